"""--outcomes: a table as spreadsheets save it gives the clean file's result, or a message with its line."""

import codecs
from pathlib import Path

import numpy as np
import pytest

MODEL = """
from scipy import stats
from wbda_sto import Problem, Random

demand, price = Random(stats.norm(1200, 300), name="demand"), Random(stats.uniform(2, 2), name="price")
problem = Problem(
    maximize=True, x_names=["bake"], c=[-1], y_names=["sell"], p=[price],
    T=[[-1], [0]], W=[[1], [1]], second_rows="<=", h=[0, demand],
)
"""
DEMAND, PRICE = np.array([1200.5, 950, 1600.25, 1400, 800]), np.array([3.25, 3.2, 2.8, 3, 3.5])
CLEAN = "demand,price\n1200.5,3.25\n950,3.2\n1600.25,2.8\n1400,3\n800,3.5\n"
HEADER, *ROWS = CLEAN.splitlines()
GERMAN = "demand;price\n1.200,5;3,25\n950;3,2\n1.600,25;2,8\n1.400;3\n800;3,5\n"


def profit(bake, weights=None):
    return np.average(PRICE * np.minimum(bake, DEMAND), weights=weights) - bake


def beside(heading, cells, *, first=True):
    pairs = zip([heading, *cells], [HEADER, *ROWS], strict=True)
    return "".join(f"{new},{old}\n" if first else f"{old},{new}\n" for new, old in pairs)


DATED = beside("date", [f"2024-01-0{day}" for day in range(1, 6)])


