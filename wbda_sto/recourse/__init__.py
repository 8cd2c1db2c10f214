"""A set of scenarios and the passes over it."""
