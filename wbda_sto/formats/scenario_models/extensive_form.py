"""What a model with one Block a scenario states outside its Blocks: shared rows, ties and the objective."""

import math
from collections import defaultdict
from typing import Any

from pyomo import core
from pyomo.core.expr import EqualityExpression
from scipy.cluster.hierarchy import DisjointSet

from distributions import ModelError
from wbda_sto.formats.program import ONE
from wbda_sto.formats.pyomo.forms import Form, difference
from wbda_sto.formats.pyomo.names import ComponentNames
from wbda_sto.formats.pyomo.program import only_objective
from wbda_sto.formats.pyomo.reader import FormReader

OUTSIDE = -1  # in the place of a scenario's number
# A sum of terms: a product of up to two variables, or a named expression, and its factor.
Part = list[tuple[tuple[Any, ...], float]]


class ExtensiveForm:
    """`rows` and `parts` have the outer constraints and the terms of `objective`, by their scenario.

    `variables` stand outside the Blocks. `copies` name those inside that constraints tie together.
    `objective` is None if the Blocks have their own.
    """

    def __init__(self, blocks: list[Any]) -> None:
        self.blocks, self.names, self._model = blocks, ComponentNames(blocks), blocks[0].model()
        self._owners = {id(block): k for k, block in enumerate(blocks)}
        self.rows: dict[int, list[Any]] = defaultdict(list)
        self.parts: dict[int, Part] = defaultdict(list)
        self.copies: dict[str, DisjointSet] = {}  # the groups of scenarios that agree on each
        self.variables = [v for v in self._outside(core.Var) if self.owner(v) == OUTSIDE]
        for constraint in self._outside(core.Constraint):
            self._place(constraint)
        for name, ties in self.copies.items():
            if ties.n_subsets > 1:
                raise ModelError(
                    f"constraints make only some scenarios agree on {name}, as in a model of more than two "
                    "stages. For those, pass a model for each scenario, with mpi-sppy's marks"
                )
        self.objective: Any = None
        if self._outside(core.Objective):
            self.objective = only_objective(self._model)
            self._split_objective()

    def owner(self, data: Any) -> int:
        block = data.parent_block()
        while block is not None and id(block) not in self._owners:
            block = block.parent_block()
        return OUTSIDE if block is None else self._owners[id(block)]

    def _outside(self, kind: type, block: Any = None) -> list[Any]:
        block = self._model if block is None else block
        found = list(block.component_data_objects(kind, active=True, descend_into=False))
        for child in block.component_data_objects(core.Block, active=True, descend_into=False):
            found += [] if id(child) in self._owners else self._outside(kind, child)
        return found

    def _place(self, constraint: Any) -> None:
        reader, where = FormReader(), f"constraint {constraint.name}"
        sides = [reader.read(side, where) for side in constraint.expr.args]
        owners = set(map(self.owner, reader.variables)) - {OUTSIDE}
        if len(owners) <= 1:
            self.rows[min(owners, default=OUTSIDE)].append(constraint)
            return
        form, names = difference(*sides[:2]), set(map(self.names.of, reader.variables))
        is_tie = len(names) == 1 and form.keys() == {(0, ONE), (1, ONE)} and not sum(form.values())
        if not is_tie or not isinstance(constraint.expr, EqualityExpression):
            raise ModelError(
                f"{where} links several scenarios, which a two-stage problem cannot hold. Only copies of a "
                "first-stage variable may be set equal"
            )
        name = names.pop()
        if name not in self.copies:
            self.copies[name] = DisjointSet(range(len(self.blocks)))
        self.copies[name].merge(*owners)

    def _split_objective(self) -> None:
        """A Block's named expressions stay whole if they can, with their constants and first-stage terms."""
        kinds, where = (core.Expression, core.Objective), f"objective {self.objective.name}"
        reader = FormReader()
        for block in self.blocks:
            for expression in block.component_data_objects(kinds):
                reader.variable_number(expression)
        try:
            terms = _terms(reader, reader.cost(self.objective.expr, where))
        except ModelError:
            terms = None
        if terms is None or any(len(t) > 1 and any(f.is_expression_type() for f in t) for t, _ in terms):
            reader = FormReader()  # one of them is a coefficient, or is squared
            terms = _terms(reader, reader.cost(self.objective.expr, where))
        for term, factor in terms:
            owners = set(map(self.owner, term)) - {OUTSIDE}
            if len(owners) > 1:
                raise ModelError(f"{where} has {math.prod(term)}, but no cost may link two scenarios")
            self.parts[min(owners, default=OUTSIDE)].append((term, factor))


def _terms(reader: FormReader, form: Form) -> Part:
    numbers: dict[int, tuple[int, ...]] = {ONE: (), **{j: pair for pair, j in reader.pairs.items()}}
    return [
        (tuple(reader.variables[i] for i in numbers.get(j, (j,))), factor) for (j, _), factor in form.items()
    ]
