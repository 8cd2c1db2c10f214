"""Compiled kernels: plain arrays in and out, several scenarios to each vector instruction."""
