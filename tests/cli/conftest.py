import json
import sys
import textwrap

import pytest
from click.testing import CliRunner

from wbda_sto.cli import main


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run the command in this process and an empty folder, and check its exit code."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(line, *more, code=0, charset="utf-8"):
        result = CliRunner(charset=charset).invoke(
            main, [*line.split(), *map(str, more)], catch_exceptions=False
        )
        assert result.exit_code == code, result.output
        return result

    return run


@pytest.fixture
def as_json(cli):
    def run(line, *more, code=0):
        text = cli(line, *more, "--json", code=code).stdout
        return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    return run


@pytest.fixture
def model(tmp_path):
    """Write model.py: `code`, and then a newsvendor with demand uniform on (0, 1), changed by `keywords`."""

    def write(code="", **keywords):
        given = {
            "c": "[0]",
            "W": "[[1, -1]]",
            "T": "[[1]]",
            "h": "[stats.uniform()]",
            "p": "[3, 1]",
        } | keywords
        (tmp_path / "model.py").write_text(
            "from scipy import stats; from wbda_sto import Empirical, Problem, Random\n"
            f"{textwrap.dedent(code)}\n"
            f"problem = Problem({', '.join(f'{key}={value}' for key, value in given.items())})\n",
            encoding="utf-8",
        )
        return tmp_path / "model.py"

    return write
