"""A MODEL that has one model a scenario: a folder of MPS or LP files, or a `scenario_creator`."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from distributions import ModelError
from wbda_sto.cli.decisions import parse_values
from wbda_sto.formats.relax import Relax
from wbda_sto.model import Problem

_CREATOR = "a module with `scenario_creator`"
_OUTER_COMMA = re.compile(r",(?![^\[(]*[\])])")


@dataclass(frozen=True, kw_only=True)
class ScenarioOptions:
    """As they were given. `arguments` are those of --set."""

    first_stage: Sequence[str]
    scenarios: int | None
    arguments: Sequence[tuple[str, Any]]
    probabilities: str | None

    def refuse(self, kind: str) -> None:
        """For a MODEL of another `kind`, on which none of them has an effect."""
        self._refuse_creator(kind)
        if self.first_stage or self.probabilities:
            option = "--first-stage" if self.first_stage else "--probabilities"
            raise ModelError(
                f"{option} is for a folder of MPS or LP files, or {_CREATOR}, but MODEL is {kind}"
            )

    def read_folder(self, folder: str, relax: Relax) -> Problem:
        from wbda_sto.formats.scenario_models import from_scenarios

        self._refuse_creator("a folder, with a scenario in each file")
        return from_scenarios(folder, self._first_stage(), probabilities=self._probabilities(), relax=relax)

    def call_creator(self, names: Mapping[str, Any], relax: Relax) -> Problem:
        from wbda_sto.formats.scenario_models.creator import from_creator

        if len(dict(self.arguments)) < len(self.arguments):
            raise ModelError("--set is given twice for the same name")
        return from_creator(
            names,
            self.scenarios,
            self._first_stage(),
            probabilities=self._probabilities(),
            relax=relax,
            arguments=dict(self.arguments),
        )

    def _refuse_creator(self, kind: str) -> None:
        if self.scenarios or self.arguments:
            option = "--scenarios" if self.scenarios else "--set"
            raise ModelError(f"{option} is for {_CREATOR}, but MODEL is {kind}")

    def _first_stage(self) -> list[str] | None:
        """One argument may list several names. A comma in an index separates none."""
        names = [name.strip() for text in self.first_stage or () for name in _OUTER_COMMA.split(text) if name]
        return names or None

    def _probabilities(self) -> Any:
        if self.probabilities is None:
            return None
        if (values := parse_values(self.probabilities, "--probabilities", "a scenario")) is None:
            raise ModelError(
                f"--probabilities '{self.probabilities}' is not a list such as 0.3,0.7 or low=0.3,high=0.7"
            )
        return values
