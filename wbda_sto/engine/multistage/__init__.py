"""More than two stages: growing trees, folding them into two stages, and following their policy."""
