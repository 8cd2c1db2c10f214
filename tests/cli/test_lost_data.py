"""No output replaces an input or another output, and text in a CSV file stays text."""

import csv
import io
import os
import py_compile
import random
import shutil
import sqlite3
import subprocess
import sys
from pathlib import Path

import pytest

from wbda_sto.cli import runner
from wbda_sto.runtime.files import csv_line

SMPS = Path(__file__).parents[2] / "examples" / "smps"
COMMANDS = ["solve {}", "evaluate {} 0.5", "simulate {} 0.5", "compare {}", "ktilde {}"]


@pytest.fixture
def refused(cli):
    """Check that the command stops with this cause, and changes no file."""

    def run(line, cause="would overwrite"):
        def files():
            return {p: p.read_bytes() for p in Path().rglob("*") if p.is_file() and p.suffix != ".pyc"}

        before, result = files(), cli(line, code=2)
        assert cause in result.stderr and not result.stdout
        assert files() == before

    return run


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("option", ["--out", "--csv", "--plot"])
def test_no_output_of_any_command_replaces_the_model_or_the_table(refused, model, command, option):
    if option == "--plot":
        pytest.importorskip("matplotlib")
    Path("t.csv").write_text("demand\n0.5\n")
    os.link(model(), "model.svg")
    os.link("t.csv", "t.svg")
    refused(f"{command.format('model.py')} {option} model.svg", f"{option} would overwrite")
    refused(f"{command.format('newsvendor')} --outcomes t.csv {option} t.svg", "would overwrite t.csv")


@pytest.mark.parametrize("path", ["model.py", "./model.py", "sub/../model.py", "soft", "here/model.py"])
def test_other_spellings_of_a_path(refused, model, path):
    Path("soft").symlink_to(model())
    Path("here").symlink_to(".")
    Path("sub").mkdir()
    refused(f"solve model.py --out {path}")


@pytest.mark.parametrize("given", ["s", "s/bakery", "s/bakery.cor"])
@pytest.mark.parametrize("ending", ["cor", "tim", "sto"])
def test_each_smps_file(refused, given, ending):
    shutil.copytree(SMPS, "s")
    refused(f"solve {given} --csv s/bakery.{ending}")


@pytest.mark.parametrize("name", ["low.mps", "high.mps", "high.lp", "low_nonants.json"])
def test_each_file_of_a_folder_of_scenarios(refused, name):
    Path("s").mkdir()
    for stem in ("low", "high"):
        Path(f"s/{stem}.mps").write_text("NAME\nROWS\n N c\n G r\nCOLUMNS\n x c 1 r 1\nRHS\n b r 1\nENDATA\n")
    Path("s", name).touch()
    refused(f"solve s --first-stage x --out s/{name}")


@pytest.mark.parametrize(
    "line", ["simulate newsvendor", "evaluate newsvendor --x", "ktilde newsvendor --mu 1 --x"]
)
@pytest.mark.parametrize("option", ["--out", "--csv"])
def test_a_decision(refused, line, option):
    Path("plan.json").write_text("[0.5]")
    refused(f"{line} plan.json {option} plan.json")


@pytest.mark.parametrize(
    "code",
    [
        "open('data').close()",
        "import numpy; numpy.fromfile('data')",
        "import sqlite3; sqlite3.connect('data').close()",
        "try: open('data').close()\nexcept Exception: pass",
    ],
)
def test_a_file_that_the_model_reads_stops_the_work(refused, model, monkeypatch, code):
    monkeypatch.setattr(runner, "load_table", lambda *_: pytest.fail("the work has begun"))
    sqlite3.connect("data").close()
    model(code)
    refused("solve model.py --out data")


@pytest.mark.parametrize("cached", [False, True])
def test_a_module_that_the_model_imports(refused, model, cached):
    Path("prices_of_model.py").write_text("PRICE = 3\n")
    if cached:
        py_compile.compile("prices_of_model.py")
    model("import prices_of_model")
    refused("solve model.py --out prices_of_model.py")


