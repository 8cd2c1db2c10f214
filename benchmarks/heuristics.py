"""What each heuristic of the primal-dual method is worth: switch it off, and compare with the default.

Work is deterministic: passes and first-stage systems, weighted by their effort. It leaves out the set-up,
which the CPU seconds cover. A problem is lost if it ends without its answer.
"""

import argparse
import runpy
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy.stats import gmean

from benchmarks import agreement, planning
from benchmarks.cases import DEFAULT_SMPS, PLANNING, PUBLIC, Case, parse_cases
from benchmarks.harness import print_row, print_table
from tests.big_m_problems import big_m_problem
from tests.hard_problems import hard_problem
from wbda_sto import Exact, MonteCarlo, Problem, evaluate, solve
from wbda_sto.builtin import newsvendor
from wbda_sto.engine.kernels import centering, linking, primal_dual, sweep
from wbda_sto.engine.scenarios import pilot
from wbda_sto.engine.scenarios.blocks import Blocks, Totals
from wbda_sto.engine.scenarios.recourse import RECOURSE, RecourseSettings
from wbda_sto.methods.first_stage import FirstStage, NewtonSystem
from wbda_sto.methods.primal_dual import attempts, settings
from wbda_sto.methods.primal_dual.settings import ATTEMPTS, PrimalDualSettings
from wbda_sto.rules import Rule

# In multiply-adds of a factorisation, as fitted to the times of the passes on the public and planning cases.
STEP, CORRECTION, MEASUREMENT = 4.4, 1.75, 1.5  # for each unit of a pass's effort besides that
PASS, SYSTEM = 8e5, 2.5e6  # for the call


@dataclass(frozen=True)
class Variant:
    attempts: tuple[PrimalDualSettings, ...] = ATTEMPTS
    recourse: RecourseSettings | None = None  # if given, `evaluate` is measured in place of `solve`


def first_attempt(**changes: Any) -> Variant:
    return Variant((replace(ATTEMPTS[0], **changes), *ATTEMPTS[1:]))


def without(fallback: PrimalDualSettings) -> Variant:
    return Variant(tuple(each for each in ATTEMPTS if each is not fallback))


SWITCHED_OFF = {
    "last-step": first_attempt(last_fall=0.0),
    "inner-iterations": first_attempt(inner_steps=0),
    "inner-wait": first_attempt(slow_fall=0.0),
    "overshoot": first_attempt(overshoot=0.0),
    "pilot": first_attempt(pilot=False),
    "blocked-centering": first_attempt(blocked_centering=0.0),
    "blocked-fraction": first_attempt(blocked_fraction=ATTEMPTS[0].fraction),
    "light-barrier": first_attempt(first_stage_weight=1.0, first_stage_share=np.inf),
    "balance": first_attempt(balance=0.0),
    "second-order-cut": first_attempt(second_order_limit=1e30),
    "retuning": Variant(tuple(replace(each, retune=False) for each in ATTEMPTS)),
    "common-step": without(settings.COMMON_STEP),
    "far-primal": without(settings.FAR_PRIMAL),
    "far-both": without(settings.FAR_BOTH),
    "damped": without(settings.DAMPED),
    "penalised": without(settings.PENALISED),
    "fixed-x-pilot": Variant(recourse=replace(RECOURSE, pilot_effort=np.inf)),
    "fixed-x-overshoot": Variant(recourse=replace(RECOURSE, overshoot_gap=np.inf)),
}


@dataclass
class Run:
    work: float = 0.0
    seconds: float = 0.0
    answered: bool = True


