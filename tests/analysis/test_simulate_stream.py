"""A simulation that is streamed to a file, in many batches."""

import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.analysis.test_simulate import DEMAND, shop
from wbda_sto import ModelError, MonteCarlo, Sobol, builtin, simulate
from wbda_sto.engine import stream
from wbda_sto.formats.json_values import as_json, json_text
from wbda_sto.runtime.limits import watching
from wbda_sto.studies.simulation import Listing, quantiles, summarise

PLAN = [135, 85, 280]


@pytest.fixture
def small_batches(monkeypatch):
    monkeypatch.setattr(stream, "_BATCH_NODES", 64)


def test_the_file_and_the_summary_are_those_of_simulate(tmp_path, monkeypatch):
    problem, rule, path = builtin.farmer(), Sobol(1000, seed=1), tmp_path / "rows.csv"
    whole = simulate(problem, PLAN, rule)
    monkeypatch.setattr(stream, "_BATCH_NODES", 64)
    summary = summarise(problem, PLAN, rule, csv=path, duals=True, data=True)
    duals = whole.to_pandas("duals").rename(columns="dual[{}]".format)
    expected = pd.concat([whole.to_pandas(), duals, whole.to_pandas("data")], axis=1).rename_axis("outcome")
    pd.testing.assert_frame_equal(pd.read_csv(path, index_col=0), expected, check_dtype=False, rtol=1e-11)
    pd.testing.assert_frame_equal(summary.to_pandas(), whole.to_pandas("summary"), rtol=1e-11)
    document = json.loads(json_text(as_json(summary)))
    assert document["x"] == {"wheat": 135, "corn": 85, "beets": 280} and document["quantile_error"] == 0
    assert document["y"]["buy_corn"]["std"] == pytest.approx(whole.y[:, 1].std())
    assert list(document["mean_duals"].values()) == pytest.approx(whole.duals.mean(axis=0))


def test_labels_are_quoted_and_defused_and_unsolved_cells_are_empty(tmp_path):
    labels = {"shop": ['a, "b"', "=1+1", "two\nlines"], "cost": [-1, 2, 3]}
    table = Listing.of_table(np.array([[90.0], [500], [120]]), [1, 0, 3], labels)
    summarise(shop(y_bounds=(0, 50)), [100], table, csv=tmp_path / "rows.csv")
    assert (tmp_path / "rows.csv").read_text().splitlines() == [
        "shop,cost_,cost,weight,status,short,left",
        '"a, ""b""",-1,105,0.25,optimal,0,10',
        "'=1+1,2,inf,0.0,infeasible,,",
        '"two',
        'lines",3,160,0.75,optimal,20,0',
    ]


def test_dates_and_levels_of_an_index_become_columns(tmp_path):
    summarise(shop(), [100], csv=tmp_path / "rows.csv")
    assert pd.read_csv(tmp_path / "rows.csv")["week"].tolist() == [f"{day:%Y-%m-%d}" for day in DEMAND.index]
    stacked = pd.concat({"north": DEMAND, "south": DEMAND})
    summarise(shop(), [100], stacked, csv=tmp_path / "rows.csv")
    assert pd.read_csv(tmp_path / "rows.csv").iloc[7, :2].to_dict() == {
        "level_0": "south",
        "week": "2024-01-14",
    }


def test_a_batch_may_have_no_weight_or_no_solution(small_batches):
    demand, weights = np.repeat([90.0, 500, 120], 64), np.repeat([0, 1, 1], 64)
    summary = summarise(shop(y_bounds=(0, 50)), [100], demand, weights=weights)
    assert summary.probabilities["infeasible"] == 0.5 and summary.cost.mean == pytest.approx(160)


def test_ctrl_c_leaves_the_old_file(tmp_path, small_batches):
    path, reports = tmp_path / "rows.csv", []
    path.write_text("old")

    def interrupt(report):
        reports.append(report)
        if "50%" in report:
            raise KeyboardInterrupt

    with watching(report=interrupt), pytest.raises(KeyboardInterrupt):
        summarise(builtin.farmer(), PLAN, Sobol(256, seed=0), csv=path)
    assert "simulated 25% of 256 outcomes" in reports
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_a_path_that_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(ModelError, match="its folder does not exist"):
        summarise(shop(), [100], csv=tmp_path / "none" / "rows.csv")


def test_threads_do_not_change_a_digit():
    one, two = (simulate(builtin.farmer(), PLAN, Sobol(8192, seed=0), threads=n) for n in (1, 2))
    assert (one.y == two.y).all() and (one.cost == two.cost).all()


def test_memory_does_not_grow_with_the_outcomes(monkeypatch):
    monkeypatch.setattr(stream, "_BATCH_NODES", 4096)
    monkeypatch.setattr(quantiles, "_NUMBERS", 4096)
    problem, peaks = shop(stats.uniform(0, 200)), []
    summarise(problem, [100], MonteCarlo(8, seed=0))
    for count in (1 << 16, 1 << 18):
        tracemalloc.start()
        summary = summarise(problem, [100], MonteCarlo(count, seed=0), quantiles=[0.25, 0.75, 1])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]
    assert summary.y["short"].quantiles == pytest.approx({0.25: 0, 0.75: 50, 1: 100}, rel=0.02)
    assert summary.quantile_error > 0 and "may be off" in summary.message
