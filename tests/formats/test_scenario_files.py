"""MPS and LP files in the dialects of their writers, each with an optimum that is known by hand."""

import gzip
import json
import re
import sys
import warnings
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from distributions import ModelError, ModelWarning
from tests.oracle import solve_extensive
from wbda_sto import Exact, from_scenarios, solve
from wbda_sto.cli.scenario_models import ScenarioOptions
from wbda_sto.formats.mps import lines
from wbda_sto.formats.mps.parser import parse_mps
from wbda_sto.formats.scenario_models.files import scenario_files
from wbda_sto.runtime.extras import MissingExtraError

# Buy at 2, sell at 5, and demand is 60, 100 or 140: buy 100.
DEMAND, PROFIT = {"s1": 60, "s2": 100, "s10": 140}, 5 * 260 / 3 - 200
LP = "Maximize\n obj: 5 sell - 2 buy\nSubject To\n stock: sell - buy <= 0\n demand: sell <= @\nEnd\n"
MPS = """NAME stall
OBJSENSE
    MAX
ROWS
 N  obj
 L  stock
 L  demand
COLUMNS
    buy  obj  -2  stock  -1
    sell  obj  5  stock  1
    sell  demand  1
RHS
    rhs  demand  @
BOUNDS
 UP bnd buy 500
 MI bnd sell
ENDATA
"""
NO_SENSE = MPS.replace("OBJSENSE\n    MAX\n", "")
NEGATED = NO_SENSE.replace("obj  -2", "obj  2").replace("obj  5", "obj  -5")


def write(folder, text, ending, encode=str.encode):
    for name, demand in DEMAND.items():
        (folder / f"{name}.{ending}").write_bytes(encode(text.replace("@", str(demand))))
    return folder


def from_folder(folder, first_stage):
    """As the command reads it."""
    options = ScenarioOptions(first_stage=first_stage, scenarios=None, arguments=(), probabilities=None)
    return options.read_folder(folder, relax=False)


def optimum(problem):
    return solve_extensive(problem, Exact()).objective


@pytest.mark.parametrize(
    ("text", "ending", "first_stage", "expected"),
    [
        (MPS, "mps", "buy", PROFIT),
        ("*SENSE:Maximize\n" + NO_SENSE, "MPS", "buy", PROFIT),
        ("*SENSE:Minimize\n" + NEGATED, "mps", "buy", -PROFIT),
        (NEGATED.replace("ROWS", "*\n* original model was maximizing\n*\nROWS"), "mps", "buy", PROFIT),
        (MPS.replace("buy", "buy[1,a]").replace("demand  @", "demand @ obj -@"), "mps", "buy", PROFIT + 100),
        (MPS.replace("BOUNDS", "RANGES\n    rng  stock  10\nBOUNDS"), "mps", "buy", 5 * 200 / 3 - 140),
        (LP, "lp", "buy", PROFIT),
        (LP.replace(" stock:", "").replace(" demand:", ""), "lp", "buy", PROFIT),
        (LP.replace("demand:", "stock:").replace("2 buy", "2 buy + @"), "lp", "buy", PROFIT + 100),
        (LP.replace("buy", "buy[1,a-b]"), "lp", "buy[1,a-b]", PROFIT),
        (LP.replace("buy", "buy(2030-01-01T00:00)#@"), "lp", "buy", PROFIT),
        (LP.replace(" stock: ", "stock: -10 <= "), "lp", "buy", 5 * 200 / 3 - 140),
        (LP.replace(" demand:", "Bounds\n"), "lp", "buy", PROFIT),
    ],
)
def test_dialects(text, ending, first_stage, expected, tmp_path):
    problem = from_scenarios(write(tmp_path, text, ending), first_stage)
    assert optimum(problem) == pytest.approx(expected)
    assert (len(problem.x_names), problem.y_names[0]) == (1, "sell")


