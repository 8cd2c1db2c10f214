"""Time integer first stages beside HiGHS and SCIP on the extensive form, all to a relative gap of 1e-4.

A peer is stopped once it is --lead times slower than wbda-sto, or slower than the other, and is then shown as
a bound (≥). The objectives of those that finish must agree.
"""

import argparse
import math
import sys
from functools import partial

from benchmarks import speed
from benchmarks.cases import DEFAULT_SMPS, NETWORKS, Case, parse_cases
from benchmarks.harness import figure, measure, print_row, print_table
from benchmarks.peers.extensive import MIP_GAP

CASES = [
    *(f"facilities:{sites}:{scenarios}" for scenarios in (64, 512) for sites in (12, 16, 20)),
    *(f"links:20:{scenarios}" for scenarios in (64, 512)),
    *NETWORKS,
]
PEERS = ("benchmarks.peers.extensive:highs_mip", "benchmarks.peers.extensive:scip")


def row(case: Case, threads: int, lead: float) -> list[object]:
    run = partial(measure, speed.prepare, threads=threads)
    ours = run(speed.OURS.function, case, DEFAULT_SMPS, threads, cap=3600)
    if not ours.finished:
        sys.exit(f"{case}: wbda-sto did not finish: {ours.error}")
    peers, cap = [], lead * ours.seconds
    for function in PEERS:
        peers.append(peer := run(function, case, DEFAULT_SMPS, threads, cap=cap))
        if peer.error:
            sys.exit(f"{case}: {function} failed: {peer.error}")
        if peer.finished:
            cap = peer.seconds
            if not math.isclose(peer.value.objective, ours.value.objective, rel_tol=1.1 * MIP_GAP):
                sys.exit(f"{case}: {function} found {peer.value.objective}, and we {ours.value.objective}")
    best = min(peers, key=lambda peer: (peer.capped, peer.seconds))
    times = (figure(each.seconds, bound=each.capped) for each in (ours, *peers))
    return [case, *times, figure(best.seconds / ours.seconds, ".1f", bound=best.capped)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.integers", description=__doc__)
    parser.add_argument("--cases", nargs="+", default=CASES, metavar="FAMILY:SIZE:SCENARIOS")
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--lead", type=float, default=4)
    options = parser.parse_args()
    print_table(["Model, scenarios", "Seconds", "HiGHS", "SCIP", "Times faster"])
    for text in options.cases:
        print_row(row(*parse_cases(text), options.threads, options.lead))


if __name__ == "__main__":
    main()
