from pytest import approx

from wbda_sto import Cells, solve
from wbda_sto.adaptive.cells.settings import REFINEMENT
from wbda_sto.builtin import farmer


def test_cells_on_a_cluster(client, monkeypatch):
    here = solve(farmer(), Cells(8), certify=True, threads=1).certificate
    monkeypatch.setitem(vars(REFINEMENT), "least_cluster_work", 0)
    there = solve(farmer(), Cells(8), certify=True, client=client).certificate
    assert there.certain
    assert (there.lower, there.upper) == approx((here.lower, here.upper), rel=1e-7)
