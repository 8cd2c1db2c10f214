"""A start from the solutions of earlier problems, centred at a μ that suits how far they miss this one."""

from dataclasses import dataclass, field, replace

import numpy as np

from wbda_sto.engine.scenarios.backend import Scenarios
from wbda_sto.engine.scenarios.carried import Carried, CarriedRecourse, Meaning
from wbda_sto.engine.scenarios.partition import Partition
from wbda_sto.methods.convergence import Converged
from wbda_sto.methods.first_stage import FirstStage
from wbda_sto.methods.primal_dual.guesses import Guess, Guesses, Typical
from wbda_sto.methods.primal_dual.predictor_corrector import Iterate, Start, barrier_weights
from wbda_sto.methods.primal_dual.settings import CARRYING, WARM
from wbda_sto.runtime.limits import memory_room


@dataclass(frozen=True)
class _Solution:
    x: Carried
    multipliers: Carried
    recourse: CarriedRecourse
    typical: Typical

    def as_guess(self, stage: FirstStage, new: CarriedRecourse) -> Guess:
        x = self.x.read_as(Meaning.of_columns(stage.form.first))
        multipliers = self.multipliers.read_as(Meaning.of_duals(stage.form.first, stage.form.unit))
        return Guess(x.ravel(), multipliers.ravel(), *self.recourse.read_as(new))


@dataclass
class WarmStarts:
    """The last two `solutions`, the latest first, and with integers the last `plan`.

    On a cluster it keeps no solution, since only sums come back from the workers.
    """

    solutions: list[_Solution] = field(default_factory=list)
    plan: np.ndarray | None = None

    def bytes_kept(self) -> int:
        """Solutions that could crowd out the scenarios are dropped first."""
        size = sum(each.recourse.y.values.nbytes + each.recourse.z.values.nbytes for each in self.solutions)
        if size and size > CARRYING.memory_share * memory_room():
            self.solutions, size = [], 0
        return size

    def keep(self, converged: Converged, scenarios: Scenarios, *, copy: bool) -> None:
        """`copy` if the scenarios are to go on to other problems."""
        if not isinstance(scenarios, Partition):
            return
        point, form, recourse = converged.point, converged.stage.form, CarriedRecourse.of(scenarios)
        if copy:
            y, z = (replace(part, values=part.values.copy()) for part in (recourse.y, recourse.z))
            recourse = replace(recourse, y=y, z=z)
        x = Carried(point.x[None, :, None], Meaning.of_columns(form.first))
        multipliers = Carried(point.multipliers[None, :, None], Meaning.of_duals(form.first, form.unit))
        typical = Typical.of(scenarios.blocks.y[0, :, 0], scenarios.blocks.s[0, :, 0])
        self.solutions = [_Solution(x, multipliers, recourse, typical), *self.solutions[:1]]

    def iterate(self, stage: FirstStage, scenarios: Scenarios) -> Iterate | None:
        """None if they miss the problem by so much that a cold start is the better."""
        if not (self.solutions and isinstance(scenarios, Partition)):
            return None
        (last, *before), (weight, barriers) = self.solutions, barrier_weights(stage, scenarios, WARM)
        guesses, new = Guesses(stage, scenarios, last.typical, barriers), CarriedRecourse.of(scenarios)
        mu = guesses.place(guess := last.as_guess(stage, new))
        size = max(guesses.cost, stage.form.least_cost) / barriers  # the μ at which the relative gap is 1
        if before and mu > CARRYING.least_gap * size:  # in a sweep, the solution tends to go on as it went
            pairs = zip(guess, before[0].as_guess(stage, new), strict=True)
            onward = guesses.place(Guess(*(2 * now - then for now, then in pairs)))
            mu = onward if CARRYING.onward_gain * onward < mu else guesses.place(guess)
        if not guesses.mean <= CARRYING.hopeless_gap * size:
            return None
        mu = size * min(max(mu / size, CARRYING.least_gap), CARRYING.most_gap)
        return Iterate(stage, scenarios, WARM, Start(guesses.centred(mu, weight)))
