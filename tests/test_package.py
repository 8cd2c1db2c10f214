"""The package as it is imported: its list of names, and its core without the extras."""

import importlib.metadata
import subprocess
import sys

import wbda_sto

WITHOUT_EXTRAS = """
import sys

sys.modules.update(dict.fromkeys(["matplotlib", "pandas", "pyomo", "dask", "distributed", "cloudpickle"]))
sys.modules.update(dict.fromkeys(["cvxpy", "highspy", "linopy", "pyscipopt"]))
from wbda_sto import *

problem = builtin.farmer()
result = solve(problem, Sobol(256, seed=0), certify=True)
assert result.certificate.lower < -111237.4406 < result.certificate.upper
for feature in (
    lambda: plot(result),
    lambda: plot(result, "picture.png"),
    result.to_pandas,
    result.certificate.to_pandas,
    lambda: from_pyomo(None, []),
    lambda: load_into_pyomo(None, result),
    lambda: solve(problem, client=object()),
    lambda: from_cvxpy(None, [], {}),
    lambda: from_linopy(None),
    lambda: load_into_linopy(None, result),
    lambda: solve(Problem(c=[1], T=[[1]], W=[[1]], p=[2], h=[1.5], x_integer=True)),
):
    try:
        feature()
    except ImportError as error:
        print(str(error).partition('pip install ".[')[2].partition("]")[0])
"""


def test_the_core_solves_without_extras_and_each_feature_names_its_own(tmp_path):
    run = subprocess.run([sys.executable, "-c", WITHOUT_EXTRAS], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    named = run.stdout.split()
    assert " ".join(named) == "plot plot pandas pandas pyomo pyomo dask cvxpy linopy linopy integer"
    assert set(named) <= set(importlib.metadata.metadata("wbda-sto").get_all("Provides-Extra"))


def test_dir_shows_the_public_names_only():
    assert dir(wbda_sto) == sorted(wbda_sto.__all__)
    assert {"Problem", "Random", "solve"} <= set(dir(wbda_sto))
    assert not hasattr(wbda_sto, "Joint")
