"""A command's options become a typed request."""

import dataclasses
from unittest.mock import Mock

import pytest

from wbda_sto.cli import main, runner


def field_names(options):
    for name, value in vars(options).items():
        yield from field_names(value) if dataclasses.is_dataclass(value) else [name]


@pytest.mark.parametrize("command", main.commands)
def test_no_option_is_dropped(cli, monkeypatch, command):
    monkeypatch.setattr(runner, "run", run := Mock(return_value=0))
    names = {parameter.name for parameter in main.commands[command].params}
    cli(f"{command} farmer", *(["1,2,3"] if "decision" in names else ["--cvar"] if "span" in names else []))
    assert names - {"decision", "span"} <= set(field_names(*run.call_args.args))
