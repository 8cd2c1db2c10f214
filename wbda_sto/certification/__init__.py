"""Bounds on the true optimum and on the cost of x, and their growth to a goal."""
