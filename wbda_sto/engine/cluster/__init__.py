"""Scenarios and jobs on the workers of a dask.distributed cluster.

Dask provides the processes, their addresses and the (possibly encrypted) connections. Its task scheduler is
not used: a pass takes milliseconds and must run where the scenarios are, so the client calls each worker.
"""

from wbda_sto.engine.cluster.address import connect

__all__ = ["connect"]
