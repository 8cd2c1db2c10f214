"""`wbda-sto solve`."""

import functools
import warnings
from dataclasses import asdict, dataclass

import numpy as np

from distributions import ModelError, ModelWarning
from wbda_sto.api.solving import solve
from wbda_sto.cli.follow_ups import RequestWithBounds
from wbda_sto.cli.progress import progress
from wbda_sto.cli.request import Inputs, Response, given
from wbda_sto.cli.rules import RuleOptions
from wbda_sto.methods.options import Options
from wbda_sto.model.data import has_integers
from wbda_sto.results.result import Iteration, Result
from wbda_sto.runtime.files import write_csv
from wbda_sto.runtime.status import Status


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """Those that go to `solve` as they are, under the same names."""

    method: str | None
    gap: float | None
    mip_gap: float | None
    time_limit: float | None
    max_iterations: int | None
    memory_limit: float | None
    beta: float | None
    gamma: float | None
    sigma: float | None
    mu0: float | None
    k_tilde: float | str | None
    barrier: str | None


@dataclass(frozen=True, kw_only=True)
class Solve(RequestWithBounds):
    nodes: RuleOptions
    solver: SolverOptions
    no_line_search: bool
    no_predictor: bool
    convergence: bool
    verbose: bool

    @property
    def certifies(self) -> bool:
        asked = self.nodes.left_open if self.certify is None else self.certify
        return asked or self.solver.gap is not None or self.width is not None

    def run(self, inputs: Inputs) -> Response:
        problem, rule = inputs.problem, self.nodes.build(inputs)
        follow_ups = self.follow_ups(inputs, rule, certificate=False)  # the solve makes its own
        if self.solver.mip_gap is not None and not has_integers(problem):
            warnings.warn(
                "--mip-gap has no effect here: x has no integer entries", ModelWarning, stacklevel=1
            )
        if self.replications is not None and not (self.certifies or self.evpi):
            raise ModelError("--replications has no effect without --certify, --gap, --width or --evpi")
        if self.confidence is not None and not (self.certifies or follow_ups):
            raise ModelError(
                "--confidence has no effect without --certify, --gap, --width, --evpi or --bootstrap"
            )
        if self.convergence and self.files.plot is None:
            raise ModelError("--convergence has no effect without --plot FILE")
        options = self.keywords(inputs, width=self.width, **asdict(self.solver))
        options["certify"] = self.certifies
        if self.certifies:
            options |= given(replications=self.replications, confidence=self.confidence)
        if self.nodes.left_open and not inputs.table:
            rule, options["seed"] = None, self.seed
        with progress("solving", verbose=self.verbose) as step:
            result = solve(
                problem,
                rule,
                line_search=not self.no_line_search,
                predictor=not self.no_predictor,
                callback=lambda iterate: step(self._step(iterate)),
                **options,
            )
        response = Response(
            result=result,
            report=result.long_report().about(inputs.model),
            succeeded=result.status == Status.OPTIMAL,
            extras={follow_up.key: None for follow_up in follow_ups},
            to_csv=functools.partial(_to_csv, result),
            convergence=self.convergence,
        )
        if response.succeeded:
            for follow_up in follow_ups:
                response = follow_up.extend(response, result)
        return response

    def _step(self, iterate: Iteration) -> str:
        if iterate.bound is not None:
            plan = f"{iterate.objective:<z10.7g}" if np.isfinite(iterate.objective) else "none yet  "
            bound = f"bound {iterate.bound:<z10.7g} gap {iterate.gap:.1e}"
            return f"node {iterate.tree_nodes:<6,} best plan {plan} {bound}"
        residual = max(iterate.primal_residual, iterate.dual_residual)
        line = (
            f"iteration {iterate.iteration:<2} objective {iterate.objective:<z10.7g} gap {iterate.gap:.0e} "
            f"residual {residual:.0e} μ {iterate.mu:.0e}"
        )
        if iterate.delta is not None:
            line += f" δ {iterate.delta:.1e}"
        # The replications that follow a solve report no iterates, and take most of the time.
        certifying = self.certifies and max(iterate.gap, residual) <= (self.tol or Options.tol)
        return f"certifying after {line}" if certifying else line


def _to_csv(result: Result, path: str) -> None:
    rows = zip(result.x_names, result.x.tolist(), result.reduced_costs.tolist(), strict=True)
    write_csv(path, ["variable", "value", "reduced_cost"], rows)
