"""The calls that solve: once, again and again, and over a range of values."""
