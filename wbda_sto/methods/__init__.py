"""First-stage loops, with their options, statuses and results."""