def test_a_model_that_changes_the_folder_moves_no_output(cli, model):
    Path("sub").mkdir()
    path = model("import os; os.chdir('sub')").rename("sub/model.py").absolute()
    before = path.read_text()
    cli("solve sub/model.py -n 8 --out model.py")
    assert path.read_text() == before and "optimal" in Path("model.py").read_text()


def test_two_outputs_are_not_one_file(refused):
    Path("a").write_text("old")
    os.link("a", "hard")
    Path("soft").symlink_to("new")
    for options in ("--out a --csv hard", "--out new --csv soft"):
        refused(f"simulate newsvendor 0.5 {options}", "a file of its own")


def test_an_older_output_is_replaced_even_beside_the_model(cli):
    shutil.copytree(SMPS, "s")
    for name in ("s/bakery.json", "s/bakery.csv"):
        Path(name).write_text("old")
    cli("solve s --out s/bakery.json --csv s/bakery.csv")
    assert "optimal" in Path("s/bakery.json").read_text() and "variable" in Path("s/bakery.csv").read_text()


@pytest.mark.skipif(not Path("/dev/stdout").exists(), reason="needs /dev/stdout")
@pytest.mark.parametrize(("line", "rows"), [("solve newsvendor", 2), ("simulate newsvendor 0.5", 9)])
def test_rows_are_appended_to_a_file_that_the_shell_has_opened(tmp_path, line, rows):
    (path := tmp_path / "all.csv").write_text("old\n")
    with path.open("a") as stream:
        command = [sys.executable, "-m", "wbda_sto", *line.split(), "-n", "8", "--csv", "/dev/stdout"]
        subprocess.run(command, stdout=stream, check=True)
    first, *others = path.read_text().splitlines()
    assert (first, len(others)) == ("old", rows)


NUMBERS = ["-3.5", "+7", "-1e-3", "-3,5", "-1,234.50", "-5%", "-$5", "-1\xa0234,5\xa0€", "-", "007"]
TEXTS = [
    "New\xa0York",
    "\xa0x\u202f",
    "co\xadop",
    "می\u200cروم",
    "👩\u200d🌾",
    "a;b",
    "a\tb",
    "a\r\nb",
    'a "b"',
]


def test_copied_numbers_and_text_stay_as_they_were(cli):
    rows = [
        ["first", "second", "demand"],
        *([cell, cell, 0.5] for cell in NUMBERS + TEXTS),
        ["a;=1+1", "b", 1],
    ]
    with open("t.csv", "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    cli("simulate newsvendor 0.5 --outcomes t.csv --csv out.csv")
    with open("out.csv", encoding="utf-8", newline="") as file:
        assert [row[:2] for row in csv.reader(file)] == [row[:2] for row in rows]
    assert '\n"a;=1+1",b,' in Path("out.csv").read_text("utf-8")


def test_a_no_break_space_stays_in_a_name(cli, model):
    name = "New\xa0York"
    assert name in cli("solve -n 8 --csv x.csv", model(x_names=ascii([name]))).stdout
    assert name in Path("x.csv").read_text("utf-8")


@pytest.mark.parametrize("text", ["=1+1", "-1+1", "+A1", "@SUM(A1)", " =1", "-2e", "-1-1", "＝1"])
def test_a_formula_is_marked_as_text(text):
    assert csv_line([text, f"a;{text}"]) == f"'{text},\"a;'{text}\""


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_cell_is_a_formula_under_any_delimiter(delimiter):
    draw = random.Random(0)
    parts = ["=A", "+A", "-A", "@A", "a", " ", '"', ",", ";", "\t", "\n", "\r"]
    for _ in range(3000):
        rows = [["".join(draw.choices(parts, k=draw.randrange(5))) for _ in range(2)] for _ in range(3)]
        text = "".join(csv_line([*row, 1.5]) + "\n" for row in rows)
        cells = [
            cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for cell in row
        ]
        assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in cells), text
