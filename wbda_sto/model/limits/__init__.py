"""Limits on means and CVaR: stating them, writing them out as rows, and measuring them."""