@pytest.fixture
def table(cli):
    def write(content):
        Path("bakery.py").write_text(MODEL)
        Path("t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())

    return write


EVALUATE = "evaluate bakery.py 1500 --outcomes t.csv --threads 1"
SAME = {
    "clean": CLEAN,
    "mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": ("Bäckerei\n" + GERMAN.replace(".", "\N{NO-BREAK SPACE}")).encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "german": GERMAN,
    "swiss": CLEAN.replace(",", ";").replace("\n1", "\n1'"),
    "quoted thousands": 'demand,price\n"1,200.50",$3.25\n950,$3.20\n'
    '"1,600.25",$2.80\n"1,400",$3.00\n800,$3.50\n',
    "quoted decimal commas": 'demand,price\n"1200,5","3,25"\n950,"3,2"\n"1600,25","2,8"\n1400,3\n800,"3,5"\n',
    "sep": "sep=:\n" + CLEAN.replace(",", ":"),
    "title": 'Bakery,\n"Sales, by week"\ndemand,\n,\n' + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "dates": DATED,
    "invisible marks": CLEAN.replace("price", "\u200bprice\u200e"),
    "names": beside("shop", ["Köln", '"Lyon, Est"', '"two\nlines"', "total outage", "Bern"], first=False),
    "index of pandas": beside("", range(5)),
    "weeks": beside("Week", range(1, 6)),
    "case, spaces and order": "".join(" {1} , {0}\n".format(*r.split(",")) for r in CLEAN.upper().split()),
}


@pytest.mark.parametrize("kind", SAME)
def test_what_a_spreadsheet_saves_gives_the_clean_result_in_silence(cli, table, kind):
    table(SAME[kind])
    result = cli(EVALUATE)
    assert float(result.stdout.split("objective")[1].split()[0]) == pytest.approx(profit(1500))
    assert "t.csv, 5 rows, equally likely" in result.stdout
    assert "Warning" not in result.stderr


WARNED = {
    "line 6: the last line has no line ending": CLEAN.rstrip(),
    "line 1: the model has no variable for 'staff'": beside("staff", [1, 2, 1, 1, 4]),
    "line 8: 'Source: the till' is taken for a note": CLEAN + "\nSource: the till,\n",
    "line 1: this row has numbers, but is left out": "5,6\n\n" + CLEAN,
    "line 2: the file is not UTF-8": beside("shop", "äbcde").encode("cp1252"),
    "line 6: the column 'date' is empty here": DATED.replace("2024-01-05", ""),
    "line 6: the column 'date' has 'Yhteensä' here": DATED.replace("2024-01-05", "Yhteensä"),
}


@pytest.mark.parametrize("message", WARNED)
def test_a_doubt_is_a_warning_with_its_line(cli, table, message):
    table(WARNED[message])
    result = cli(EVALUATE)
    assert f"Warning: t.csv, {message}" in result.stderr
    assert float(result.stdout.split("objective")[1].split()[0]) == pytest.approx(profit(1500))


REFUSED = {
    "line 3: the column 'demand' is empty": CLEAN.replace("950", ""),
    "line 3: the column 'price' is empty": DATED.replace("3.2\n", "\n"),
    "line 3: the column 'demand' holds '#N/A'": CLEAN.replace("950", "#N/A"),
    "line 3: the column 'demand' holds '-'": CLEAN.replace("950", "-"),
    "line 3: the column 'demand' holds 'nan'": CLEAN.replace("950", "nan"),
    "line 3: the column 'demand' holds '1e999'": CLEAN.replace("950", "1e999"),
    "line 3: the column 'demand' holds '9_50'": CLEAN.replace("950", "9_50"),
    "line 3: the column 'demand' holds '01.02.2024'": GERMAN.replace("950", "01.02.2024"),
    "line 3: '3.2' has a decimal point, but '1.200,5' on line 2": GERMAN.replace("3,2\n", "3.2\n"),
    "line 3: the column 'price' has '3.2%' here, but '3.25' on line 2": CLEAN.replace("3.2\n", "3.2%\n"),
    "line 2: '1,200' may be 1.2 or 1200": "demand;price\n1,200;3\n950;4\n",
    "line 5: this row goes on past": CLEAN.replace("1400", "1,400"),
    "line 2: this row goes on past": "price,demand,note\n3,1,400,\n3,950,\n",
    "line 7: 'Total' marks a row of totals": DATED + "Total,5950.75,\n",
    "line 4: 'Summe:' marks a row of totals": DATED.replace("2024-01-03", "Summe:"),
    "line 4: 'January total' holds the sum": DATED.replace("2024-01-03,1600.25", "January total,2150.5"),
    "line 7: this row holds the sum of the rows above": CLEAN + "5951,3.15\n",
    "line 2: this row holds the sum of the rows below": CLEAN.replace(HEADER, HEADER + "\n5950.75,15.75"),
    "line 7: 'Average' looks like a summary": DATED + "Average,1190.15,3.15\nMax,1600.25,3.5\n",
    "line 6: this row has 1 of the header's 2 cells. Is the file cut short?": CLEAN[:-6],
    "line 6: this is not utf-16 text": CLEAN.encode("utf-16")[:-3],
    "line 7: this is not text": CLEAN + "\0\0\0",
    "line 7: a quotation mark is never closed": CLEAN + '"1,4',
    "line 1: this row has numbers, but stands above the header": "5,6\n" + CLEAN,
    "line 1: no column is headed 'demand', 'price'. The header has 'Menge'": CLEAN.replace(
        HEADER, "Menge,Preis"
    ),
    "line 1: the header has no rows": HEADER + "\n",
    "line 1: found no header. Above the numbers, put a row with the names 'demand', 'price'": CLEAN[13:],
    "line 1: no column is headed 'price'": CLEAN.replace("price", "prize"),
    "line 1: no column is headed 'demand', 'price'": CLEAN.replace(HEADER, "unit price,total demand"),
    "line 2: '2,500' may be 2.5 or 2500": "demand;price\n950;2,500\n950;800\n",
    "line 1: the header: 'demand' is ambiguous": beside("demand", range(5)),
    "line 3: the weight '-1' is negative": beside("weight", [1, -1, 1, 1, 1]),
    "line 4: the column 'weight' is empty": beside("weight", [1, 1, "", 1, 1]),
    "line 6: all weights in the column 'weight' are zero": beside("weight", [0] * 5),
    "line 6: the probabilities sum to 0.5, not 1": beside("probability", [0.1] * 5),
    "line 1: 'weight', 'prob' may each be": beside("weight,prob", ["1,0.2"] * 5),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_fault_is_refused_with_its_line(cli, table, message):
    table(REFUSED[message])
    result = cli(EVALUATE, code=2)
    assert f"Error: t.csv, {message}" in result.stderr
    assert not result.stdout


@pytest.mark.parametrize(
    ("content", "more", "message"),
    [
        ("", "", "the file is empty"),
        (b"PK\x03\x04...", "", "is a workbook"),
        (CLEAN, "--outcomes other.csv", "there is no such file"),
        (CLEAN, "--outcomes .", "it is a folder"),
        (CLEAN, "--encoding klingon", "--encoding klingon is unknown"),
        (CLEAN, "--decimal comma", "line 2: '1200.5' has a decimal point, but --decimal says otherwise"),
        (CLEAN, "--weights count", "the header has only 'demand', 'price'"),
        (CLEAN, "--weights price", "that is a variable"),
        (CLEAN, "--csv ./t.csv", "--csv would overwrite t.csv"),
    ],
)
def test_bad_files_and_options(cli, table, content, more, message):
    table(content)
    assert message in cli(f"{EVALUATE} {more}", code=2).stderr


@pytest.mark.parametrize("option", ["--weights w", "--decimal comma", "--encoding cp1250"])
def test_options_of_a_table_need_one(cli, option):
    assert "has no effect without --outcomes" in cli(f"solve farmer {option}", code=2).stderr


@pytest.mark.parametrize(("limit", "message"), [("text.MAX_BYTES", "MiB"), ("body.MAX_CELLS", "9 cells")])
def test_limits_of_size(cli, table, monkeypatch, limit, message):
    table(CLEAN)
    monkeypatch.setattr(f"wbda_sto.formats.table.{limit}", 9)
    error = cli(EVALUATE, code=2).stderr
    assert "over the limit" in error and message in error


@pytest.mark.parametrize(
    ("heading", "cells", "option", "weights"),
    [
        ("Weight", [2, 0, 1, 1, 4], "", [2, 0, 1, 1, 4]),
        ("probability", ["10%", "20%", "30%", "15%", "25%"], "", [10, 20, 30, 15, 25]),
        ("days", [2, 1, 1, 1, 4], "--weights days", [2, 1, 1, 1, 4]),
        ("weight", [2, 1, 1, 1, 4], "--weights none", None),
    ],
)
def test_solve_finds_the_best_plan_for_the_weighted_rows(as_json, table, heading, cells, option, weights):
    table(beside(heading, cells))
    result = as_json(f"solve bakery.py --outcomes t.csv --threads 1 {option}")
    assert result["objective"] == pytest.approx(max(profit(bake, weights) for bake in DEMAND))
    assert result["table"] == {"file": "t.csv", "rows": 5, "weights": heading if weights else None}


def test_the_table_is_the_law_of_every_analysis(as_json, table):
    table(CLEAN)
    best = max(map(profit, DEMAND))
    result = as_json("solve bakery.py --outcomes t.csv --certify --evpi --threads 1")
    assert result["certificate"]["lower"] == pytest.approx(best) == result["certificate"]["upper"]
    assert result["value_of_information"]["evpi"]["mean"] == pytest.approx(
        np.mean((PRICE - 1) * DEMAND) - best
    )
    worst = as_json(f"{EVALUATE} --cvar-weight 1 --cvar-level 0.8")
    assert worst["objective"]["mean"] == pytest.approx(3.5 * 800 - 1500)


@pytest.mark.parametrize(
    ("text", "option", "demand", "warning"),
    [
        ("demand;price\n1,200;3\n", "--decimal point", 1200, ""),
        ("demand;price\n1,200;3\n", "--decimal comma", 1.2, ""),
        ("demand;price\n1.200;3\n", "", 1200, "'1.200' is read as 1200, which suits the model's law"),
        ("demand,price\n1.200,3\n", "--decimal point", 1.2, ""),
        ("demand,price\n912.200,3\n", "", 912.2, ""),
    ],
)
def test_a_mark_before_three_digits(cli, table, text, option, demand, warning):
    table(text)
    result = cli(f"{EVALUATE} {option}")
    assert float(result.stdout.split("objective")[1].split()[0]) == pytest.approx(3 * demand - 1500)
    assert warning in result.stderr and ("Warning" in result.stderr) == bool(warning)


@pytest.mark.parametrize(
    ("text", "line"),
    [("demand\n0,25\n\n0,75\n", 3), ('demand\n0.25\n""\n0.75\n', 3), ('demand\n0.25\n0.75\n""\n', 4)],
)
def test_an_empty_cell_of_a_single_column_is_no_zero(cli, table, text, line):
    table(text)
    result = cli("evaluate newsvendor 0.5 --outcomes t.csv --threads 1", code=2)
    assert f"line {line}: the column 'demand' is empty" in result.stderr


def test_the_textbook_farmer_by_the_names_of_his_crops(cli, table):
    table("harvest,beets,wheat,corn\ngood,24,3,3.6\naverage,20,2.5,3\nbad,16,2,2.4\n")
    result = cli("solve farmer --outcomes t.csv --threads 1")
    assert float(result.stdout.split("objective")[1].split()[0]) == pytest.approx(-108390)
    assert "Warning" not in result.stderr


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("спрос", "cp1251"),
        ("Größe", "cp1252"),
        ("Łódź", "cp1250"),
        ("ζήτηση", "cp1253"),
        ("buğday", "cp1254"),
        ("需要", "cp932"),
        ("需求", "cp936"),
        ("수요", "cp949"),
        ("Größe", "cp850"),
        ("Größe", "mac-roman"),
    ],
)
def test_names_choose_the_code_page(as_json, model, table, name, page):
    model(h=f"[Random(stats.uniform(), name={name!a})]")
    table(f"x;{name}\n7;0,75\n".encode(page))
    assert as_json("evaluate model.py 0.5 --outcomes t.csv")["objective"]["mean"] == pytest.approx(0.75)


