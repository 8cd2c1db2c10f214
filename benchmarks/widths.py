"""How wide our certificates are on the public problems, over those of another checkout, on the same seeds."""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.cases import DEFAULT_SMPS
from benchmarks.harness import print_table

# Only public names, so that it runs in any release.
_WORK = """
import json, sys, warnings
import wbda_sto as w
warnings.simplefilter("ignore")
folders, nodes, seeds = json.loads(sys.argv[1])
widths = {}
for folder in folders:
    try:
        problem = w.read_smps(folder)
    except w.ModelError:
        continue
    rules = [w.Sobol(nodes, seed=seed) for seed in range(seeds)]
    found = [w.solve(problem, rule, certify=True, threads=1).certificate for rule in rules]
    widths[folder] = [each.upper - each.lower if each else float("inf") for each in found]
print(json.dumps(widths))
"""


def widths(checkout: Path, folders: list[Path], nodes: int, seeds: int) -> dict[str, list[float]]:
    job = json.dumps([list(map(str, folders)), nodes, seeds])
    environment = os.environ | {"PYTHONPATH": str(checkout)}
    return json.loads(
        subprocess.check_output([sys.executable, "-c", _WORK, job], cwd=checkout, env=environment)
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.widths", description=__doc__)
    parser.add_argument("checkout", type=Path, help="the folder of the other version")
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, metavar="DIR", help="a folder per problem")
    parser.add_argument("--cases", nargs="+", help="by default all")
    parser.add_argument("--nodes", type=int, default=256)
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    names = options.cases or sorted(path.name for path in options.smps.iterdir() if path.is_dir())
    folders = [options.smps.resolve() / name for name in names]
    theirs, ours = (
        widths(checkout, folders, options.nodes, options.seeds)
        for checkout in (options.checkout.resolve(), Path(__file__).resolve().parents[1])
    )
    medians = ((Path(name).name, np.median(theirs[name]), np.median(ours[name])) for name in theirs)
    with np.errstate(invalid="ignore"):
        rows = [[name, f"{old:.4g}", f"{new:.4g}", f"{new / old:.2f}"] for name, old, new in medians]
    print_table(["Problem", "Median width, the other", "This one", "Times as wide"], rows)


if __name__ == "__main__":
    main()
