"""What the command prints for unusual models, decisions and terminals."""

import json
import re
from unittest.mock import Mock

import pytest

from wbda_sto import load_result, save_result
from wbda_sto.cli import runner, terminal
from wbda_sto.runtime.status import ScenariosLostError


@pytest.mark.parametrize("charset", ["ascii", "cp1252"])
@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("ktilde newsvendor -n 16 --alpha 1", "alpha = 1 needs K~ <= 4"),
        ("solve newsvendor -n 16 -v --method long-step --certify --evpi --replications 2", " delta "),
        ("compare newsvendor --rules mc -n 4 --replications 2", "Sobol(128"),
    ],
)
def test_a_narrow_encoding_gets_stand_ins(cli, charset, line, expected):
    text = cli(line, "--threads", 1, charset=charset).output
    assert expected in text and "\\u" not in text


@pytest.mark.parametrize(
    ("line", "code", "coloured"),
    [
        ("solve newsvendor", 0, "[32moptimal"),
        ("solve newsvendor --max-iterations 1", 1, "[31miteration_limit"),
        ("simulate newsvendor 0.5", 0, "[32mall optimal"),
    ],
)
def test_a_terminal_shows_good_news_in_green_and_bad_in_red(cli, monkeypatch, line, code, coloured):
    monkeypatch.setattr(terminal, "is_terminal", lambda stream: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    assert coloured in cli(line, "-n", 8, code=code).stdout


@pytest.mark.parametrize(
    ("stop", "cause"), [(KeyboardInterrupt(), "Interrupted"), (ScenariosLostError("All left."), "All left.")]
)
def test_a_stop_before_any_result_says_why(cli, monkeypatch, stop, cause):
    monkeypatch.setattr(runner, "_compute", Mock(side_effect=stop))
    run = cli("info farmer", code=1)
    assert run.stdout == "" and run.stderr.startswith(cause) and "nothing to report yet" in run.stderr


def test_bounds_from_data_are_for_the_stated_law(cli, model):
    path = model(h="[Empirical([0.2, 0.7])]")
    for line, count in [("solve --certify --evpi", 2), ("evaluate --x 0.5 --certify --evpi", 3)]:
        text = cli(line, path).stdout
        assert text.count("the stated law, not the world") == count and "certain" not in text


def test_a_model_with_nothing_random_says_so(cli, model):
    assert "Nothing in this model is random" in cli("solve --evpi", model(h="[1]")).stdout
    assert re.search(r"\b1 node\b", cli("info model.py").stdout)


@pytest.mark.parametrize("decision", ["x[0]=0.5,spare=1", "x.json"])
def test_an_extra_name_in_a_decision_is_named(cli, model, tmp_path, decision):
    (tmp_path / "x.json").write_text('{"x[0]": 0.5, "spare": 1}')
    for line in ("evaluate", "evaluate --cvar-weight 0.5", "ktilde --mu 1"):
        assert "'spare'" in cli(line, model(), "--x", decision, code=2).stderr
    assert "'spare'" in cli("info model.py --penalty spare=1", code=2).stderr


def test_what_out_wrote_survives_loading_and_saving(cli, tmp_path):
    cli("solve newsvendor -n 16 --certify --evpi --replications 2 --out a.json")
    save_result(load_result("a.json"), "b.json")
    first, second = (json.loads((tmp_path / name).read_text()) for name in ("a.json", "b.json"))
    assert first == second and first["problem"]["dimension"] == 1 and "evpi" in first["value_of_information"]


def test_info_takes_rows_with_no_limit(as_json, model):
    path = model(
        "inf = float('inf')", A="[[1]]", b="[-inf]", first_rows="'>='", h="[inf]", second_rows="'<='"
    )
    found = as_json("info", path)
    assert (found["first_stage"]["rows"], found["second_stage"]["rows"]) == (1, 1)
