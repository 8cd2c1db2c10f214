"""How long the command takes to start: python -m benchmarks.startup [--runs N] [--against DIR]."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import figure, print_table

_COMMAND = [sys.executable, "-m", "wbda_sto"]
_BASELINE, _SOLVE, _HELP = 'python -c "import numba, scipy.stats"', "wbda-sto solve farmer", "wbda-sto --help"
_ARGUMENTS = {
    _BASELINE: [sys.executable, "-c", "import numba, scipy.stats"],
    _SOLVE: [*_COMMAND, "solve", "farmer"],
    _HELP: [*_COMMAND, "--help"],
}


def seconds(name: str, environment: dict[str, str], *, compiles: bool | None = False) -> float:
    """The wall-clock time of one run, which must compile or not as stated. None allows either."""
    start = time.perf_counter()
    run = subprocess.run(_ARGUMENTS[name], env=environment, capture_output=True, text=True, check=True)
    elapsed = time.perf_counter() - start
    if compiles is not None and ("Compiling" in run.stderr) != compiles:
        raise RuntimeError(f"{name} {'did not compile' if compiles else 'compiled'}, so the timing is void")
    return elapsed


def first_certified_run(checkout: Path) -> float:
    """The seconds of `wbda-sto solve farmer --certify` with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(checkout)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        start = time.perf_counter()
        subprocess.run(
            [*_ARGUMENTS[_SOLVE], "--certify"], cwd=checkout, env=environment, capture_output=True, check=True
        )
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5, help="of each command with a warm cache")
    parser.add_argument(
        "--no-compile", action="store_true", help="use the usual cache, and skip the first run"
    )
    parser.add_argument("--against", type=Path, metavar="DIR", help="time first runs beside this checkout")
    options = parser.parse_args()
    if options.against:
        folders = options.against.resolve(), Path(__file__).resolve().parents[1]
        rounds = [[first_certified_run(folder) for folder in folders] for _ in range(options.runs)]
        rows = ([figure(theirs), figure(own), figure(own / theirs)] for theirs, own in rounds)
        print_table(["Seconds, the other", "This one", "Share"], rows)
        return
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | ({} if options.no_compile else {"NUMBA_CACHE_DIR": cache})
        # pip byte-compiles what it installs, but not a clone, which would then be compiled in every run.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        seconds(_BASELINE, environment)  # brings the libraries into the file cache
        first = seconds(_SOLVE, environment, compiles=None if options.no_compile else True)
        # The commands take turns, so that a drift in the machine's speed touches all alike.
        rounds = [{name: seconds(name, environment) for name in _ARGUMENTS} for _ in range(options.runs)]
    medians = {name: statistics.median(times[name] for times in rounds) for name in _ARGUMENTS}
    if not options.no_compile:
        medians[f"{_SOLVE}, first run"] = first
    print_table(
        ["Command", "Seconds", "Over the import"],
        ([name, figure(value), figure(value / medians[_BASELINE])] for name, value in medians.items()),
    )
    print(f"\nWith a warm cache, the median of {options.runs} runs.")
    if not options.no_compile:
        print(f"Compiling took {first - medians[_SOLVE]:.1f} s of the first run.")


if __name__ == "__main__":
    main()
