"""From a problem to sums over its scenarios: standard form, symbolic analysis, kernels and clusters."""
