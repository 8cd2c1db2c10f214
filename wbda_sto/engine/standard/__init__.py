"""From the user's problem to the one that the methods work on, and back."""