def pass_work(blocks: Blocks, kernel: Any, job: Any, totals: Totals) -> float:
    layout = blocks.layout
    multiply_adds = sum(section.multiply_adds(bordered=layout.bordered) for section in layout.sections)
    rest = layout.effort - multiply_adds + 10 * layout.factor_entries.values
    step, correction = multiply_adds + STEP * rest, CORRECTION * rest
    if kernel is centering.centre:
        each = totals.total[sweep.STEPS] / len(layout.sections) * (step + correction) + MEASUREMENT * rest
    elif kernel is primal_dual.correct:
        each = correction
    elif kernel is linking.eliminate_unlinked:
        each = multiply_adds
    else:
        each = step if job.factor else MEASUREMENT * rest
    return PASS + each * blocks.lanes * -(-blocks.count // blocks.lanes)


def run(variant: Variant, problem: Problem, rule: Rule, tol: float = 1e-7) -> Run:
    found, sweep_blocks, factor_system = Run(), Blocks.sweep, NewtonSystem.__init__

    def counted_sweep(blocks: Blocks, kernel: Any, *arguments: Any, **options: Any) -> Totals:
        totals = sweep_blocks(blocks, kernel, *arguments, **options)
        found.work += pass_work(blocks, kernel, arguments[-1], totals)
        return totals

    def counted_system(system: NewtonSystem, stage: FirstStage, *arguments: Any) -> None:
        found.work += SYSTEM + stage.matrix.effort
        factor_system(system, stage, *arguments)

    x = solve(problem, rule, threads=1).x if variant.recourse else None
    problem = problem.replace()  # a copy, which has no set-up yet
    with (
        mock.patch.object(attempts, "ATTEMPTS", variant.attempts),
        mock.patch.object(pilot, "RECOURSE", variant.recourse or RECOURSE),
        mock.patch.object(Blocks, "sweep", counted_sweep),
        mock.patch.object(NewtonSystem, "__init__", counted_system),
    ):
        started = time.process_time()
        if x is None:
            found.answered = solve(problem, rule, tol=tol, threads=1).status in agreement.DEFINITE
        else:
            evaluate(problem, x, rule, threads=1)
        found.seconds = time.process_time() - started
    return found


def ratios(variant: Variant, case: Case, seeds: int, smps: Path) -> np.ndarray:
    """Of work and of seconds. Seed 0 is the case as it is timed, and the tolerance takes turns."""
    default, found = Variant(recourse=RECOURSE if variant.recourse else None), []
    for seed in range(seeds):
        rule = case.rule if case.size or seed == 0 else MonteCarlo(case.scenarios, seed=seed)
        if case.size:
            problem = planning.build(f"{case.name}:{case.size}:{case.scenarios}", seed).problem()
        else:
            problem = case.load(smps)
        on, off = (run(each, problem, rule, (1e-6, 1e-7)[seed % 2]) for each in (default, variant))
        found.append([off.work / on.work, off.seconds / on.seconds])
    return gmean(found)


def hard_problems(seeds: int, netlib: Path) -> Iterator[tuple[str, Problem, Rule]]:
    """Netlib as recourse and seeded problems, among them those that are known to need a fallback."""
    lift = runpy.run_path(str(netlib / "lift.py"))["lift"]
    for path in sorted(netlib.glob("*/*.mps.gz")):
        name = path.name.removesuffix(".mps.gz")
        for count in (1,) if path.parent.name == "infeasible" or name in ("dfl001", "pilot87") else (1, 16):
            yield f"{name}:{count}", lift(path, count)[0], Exact()
    for seed in {*range(seeds), 107, 7318}:
        yield f"hard {seed}", *hard_problem(seed)
    for seed in range(seeds):
        yield f"agreement {seed}", *agreement.drawn(agreement.KINDS[seed % len(agreement.KINDS)], seed)[1:]
    yield "big-M 509", big_m_problem(509), Exact()


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.heuristics", description=__doc__)
    parser.add_argument("--off", nargs="+", choices=SWITCHED_OFF, default=SWITCHED_OFF, metavar="HEURISTIC")
    parser.add_argument("--cases", nargs="+", type=parse_cases, default=[PUBLIC, PLANNING])
    parser.add_argument("--seeds", type=int, default=3, help="of each case")
    parser.add_argument("--hard", type=int, help="also try Netlib, and this many seeds of hard problems")
    parser.add_argument("--smps", type=Path, default=DEFAULT_SMPS, help="the folder netlib stands beside it")
    options = parser.parse_args(arguments)
    cases = [case for group in options.cases for case in group]
    hard = [] if options.hard is None else hard_problems(options.hard, options.smps.parent / "netlib")
    answered = [
        (name, problem, rule) for name, problem, rule in hard if run(Variant(), problem, rule).answered
    ]
    planning.load_kernels()
    run(Variant(recourse=RECOURSE), newsvendor(), MonteCarlo(8, seed=0))  # loads the centering kernel
    print_table(["Switched off", "Work", "Seconds", "Worst case", "Its work", "Its seconds", "Problems lost"])
    for name in options.off:
        variant = SWITCHED_OFF[name]
        found = np.array([ratios(variant, case, options.seeds, options.smps) for case in cases])
        worst, tried = found[:, 0].argmax(), [] if variant.recourse else answered
        lost = [label for label, problem, rule in tried if not run(variant, problem, rule).answered]
        means, own = ([f"{ratio:.3f}" for ratio in pair] for pair in (gmean(found), found[worst]))
        print_row([name, *means, cases[worst], *own, ", ".join(lost) or "none" if tried else ""])


if __name__ == "__main__":
    main()