def test_a_heading_that_a_guess_may_have_spoilt_is_refused_with_the_cure(cli, table):
    table(CLEAN.replace("price", "цена").encode("cp1251"))
    assert "give --encoding" in cli(EVALUATE, code=2).stderr


def test_a_named_code_page_spells_the_labels(cli, table):
    table(beside("shop", ["Łódź", *"bcde"]).encode("cp1250"))
    result = cli("simulate bakery.py 1500 --outcomes t.csv --encoding cp1250 --csv out.csv --threads 1")
    assert "not UTF-8" not in result.stderr and "Łódź" in Path("out.csv").read_text("utf-8")


def test_a_byte_order_mark_overrules_the_option(cli, table):
    table(beside("weight", [2, 1, 1, 1, 4]).encode("utf-8-sig"))
    result = cli(f"{EVALUATE} --encoding cp1250")
    assert "--encoding has no effect" in result.stderr and "weighted by 'weight'" in result.stdout


def test_columns_are_the_variables_behind_an_expression(cli, as_json, model, table):
    model("import numpy as np", h="[Random(stats.uniform(1, 1), name='z').map(np.log)]")
    table(f"z\n{np.e}\n1\n")
    assert as_json("evaluate model.py 0 --outcomes t.csv")["objective"]["mean"] == pytest.approx(1.5)
    table("z\n2\n7\n-1\n4\n")
    assert "t.csv, line 4: " in cli("evaluate model.py 0 --outcomes t.csv", code=2).stderr


