"""Measurements of wbda-sto beside other solvers. Run each script as `python -m benchmarks.NAME`."""
