"""Exit code 2, a line that names the cause, and nothing on standard output."""

import re
import sys
from pathlib import Path

import pytest

from wbda_sto import ModelError
from wbda_sto.cli import runner


def refusal(cli, line, *more):
    run = cli(line, *more, "--json", code=2)
    assert run.stdout == ""
    return run.stderr


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve farmr", "no model 'farmr'.*farmer, newsvendor"),
        ("solve .", "no SMPS core file"),
        ("solve gone.py", "no such file"),
        ("solve farmer -n 0", "whole number"),
        ("solve farmer -n nan", "whole number"),
        ("solve farmer --rule exact", "finite support"),
        ("solve farmer --rule gauss -n 4096", "68,719,476,736 nodes"),
        ("solve farmer --panels 2", "--rule gauss"),
        ("solve farmer --tol nan", "tol"),
        ("solve farmer --beta 0.1", "no effect on the primal-dual"),
        ("solve farmer -n 64 --confidence 0.9", "--certify"),
        ("solve farmer --evpi --replications 1", "at least 2"),
        ("solve farmer --evpi --cvar-weight 0.5", "CVaR"),
        ("solve farmer --cvar-level 0.9", "--cvar-weight"),
        ("solve farmer --cvar-weight 2", "weight"),
        ("solve farmer --penalty land=5", "'land'.*not a second-stage row"),
        ("solve farmer --penalty 1 --penalty 2", "twice"),
        ("solve farmer --memory-limit lots", "2GB"),
        ("solve farmer --memory-limit 1kB", "memory_limit allows"),
        ("evaluate farmer", "one decision"),
        ("evaluate farmer gone.json", "neither a file nor"),
        ("evaluate farmer 1,2", "3 columns"),
        ("evaluate farmer wheat=1,corn=2,beets=3,5", "neither a file nor"),
        ("evaluate farmer wheat=1,wheat=2", "twice"),
        ("evaluate farmer 500,500,500", "land"),
        ("ktilde farmer --alpha -1", "--alpha"),
        ("ktilde farmer --x 1,1,1", "mu"),
        ("compare farmer --rules sobol,best", "'best'"),
    ],
)
def test_bad_arguments(cli, line, cause):
    assert re.search(f"Error: .*{cause}", refusal(cli, line))


@pytest.mark.parametrize(
    ("code", "keywords", "cause"),
    [
        ("1 / 0", {}, "line 2: ZeroDivisionError"),
        ("def f(:", {}, "line 2: SyntaxError"),
        ("import not_installed", {}, "line 2: ModuleNotFoundError"),
        ("raise SystemExit(0)", {}, "line 2: SystemExit"),
        ("", {"c": "[float('nan')]"}, r"line 3: c\[0\]"),
        ("Problem = dict", {}, "must be a Problem, not dict"),
        ("def f(u): return u.nothing", {"h": "[Random(stats.uniform()).map(f)]"}, "nothing"),
    ],
)
def test_faults_in_a_model_file(cli, model, code, keywords, cause):
    assert re.search(cause, refusal(cli, "solve", model(code, **keywords)))


def test_a_model_file_is_not_run_as_main_and_finds_its_neighbours(cli):
    Path("lib").mkdir()
    Path("lib/neighbour_of_model.py").write_text("from wbda_sto.builtin import farmer")
    Path("lib/m.py").write_text(
        "from neighbour_of_model import farmer\nif __name__ == '__main__': problem = 1"
    )
    assert "does not define `problem`" in refusal(cli, "info lib/m.py")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--out gone/r.json", "its folder does not exist"),
        ("--csv .", "it is a folder"),
        ("--out a --csv ./a", "a file of its own"),
        ("--plot p.docx", r"\.png"),
    ],
)
def test_outputs_are_checked_before_any_work(cli, model, options, cause):
    assert re.search(cause, refusal(cli, f"solve {options}", model("open('ran', 'w').close()")))
    assert [path.name for path in Path().iterdir()] == ["model.py"]


def test_a_late_failure_of_one_output_spares_the_others(as_json, monkeypatch):
    def full_disk(report, path):
        raise ModelError("no space")

    monkeypatch.setitem(runner._WRITERS, "out", full_disk)
    assert as_json("solve newsvendor -n 8 --out r.json --csv x.csv", code=2)["status"] == "optimal"
    assert "order" in Path("x.csv").read_text()


@pytest.mark.parametrize(
    ("module", "options", "extra"),
    [("matplotlib", "--plot p.png", "plot"), ("distributed", "--scheduler unused", "dask")],
)
def test_a_missing_extra_is_named(cli, monkeypatch, module, options, extra):
    monkeypatch.setitem(sys.modules, module, None)
    assert f"'{extra}' extra" in refusal(cli, f"solve farmer {options}")
