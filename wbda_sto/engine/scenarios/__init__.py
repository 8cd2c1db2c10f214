"""Sets of scenarios, and the passes over them."""