@pytest.mark.parametrize(("text", "ending"), [(LP, "lp"), (MPS, "mps")])
@pytest.mark.parametrize(
    ("encode", "suffix"),
    [
        (lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"), ""),
        (lambda text: text.encode("utf-16"), ""),
        (lambda text: gzip.compress(text.encode()), ".gz"),
    ],
)
def test_encodings(text, ending, encode, suffix, tmp_path):
    problem = from_scenarios(write(tmp_path, text.replace("buy", "café"), ending + suffix, encode), "café")
    assert (problem.x_names, optimum(problem)) == (("café",), pytest.approx(PROFIT))


def test_the_names_that_ampl_writes_beside_a_file(tmp_path):
    text = NEGATED.replace(" N  obj\n", "").replace("COLUMNS", " N  obj\nCOLUMNS")
    for k, name in enumerate(["stock", "demand", "obj"], 1):
        text = text.replace(name, f"R000{k}")
    write(tmp_path, text.replace("buy", "C0001").replace("sell", "C0002"), "mps")
    write(tmp_path, "Stock\nDemand\nCost\n", "row")
    write(tmp_path, "Buy['rye']\nSell['rye']\n", "col")
    problem = from_scenarios(tmp_path, "Buy[rye]")
    assert (problem.x_names, problem.second_row_names) == (("Buy['rye']",), ("Stock", "Demand"))
    assert optimum(problem) == pytest.approx(-PROFIT)
    (tmp_path / "s2.col").write_text("Buy\n")
    with pytest.raises(ModelError, match=r"s2\.col does not give a name to each"):
        from_scenarios(tmp_path, "Buy")


def test_the_marks_that_mpi_sppy_writes_beside_a_file(tmp_path):
    write(tmp_path, LP.replace("buy", "buy(1)"), "lp")
    nodes = {"ROOT": {"nonAnts": ["buy(1)"]}}
    for name, chance in zip(DEMAND, [0.2, 0.5, 0.3], strict=True):
        marks = {"scenarioData": {"scenProb": chance}, "treeData": {"nodes": nodes}}
        (tmp_path / f"{name}_nonants.json").write_text(json.dumps(marks))
    assert optimum(from_folder(tmp_path, [])) == pytest.approx(5 * 92 - 200)
    nodes["ROOT_0"] = {"nonAnts": ["nothing"]}
    for content, message in (
        (json.dumps(marks), "lists nothing, which the model lacks"),
        ("{}", "no entry 'treeData'"),
        ("{", "format"),
    ):
        (tmp_path / "s1_nonants.json").write_text(content)
        with pytest.raises(ModelError, match=message):
            from_scenarios(tmp_path)


def test_a_folder(tmp_path):
    write(tmp_path, LP, "lp")
    (tmp_path / "._s1.lp").write_bytes(b"\0\5")
    (tmp_path / "s1.lp").rename(tmp_path / "s1.mps")
    (tmp_path / "s1.mps").write_text(MPS.replace("@", "60").replace(" MI bnd sell\n", ""))
    result = solve(from_folder(tmp_path, ["buy, b*"]), threads=1)
    assert result.problem.joint.law.index == ("s1", "s2", "s10")
    assert (result.recourse("s1").y, result.recourse(tmp_path / "s10.lp").y) == pytest.approx((60, 100))
    (tmp_path / "s1.lp").write_text(LP)
    with pytest.raises(ModelError, match="would count as two scenarios"):
        scenario_files(tmp_path)
    (tmp_path / "s1.sto").touch()
    assert scenario_files(tmp_path) == scenario_files(tmp_path / "none") == []


def test_files_of_one_name_are_called_by_their_folders(tmp_path):
    for name, demand in DEMAND.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "model.lp").write_text(LP.replace("@", str(demand)))
    assert from_scenarios([tmp_path / name / "model.lp" for name in DEMAND], "buy").joint.law.index == (
        *DEMAND,
    )


def test_names_that_may_not_match_get_a_warning(tmp_path):
    write(tmp_path, LP.replace("2 buy", "2 buy - buy_@"), "lp")
    with pytest.warns(ModelWarning, match="only one scenario has buy_60"):
        from_scenarios(tmp_path, "buy*")
    numbered = LP.replace("sell", "x1").replace("buy", "x2")
    write(tmp_path, numbered, "lp")
    (tmp_path / "s2.lp").write_text(numbered.replace("@", "1").replace("2 x2", "2 x2 - x3"))
    with pytest.warns(ModelWarning, match="only numbered"):
        from_scenarios(tmp_path, "x2")


