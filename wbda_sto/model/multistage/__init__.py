"""More than two stages: stating them, and the stage of each part of a path."""
