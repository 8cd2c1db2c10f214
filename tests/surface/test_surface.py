"""The names, arguments, flags and JSON keys that the manual shows are all there. manual.toml lists them."""

import inspect
import json
import tomllib
from pathlib import Path

import click
import pytest
from click.testing import CliRunner
from scipy import stats

import wbda_sto
from wbda_sto.cli import main

SHOWN = tomllib.loads(Path(__file__).with_name("manual.toml").read_text("utf-8"))
DEMAND = [k * 37 % 101 / 101 for k in range(1, 41)]


@pytest.fixture(scope="module")
def names():
    """The public names, and the objects that manual.toml speaks of."""
    problem, rule = wbda_sto.builtin.newsvendor(), wbda_sto.Sobol(16, seed=0)
    result = wbda_sto.solve(problem, rule, certify=True, replications=2)
    history = wbda_sto.Empirical(DEMAND)
    return {name: getattr(wbda_sto, name) for name in wbda_sto.__all__} | {
        "wbda_sto": wbda_sto,
        "stats": stats,
        "problem": problem,
        "averse": problem.with_cvar(weight=0.5, level=0.9),
        "soft": problem.with_slacks(100),
        "observed": wbda_sto.Problem(c=[1], T=[[1]], W=[[1]], h=[history], p=[3], second_rows=">="),
        "rule": rule,
        "result": result,
        "simulation": wbda_sto.simulate(problem, result.x, rule),
        "comparison": wbda_sto.compare(problem, ["mc"], [4, 8], replications=2),
        "k_tilde": wbda_sto.estimate_k_tilde(problem, rule, tol=1e-2),
    }


def check_call(function, shown):
    """Raise a TypeError unless the function takes these, in order and by name, and needs no others."""
    signature, words = inspect.signature(function), [word for word in shown.split() if word != "*"]
    positional = shown.partition("*")[0].replace("=", "").split()
    if signature.bind_partial(*positional).arguments != {name: name for name in positional}:
        raise TypeError(f"the arguments {positional} have moved")
    signature.bind(**{word.rstrip("="): None for word in words})
    signature.bind(**{word: None for word in words if not word.endswith("=")})


@pytest.mark.parametrize("function", SHOWN["calls"])
def test_arguments(names, function):
    check_call(eval(function, names), SHOWN["calls"][function])


@pytest.mark.parametrize(
    "changed",
    [
        lambda a, b=1: 0,
        lambda a, b, *, d=2: 0,
        lambda a, *, b=1, d=2: 0,
        lambda a, /, b=1, *, d=2: 0,
        lambda a, c=0, b=1, *, d=2: 0,
        lambda a, b=1, *, d=2, e: 0,
    ],
)
def test_a_signature_may_only_widen(changed):
    check_call(lambda a=0, b=1, c=3, d=2, *, e=4: 0, "a b= * d=")
    with pytest.raises(TypeError):
        check_call(changed, "a b= * d=")


@pytest.mark.parametrize("subject", SHOWN["attributes"])
def test_attributes(names, subject):
    thing = eval(subject, names)
    assert [name for name in SHOWN["attributes"][subject].split() if not hasattr(thing, name)] == []


@pytest.mark.parametrize("command", SHOWN["flags"])
def test_flags(command):
    parameters = main.get_command(click.Context(main), command).params
    options = {flag: option for option in parameters for flag in option.opts + option.secondary_opts}
    for word in SHOWN["flags"][command].split():
        flag, _, choices = word.partition("=")
        assert flag in options
        assert not choices or {*choices.split(",")} <= {*options[flag].type.choices}


def key_paths(document):
    for key, value in document.items():
        yield key
        if isinstance(value, dict):
            yield from (f"{key}.{path}" for path in key_paths(value))


@pytest.mark.parametrize("line", SHOWN["keys"])
def test_json_keys(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("table.csv").write_text("".join(f"{cell}\n" for cell in ["demand", *DEMAND]))
    run = CliRunner().invoke(main, [*line.split(), "--json"], catch_exceptions=False)
    assert run.exit_code == 0, run.output
    document = json.loads(Path("saved.json").read_bytes() if "--out " in line else run.stdout)
    assert {*SHOWN["keys"][line].split()} <= {*key_paths(document)}