def test_only_lp_files_need_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "highspy", None)
    assert from_scenarios(write(tmp_path, MPS, "mps"), "buy").joint.outcomes == 3
    with pytest.raises(MissingExtraError, match="'lp' extra"):
        from_scenarios([tmp_path / "s1.lp"], "buy")


@pytest.mark.parametrize(
    ("text", "ending"),
    [(LP.replace("End", "General\n sell\nEnd"), "lp"), (MPS.replace(" UP", " LI bnd sell 0\n UP"), "mps")],
)
def test_integer_recourse_is_kept_unless_relaxed(text, ending, tmp_path):
    assert from_scenarios(write(tmp_path, text, ending), "buy").y_integer.tolist() == [True]
    relaxed = from_scenarios(tmp_path, "buy", relax=True)
    assert not relaxed.y_integer.any() and optimum(relaxed) == pytest.approx(PROFIT)


@pytest.mark.parametrize(
    ("text", "ending", "message"),
    [
        (LP.replace("End\n", ""), "lp", "s1.lp, line 5: expected `end`"),
        (LP.replace("sell - buy", "sell - buy + 3"), "lp", "line 4: a constant on the left-hand side"),
        (LP.replace("5 sell", "5,5 sell"), "lp", "s1.lp, line 2"),
        (LP.replace("5 sell", "1e30 sell"), "lp", "counts as infinite"),
        (LP.replace("- buy", "- 1e-13 buy"), "lp", "1e-13"),
        (LP.replace("- buy", "+ [ buy^2 ]"), "lp", "quadratic constraints are not supported"),
        (LP.replace("End", "SOS\n a: S1:: buy:1 sell:2\nEnd"), "lp", "(SOS) are not supported"),
        (LP.replace("End", "Bounds\n buy <= 9\nSemi\n buy\nEnd"), "lp", "semi-continuous variables (buy)"),
        (LP.replace("End", "Bounds\n buy <= -1\nEnd"), "lp", "no number meets the bounds of buy"),
        ("", "lp", "s1.lp"),
        (MPS.replace("ENDATA\n", ""), "mps", "without ENDATA"),
        (MPS.replace("sell  demand", "sell  demnd"), "mps", "s1.mps, line 11"),
        (MPS.replace("@", "-1e30"), "mps", "row demand has an infinite right-hand side"),
        (MPS.replace("buy", "buy_1"), "mps", "Did you mean 'buy_*'?"),
        (MPS.replace("buy", "buy[@]"), "mps", "only one scenario has buy[60], buy[100], buy[140]"),
        (MPS, "txt", "is not a folder of MPS or LP files"),
    ],
)
def test_bad_files(text, ending, message, tmp_path):
    with pytest.raises(ModelError, match=re.escape(message)):
        from_scenarios(write(tmp_path, text, ending), "buy")


WORDS = ["", "\n", "\n ", "*", "$", "1e30", "-7", "1_0", "nan", "1d2", "N", "E", "FX", "FR", "LO", "UP", "PL"]
WORDS += ["buy", "sell", "obj", "stock", "Stock", "RHS", "MIN", "other", "a b", "\t", "'marker'", "3 stock 4"]


def parsed(path):
    """The file's content or its fault, and the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            model = parse_mps(path)
            content = vars(model) | {"rows": model.rows.names, "columns": model.columns.names}
        except ModelError as error:
            content = str(error)
    return content, [str(warning.message) for warning in caught]


@settings(max_examples=300, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 45), st.sampled_from(WORDS)), max_size=2))
def test_lines_in_bulk_read_as_they_do_one_by_one(tmp_path_factory, changes):
    parts = re.split(r"(\s+)", MPS.replace("@", "60"))
    for k, word in changes:
        parts[2 * k % len(parts)] = word
    path = tmp_path_factory.getbasetemp() / "plain.mps"
    path.write_text("".join(parts))
    in_bulk = parsed(path)
    assert changes or in_bulk[0]["entries"] == [{0: -2, 1: -1}, {0: 5, 1: 1, 2: 1}]
    with mock.patch.object(lines, "_PLAIN_LINES", re.compile("(?!)")):
        assert parsed(path) == in_bulk
