"""Every script in examples/ runs, and prints what its model implies."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
SLOW = {"cluster", "compare_rules", "k_tilde", "newton_steps"}
EXPECTED = {
    "newsvendor": r"order = 83\.[34].*quantile of demand: 83\.4",
    "error_bars": r"optimum: from -1112\d\d\.\d+ to -1112\d\d\..*EVPI",
    # The 131st loaf would earn (2.8 + 3.0 + 2.6) / 8 = 1.05, below its cost; the 130th earns 1.44.
    "from_data": r"bake = 130\b.*sell 100\.",
    # Base load pays where demand exceeds it half the time, and peak load a tenth of the time.
    "from_pyomo_model": r"base: 100\npeak: 40\n",
}


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem in SLOW))
        for path in sorted(EXAMPLES.glob("*.py"))
    ],
)
def test_example(script, tmp_path):
    run = subprocess.run(
        [sys.executable, "-X", "utf8", script], cwd=tmp_path, capture_output=True, encoding="utf-8"
    )
    assert run.returncode == 0, run.stderr
    assert "Warning" not in run.stderr
    assert re.search(EXPECTED.get(script.stem, r"\d"), run.stdout, re.DOTALL), run.stdout