def test_columns_may_be_the_params_of_a_pyomo_model(as_json, table):
    pytest.importorskip("pyomo")
    Path("m.py").write_text("""
import pyomo.environ as pyo
from scipy import stats
from wbda_sto import Random, from_pyomo
m = pyo.ConcreteModel()
m.need = pyo.Param(["north", "south"], mutable=True, initialize=1)
m.x, m.y = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
m.row = pyo.Constraint(expr=m.x + m.y >= m.need["north"] + m.need["north"] * m.need["south"])
m.cost = pyo.Objective(expr=m.x + 3 * m.y)
z = Random(stats.uniform(), name="z")
problem = from_pyomo(m, [m.x], {m.need: {"north": 2 * z, "south": 5 * z}})
""")
    for text, need in {"south,need[north]\n4,3\n": 15, "z\n2\n": 44}.items():
        table(text)
        assert as_json("evaluate m.py 0 --outcomes t.csv")["objective"]["mean"] == pytest.approx(3 * need)


def test_an_smps_problem_by_the_names_of_its_rows(as_json, table):
    folder = Path(__file__).parents[2] / "examples" / "smps"
    table("\n")
    columns = as_json("info", folder)["outcome_columns"]
    table(",".join(columns) + "\n" + ",".join("2" * len(columns)) + "\n")
    assert as_json("solve --outcomes t.csv", folder)["scenarios"] == 1


def test_a_quadratic_cost_on_a_table(as_json, model, table):
    model(
        W="[[1]]", p="[0]", y_bounds="(None, None)", y_quadratic="[2]", h="[Random(stats.norm(), name='d')]"
    )
    table("d\n1\n8\n3\n")
    assert as_json("solve model.py --outcomes t.csv")["objective"] == pytest.approx(np.var([1, 8, 3]))
    assert as_json("simulate model.py 3 --outcomes t.csv")["mean_cost"] == pytest.approx(29 / 3)


def test_columns_may_be_the_parameters_of_a_cvxpy_model(as_json, table):
    pytest.importorskip("cvxpy")
    Path("m.py").write_text("""
import cvxpy as cp
from scipy import stats
from wbda_sto import Random, from_cvxpy
x, need = cp.Variable(nonneg=True, name="x"), cp.Parameter(2, name="need")
model = cp.Problem(cp.Minimize(x + [3, 5] @ cp.pos(need - x)))
problem = from_cvxpy(model, [x], {need: 2 * Random(stats.uniform([0, 0], 1), name="z")})
""")
    table("need[1],need[0]\n4,2\n")
    assert as_json("evaluate m.py 1 --outcomes t.csv")["objective"]["mean"] == pytest.approx(1 + 3 + 15)


def test_rows_are_not_replicated(cli, table):
    table(CLEAN)
    assert "--replications has no effect" in cli(f"{EVALUATE} --replications 5").stderr
    assert "Warning" not in cli(f"{EVALUATE} --replications 5 -n 64").stderr
