"""What read_smps makes of each part of the format."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from distributions import Empirical, Random
from tests.formats.smps_cases import SAMPLES, numbers, save, stoch, text
from tests.oracle import solve_extensive
from wbda_sto import Exact, ModelError, ModelWarning, Problem, Sobol, read_smps

pytestmark = pytest.mark.filterwarnings("error::distributions.ModelWarning")


def optimum(problem, rule=None):
    return solve_extensive(problem, rule or Exact(), threads=1).objective


def law_of(problem, pick):
    """The finite law of something picked from an outcome."""
    sample, law = Exact().generate(problem.joint), {}
    for values, weight in zip(sample.values, sample.weights, strict=True):
        key = pick(problem.realise(values))
        law[key] = law.get(key, 0) + weight
    return pytest.approx(law)


def test_mill_is_the_problem_stated_in_python():
    quality = Random(Empirical([[-0.8, 1, 900], [-0.5, 1.25, 400]], [0.6, 0.4]))
    expected = Problem(
        c=[2, 30],
        A=[[1, 0], [1, 0]],
        b=[1500, 100],
        first_rows=["<=", ">="],
        T=[[quality[0], 0], [0, -20], [0, 0], [0, 0]],
        W=[[1, 0], [quality[1], 0], [1, 1], [1, 0]],
        h=[0, 0, Empirical([300, 450, 1100], [0.25, 0.5, 0.25]), quality[2]],
        p=[1.25, Empirical([12, 18])],
        second_rows=["<=", "<=", ">=", "<="],
        x_bounds=[(0, None), (2, 40)],
        offset=250,
    )
    problem = read_smps(SAMPLES / "mill")
    assert numbers(problem) == numbers(expected)
    assert (problem.name, problem.x_names, problem.y_names) == ("MILL", ("LOGS", "SHIFTS"), ("CUT", "BUY"))
    assert problem.first_row_names == ("YARD", "YARD_range")
    assert problem.second_row_names == ("WOOD", "LABOUR", "ORDERS", "CUT_UP")


def test_ferry_has_spaces_in_names_explicit_periods_and_inheriting_scenarios():
    problem = read_smps(SAMPLES / "ferry")
    assert (problem.x_names, problem.second_row_names) == (("DECK 1",), ("ON BOARD", "IN LINE"))
    assert law_of(problem, lambda o: (o.h[1], o.p[0])) == {(10, 5): 0.25, (30, 5): 0.5, (30, 7): 0.25}
    assert optimum(problem) == pytest.approx(-2 * 30 + 0.25 * 50 + 0.5 * 150 + 0.25 * 210)


def test_bakery_example_meets_its_closed_form():
    # Alone, loaves are a newsvendor who bakes 180 and sells 148, and the oven then fits 40 cakes.
    at_180_and_40 = (-180 + 3 * 148 + 0.5 * 32) + (-160 + 0.7 * 9 * 20 + 0.3 * 15 * 40)
    # Moving d units of oven from loaves to cakes gains d/6 - d²/80, which is at most 5/9.
    problem = read_smps(Path(__file__).parents[2] / "examples" / "smps")
    assert optimum(problem, Sobol(1024, seed=0)) == pytest.approx(at_180_and_40 + 5 / 9, rel=3e-4)


@pytest.mark.parametrize(
    ("header", "a", "b", "law"),
    [
        ("UNIFORM", 2, 5, stats.uniform(2, 3)),
        ("NORMAL", 10, 4, stats.norm(10, 2)),
        ("LOGNORM", 1, 0.25, stats.lognorm(0.5, scale=math.e)),
        ("BETA", 2, 5, stats.beta(2, 5)),
        ("NORMAL ADD", 1, 9, stats.norm(401, 3)),
        ("UNIFORM MULTIPLY", 0.5, 1.5, stats.uniform(200, 400)),
        ("UNIFORM REPLACE", 2, 5, stats.uniform(2, 3)),
    ],
)
def test_continuous_laws(tmp_path, header, a, b, law):
    problem = read_smps(save(tmp_path, sto=stoch(f"INDEP {header}", f" RHS ORDERS {a} SUMMER {b}")))
    u = np.array([0.1, 0.5, 0.8])
    assert problem.joint.outcomes is None
    assert [problem.realise(v).h[2] for v in problem.joint.from_unit(u[:, None])] == pytest.approx(law.ppf(u))


def test_gamma_says_which_order_it_used(tmp_path):
    with pytest.warns(ModelWarning, match="scale, then shape"):
        problem = read_smps(save(tmp_path, sto=stoch("INDEP GAMMA", " RHS ORDERS 2 5")))
    assert problem.joint.from_unit(np.array([[0.3]]))[0, 0] == pytest.approx(stats.gamma(5, scale=2).ppf(0.3))


@pytest.mark.parametrize(("family", "a", "b"), [("NORMAL", 7, 0), ("UNIFORM", 7, 7), ("DISCRETE", 7, 1)])
def test_a_law_without_spread_is_its_value(tmp_path, family, a, b):
    problem = read_smps(save(tmp_path, sto=stoch(f"INDEP {family}", f" RHS ORDERS {a} {b}")))
    assert (problem.joint.size, problem.h[2]) == (0, 7)


def test_entries_of_one_row_stay_apart_and_may_be_zero_or_absent_from_the_core(tmp_path):
    lines = [f" {column} WOOD {value} 0.5" for column in ("CUT", "BUY") for value in (0, 3)]
    problem = read_smps(save(tmp_path, sto=stoch("INDEP DISCRETE", *lines)))
    assert law_of(problem, lambda o: (o.W[0, 0], o.W[0, 1])) == {(a, b): 0.25 for a in (0, 3) for b in (0, 3)}


def test_blocks_inherit_from_the_first_realisation_and_add_to_the_core(tmp_path):
    sto = stoch(
        "BLOCKS DISCRETE ADD",
        *(" BL B 0.5", " RHS ORDERS 1 WOOD 2"),
        *(" BL B 0.3", " RHS ORDERS 5 LABOUR 7"),
        *(" BL B 0.2", " RHS WOOD 0"),
    )
    law = law_of(read_smps(save(tmp_path, sto=sto)), lambda o: tuple(o.h))
    assert law == {(2, 0, 401): 0.5, (2, 7, 405): 0.3, (0, 0, 401): 0.2}


def test_block_names_may_hold_spaces(tmp_path):
    lines = [
        line
        for block, row in ((1, "WOOD"), (2, "LABOUR"))
        for value in (1, 2)
        for line in (f" BL BLOCK {block}   SUMMER    0.5", f"    RHS       {row:8}  {value}")
    ]
    assert read_smps(save(tmp_path, sto=stoch("BLOCKS", *lines))).joint.outcomes == 4


@pytest.mark.parametrize("name", ["BL", "SC", "UP", "RHS1", "ROWS"])
def test_a_column_may_be_named_like_a_keyword(tmp_path, name):
    files = {ending: text("mill", ending).replace("LOGS", name) for ending in ("cor", "tim", "sto")}
    assert numbers(read_smps(save(tmp_path, **files))) == numbers(read_smps(SAMPLES / "mill"))


def test_rhs_set_under_any_name(tmp_path):
    path = save(tmp_path, cor=("    RHS ", "    NEED"), sto=("    RHS ", "    need"))
    assert numbers(read_smps(path)) == numbers(read_smps(SAMPLES / "mill"))


@pytest.mark.parametrize(
    ("kind", "width", "limits"),
    [("G", 50, (0, 50)), ("G", -50, (0, 50)), ("L", 50, (-50, 0)), ("E", 50, (0, 50)), ("E", -50, (-50, 0))],
)
def test_a_range_follows_random_data(tmp_path, kind, width, limits):
    cor = (
        text("mill", "cor")
        .replace(" G  ORDERS", f" {kind}  ORDERS")
        .replace("YARD      1400.0", f"ORDERS {width}")
    )
    sto = stoch("INDEP UNIFORM", " RHS ORDERS 100 200", " BUY ORDERS 1 3")
    problem = read_smps(save(tmp_path, cor=cor, sto=sto))
    outcome = problem.realise(problem.joint.mean())
    found = dict(zip(problem.second_rows[2:], outcome.h[2:], strict=True))
    assert (found[">="] - 150, found["<="] - 150) == pytest.approx(limits)
    assert outcome.W.toarray()[2:] == pytest.approx(np.array([[1, 2], [1, 2]]))


@pytest.mark.parametrize(
    ("lines", "bounds"),
    [
        (["UP BND LOGS 4"], (0, 4)),
        (["LO LOGS -4"], (-4, np.inf)),
        (["FX BND LOGS -4"], (-4, -4)),
        (["FR LOGS"], (-np.inf, np.inf)),
        (["UP BND LOGS 4", "MI BND LOGS 0"], (-np.inf, 4)),
        (["UP BND LOGS 4", "PL BND LOGS"], (0, np.inf)),
        (["UP BND LOGS 1e20", "LO BND LOGS -1e30"], (-np.inf, np.inf)),
        (["UP BND LOGS -1", "LO BND LOGS -3"], (-3, -1)),
    ],
)
def test_bounds(tmp_path, lines, bounds):
    problem = read_smps(save(tmp_path, cor=("ENDATA", "".join(f" {line}\n" for line in lines) + "ENDATA")))
    assert (problem.x_lower[0], problem.x_upper[0]) == bounds


@pytest.mark.parametrize(
    ("kind", "sense", "bounds"),
    [("UP", "<=", (0, np.inf)), ("LO", ">=", (-np.inf, 900)), ("FX", "==", (-np.inf, np.inf))],
)
def test_a_random_bound_is_a_row(tmp_path, kind, sense, bounds):
    sto = stoch("INDEP DISCRETE", f" {kind} BND CUT -1 SUMMER 0.5", f" {kind} CUT 1000 0.5")
    problem = read_smps(save(tmp_path, sto=sto))
    assert (problem.y_lower[0], problem.y_upper[0]) == bounds
    assert (problem.second_rows[3], problem.W.toarray()[3].tolist()) == (sense, [1, 0])
    assert law_of(problem, lambda o: o.h[3]) == {-1: 0.5, 1000: 0.5}


def test_a_row_with_an_infinite_limit_goes(tmp_path):
    problem = read_smps(save(tmp_path, cor=("ORDERS    400.0", "ORDERS    400.0  LABOUR 1e30")))
    assert problem.second_row_names == ("WOOD", "ORDERS", "CUT_UP")


@pytest.mark.parametrize("header", ["OBJSENSE MAX", "OBJSENSE\n    MAXIMIZE", "objsense\nmax"])
def test_objsense(tmp_path, header):
    assert read_smps(save(tmp_path, cor=("ROWS", f"{header}\nROWS"))).maximize


def test_objname_picks_the_objective(tmp_path):
    path = save(tmp_path, cor=("ROWS\n", "OBJNAME\n    COST\nROWS\n N  NOTE\n"))
    assert numbers(read_smps(path)) == numbers(read_smps(SAMPLES / "mill"))


@pytest.mark.parametrize(("first", "rows"), [("COST", 2), ("YARD", 2), ("WOOD", None)])
def test_the_first_period_may_start_at_the_objective(tmp_path, first, rows):
    path = save(tmp_path, tim=f"TIME\nPERIODS\n LOGS {first} FIRST ONE\n CUT WOOD SECOND ONE\nENDATA")
    if rows:
        assert len(read_smps(path).b) == rows
    else:
        with pytest.warns(ModelWarning, match="YARD before the first period"):
            read_smps(path)


def test_random_first_stage_cost_and_constant_count_in_full(tmp_path):
    lines = (" LOGS COST 1 0.5", " LOGS COST 5 0.5", " RHS COST -10 0.75", " RHS COST -50 0.25")
    random = optimum(read_smps(save(tmp_path, sto=stoch("INDEP DISCRETE", *lines))))
    mean = optimum(
        read_smps(save(tmp_path, sto=stoch("INDEP DISCRETE", " LOGS COST 3 1", " RHS COST -20 1")))
    )
    assert random == pytest.approx(mean) == 20 + 3 * 400 / 0.75 + 30 * 20 + 1.5 * 400


def test_the_columns_that_bear_random_first_stage_costs(tmp_path):
    problem = read_smps(save(tmp_path, sto=stoch("INDEP UNIFORM", " LOGS COST 1 3", " RHS COST -10 -6")))
    assert (problem.y_names[2:], problem.second_row_names[3:]) == (("constant", "LOGS_copy"), ("LOGS_copy",))
    assert (problem.y_lower[2], problem.y_upper[2], problem.c[0], problem.offset) == (1, 1, 0, 0)
    assert problem.realise(problem.joint.mean()).p[2:] == pytest.approx([8, 2])


def test_a_row_of_the_second_period_stays_there_without_a_recourse_column(tmp_path):
    cor = text("mill", "cor").replace("COLUMNS\n", " L  LATE\nCOLUMNS\n LOGS LATE 1\n")
    problem = read_smps(save(tmp_path, cor=cor.replace("YARD      1400.0", "LATE 5")))
    assert problem.first_row_names == ("YARD",)
    assert problem.second_row_names[3:] == ("LATE", "CUT_UP", "LATE_range")


def test_rows_may_be_named_by_numbers(tmp_path):
    files = {ending: text("mill", ending).replace("WOOD", "2") for ending in ("cor", "tim", "sto")}
    assert numbers(read_smps(save(tmp_path, **files))) == numbers(read_smps(SAMPLES / "mill"))


def test_scenarios_may_restate_first_stage_data_if_they_agree(tmp_path):
    sto = stoch("SCENARIOS", " SC A ROOT 0.5 WINTER", " RHS YARD 1450", " SC B A 0.5 SUMMER", " RHS ORDERS 9")
    assert read_smps(save(tmp_path, sto=sto)).b.tolist() == [1450, 50]


@pytest.mark.parametrize(
    ("edit", "bounds"),
    [
        (
            (
                "    SHIFTS    COST      30.0           LABOUR    -20.0\n",
                " M 'MARKER' 'INTORG'\n SHIFTS COST 30\n M 'MARKER' 'INTEND'\n",
            ),
            (2, 40),
        ),
        (("ENDATA", " BV BND SHIFTS\nENDATA"), (0, 1)),
        (("ENDATA", " UI BND SHIFTS 9\n LI BND SHIFTS 3\nENDATA"), (3, 9)),
    ],
)
def test_integer_columns_are_kept_unless_relaxed(tmp_path, edit, bounds):
    path = save(tmp_path, cor=edit)
    for relax, integers in ((False, (1,)), ("recourse", (1,)), (True, ())):
        problem = read_smps(path, relax=relax)
        assert (problem.integers, problem.x_lower[1], problem.x_upper[1]) == (integers, *bounds)


def test_probabilities_are_rescaled(tmp_path):
    def law(last):
        sto = stoch("INDEP DISCRETE", " RHS ORDERS 1 0.5", " RHS ORDERS 3 0", f" RHS ORDERS 2 {last}")
        return law_of(read_smps(save(tmp_path, sto=sto)), lambda o: o.h[2])

    assert law(0.5001) == {1: 0.5 / 1.0001, 2: 0.5001 / 1.0001}
    with pytest.warns(ModelWarning, match=r"ORDERS sum to 0\.98,"):
        assert law(0.48) == {1: 0.5 / 0.98, 2: 0.48 / 0.98}
    with pytest.raises(ModelError, match=r"ORDERS sum to 0\.979,"):
        law(0.479)


@pytest.mark.parametrize(
    ("files", "message", "check"),
    [
        (
            {"cor": ("ENDATA", " UP BND LOGS -1\nENDATA")},
            r"line 25: a negative UP.*LOGS",
            lambda p: p.x_lower[0] == -np.inf,
        ),
        (
            {"cor": (" L  WOOD", " N  NOTE\n L  WOOD")},
            r"other N rows \(NOTE\)",
            lambda p: p.c.tolist() == [2, 30],
        ),
        ({"cor": ("RANGES", " OTHER YARD 7\nRANGES")}, "set OTHER is not read", lambda p: p.b[0] == 1500),
        (
            {"cor": ("RHS\n", " BUY YARD 1\nRHS\n")},
            r"\(YARD\) hold second-stage",
            lambda p: (len(p.b), p.W[0, 1]) == (0, 1),
        ),
        ({"sto": ("ENDATA", "ENDATA\n RHS WOOD 1")}, "after ENDATA", lambda p: p.joint.outcomes == 12),
        ({"sto": stoch()}, "no entries", lambda p: p.joint.size == 0),
        ({"sto": stoch("INDEP NORMAL MULTIPLY", " BUY WOOD 1 1")}, "0 in the core", lambda p: p.W[0, 1] == 0),
    ],
)
def test_warnings(tmp_path, files, message, check):
    with pytest.warns(ModelWarning, match=message):
        assert check(read_smps(save(tmp_path, **files)))


FAULTS = [
    ("cor", ("WOOD      -0.75", "WOD       -0.75"), "line 11: the core file has no row 'WOD'"),
    ("cor", ("-0.75", "-0,75"), "line 11: '-0,75' is not a number. Write a decimal point"),
    ("cor", ("-0.75", "nan"), "line 11: 'nan' is not a number"),
    ("cor", ("-0.75", "1_0"), "line 11: '1_0' is not a number"),
    ("cor", ("-0.75", "1e30"), "line 11: .* must be finite"),
    ("cor", ("WOOD      -0.75", "YARD      1.0"), "line 11: column LOGS has two entries in row YARD"),
    ("cor", ("ORDERS    400.0", "YARD      400.0"), "line 18: row YARD is given two values"),
    (
        "cor",
        ("ORDERS    400.0", "WOOD      -1e30"),
        "row WOOD has an infinite right-hand side, which nothing",
    ),
    ("cor", (" L  LABOUR", " L  WOOD"), "line 7: row WOOD is declared twice"),
    ("cor", (" N  COST", " L  COST"), "no objective"),
    ("cor", ("SHIFTS    2.0", "SHIFTS    50.0"), "line 23: SHIFTS has crossed bounds"),
    ("cor", (" LO BND", " SC BND"), "line 23: semi-continuous"),
    ("cor", ("SHIFTS    2.0", "SHIFTS"), "line 23: 'SHIFTS' is not a number"),
    ("cor", ("ENDATA", "QCMATRIX\nENDATA"), "line 25: a QCMATRIX section is not supported"),
    ("cor", ("RANGES", "RANGE"), "line 19: 'RANGE' is not a section"),
    ("tim", ("ENDATA", " LOGS ORDERS LATER\nENDATA"), "line 5: a period must start after"),
    ("tim", ("CUT ", "CAT "), "line 4: the core file has no column 'CAT'"),
    ("tim", ("LOGS", "BUY "), "line 4: the second period must start after the first"),
    ("tim", "TIME\nPERIODS EXPLICIT\n A\n B\nROWS\n YARD A\nENDATA", "lacks WOOD, LABOUR, ORDERS"),
    ("sto", ("BUY ", "BYE "), "line 7: the core file has no column 'BYE'"),
    ("sto", ("1100.0", "1 100.0"), "line 5: expected a column, a row, a value"),
    ("sto", ("1100.0         SUMMER", "1100.0         WOOD 3"), "line 5: expected a column, a row, a value"),
    ("sto", ("SUMMER    0.5\n", "SUMMER    -0.5\n"), "line 4: the probability -0.5"),
    (
        "sto",
        ("LOGS      WOOD      -0.5", "RHS       ORDERS    5"),
        "line 15: .*ORDERS is given two laws.* line 3",
    ),
    ("sto", ("LOGS      WOOD      -0.5", "CUT       LABOUR    5"), "line 16: .*two values in one outcome"),
    ("sto", ("CUT       400.0", "CUT       1e30"), "UP bound of CUT needs a finite value"),
    ("sto", ("RHS       ORDERS", "RNG       YARD  "), "line 3: random RANGES"),
    (
        "sto",
        ("RHS       ORDERS", "RHS       YARD  "),
        "line 3: the right-hand side of YARD is random.*first stage",
    ),
    (
        "sto",
        ("LOGS      WOOD", "LOGS      YARD"),
        "line 11: the entry of LOGS in row YARD is random.*first stage",
    ),
    ("sto", ("BND       CUT ", "BND       LOGS"), "line 13: the UP bound of LOGS is random.*first stage"),
    ("sto", stoch("BLOCKS MVNORMAL"), "line 2: BLOCKS MVNORMAL is not supported"),
    ("sto", stoch("BLOCKS LINTR"), "line 2: BLOCKS LINTR is not supported"),
    ("sto", stoch("INDEP DISCRETE DIVIDE"), "line 2: INDEP DISCRETE DIVIDE is not supported"),
    ("sto", stoch("CHANCE"), "line 2: a CHANCE section"),
    ("sto", stoch("BLOCKS", " RHS WOOD 1"), "line 3: expected a BL line"),
    ("sto", stoch("SCENARIOS", " SC A B 1"), "line 3: the parent of A, B,"),
    ("sto", stoch("SCENARIOS", " SC A ROOT 0.5", " SC A ROOT 0.5"), "line 4: scenario A is listed twice"),
    ("sto", stoch("INDEP NORMAL", " RHS WOOD 1 -1"), "line 3: NORMAL takes a mean and a variance"),
    ("sto", stoch("INDEP NORMAL", " RHS WOOD 1 SUMMER 4 2"), "line 3: expected a column"),
    ("sto", stoch("INDEP UNIFORM", " RHS WOOD 2 1"), "line 3: UNIFORM takes a lower and an upper"),
    ("sto", stoch("INDEP NORMAL", " RHS WOOD 1 1", " RHS WOOD 2 1"), "line 4: .*two laws"),
    ("sto", stoch("INDEP NORMAL", " UP CUT 1 1", " FX CUT 2 1"), "line 3: .*two laws"),
    ("sto", stoch("INDEP NORMAL ADD", " UP BND BUY 1 1"), "line 3: ADD needs finite values"),
]


@pytest.mark.parametrize(("ending", "edit", "message"), FAULTS, ids=[fault[2] for fault in FAULTS])
def test_a_fault_names_its_file_line_and_cause(tmp_path, ending, edit, message):
    with pytest.raises(ModelError, match=rf"mill\.{ending}\b.*{message}"):
        read_smps(save(tmp_path, **{ending: edit}))


@pytest.mark.parametrize(
    "name", ["electric", "pgp2-blocks", "baa99", "assets-small", "chem", "bl42", "fxm-2-6"]
)
def test_public_problems_meet_their_references(smps, name):
    reference = json.loads((smps / "references.json").read_text())[name]
    problem = read_smps(smps / name)
    assert problem.joint.outcomes == reference["scenarios"]
    assert optimum(problem) == pytest.approx(reference["objective"], rel=reference["rtol"])


def test_independent_entries_stay_laws(smps):
    joint = read_smps(smps / "ssn").joint
    assert joint.size == 86
    assert 10**70 < joint.outcomes < 2 * 10**70


@pytest.mark.parametrize(
    ("name", "cause"), [("lands-sum-0.99", r"S2C5 sum to 0\.99"), ("airl-sum-off", r"DEMAND. sum to 0\.988")]
)
def test_public_problems_that_warn(smps, name, cause):
    with pytest.warns(ModelWarning, match=cause):
        read_smps(smps / name)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("pgp2-two-laws", "DNODE2 is given two laws"),
        ("dakota-chance", "a CHANCE section"),
    ],
)
def test_public_problems_that_are_refused(smps, name, cause):
    with pytest.raises(ModelError, match=cause):
        read_smps(smps / name)
