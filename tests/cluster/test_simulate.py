"""`simulate` on a cluster."""

import numpy as np
import pandas as pd

from wbda_sto import Sobol, builtin, simulate
from wbda_sto.engine import stream


def test_a_cluster_gives_the_same_rows_in_the_same_order(client, monkeypatch):
    monkeypatch.setattr(stream, "_BATCH_NODES", 64)
    problem, plan = builtin.farmer(), [135, 85, 280]
    table = np.random.default_rng(0).uniform(0.8, 1.2, (300, 3)) * [2.5, 3, 20]
    for outcomes in (Sobol(300, seed=0), table):
        here, there = (simulate(problem, plan, outcomes, client=where) for where in (None, client))
        for name in ("outcomes", "duals", "summary"):
            pd.testing.assert_frame_equal(here.to_pandas(name), there.to_pandas(name), check_exact=True)
