"""The search on the extensive form, by HiGHS, whose own cuts and heuristics then see every row.

It only proposes plans and proves the bound. Each plan is priced and audited as in the search by cuts.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from wbda_sto.engine.highs import HighsSearch, IntegerProgram
from wbda_sto.engine.standard.stage import Stage
from wbda_sto.methods.integer.oracle import Oracle
from wbda_sto.methods.integer.search import Search
from wbda_sto.methods.integer.settings import INTEGER
from wbda_sto.model.data import is_quadratic
from wbda_sto.rules import Sample


def _limits(stage: Stage, right: np.ndarray) -> np.ndarray:
    """The rows without their slacks, whose right-hand sides lie along the last axis."""
    sign = np.zeros(len(stage.rows))
    sign[stage.slack_row] = stage.slack_sign
    return np.array([np.where(sign > 0, -np.inf, right), np.where(sign < 0, np.inf, right)]).reshape(2, -1)


def first_stage_program(oracle: Oracle) -> IntegerProgram:
    """The standard form's, with x in the oracle's `unit`. Rows that join the scenarios have no limits."""
    form, unit = oracle.form, oracle.unit
    matrix = form.A[:, : len(unit)] @ sparse.diags_array(unit / oracle.scale)
    limits = _limits(form.first, form.b)
    limits[:, form.G.row] = [[-np.inf], [np.inf]]
    return IntegerProgram(oracle.c * unit, matrix, limits, np.divide(oracle.bounds, unit), oracle.integer)


def extensive_form(oracle: Oracle, sample: Sample) -> IntegerProgram:
    """x is followed by each node's y."""
    form, count = oracle.form, len(sample.weights)
    first, second = first_stage_program(oracle), form.second
    (columns,) = np.nonzero(~second.fixed[: len(form.problem.p)])
    T, W, rows, node = form.T, form.W[form.W.column < len(form.problem.p)], len(second.rows), np.arange(count)
    coupling = T.value.at(sample.values) * (oracle.unit / oracle.scale)[T.column, None]
    own = len(first.cost) + np.searchsorted(columns, W.column)[:, None] + len(columns) * node
    places = np.append(T.row, W.row)[:, None] + rows * node, np.vstack([T.column[:, None] + 0 * node, own])
    values, width = np.vstack([coupling, W.value.at(sample.values)]), len(first.cost) + len(columns) * count
    recourse = sparse.csr_array((values.ravel(), tuple(map(np.ravel, places))), (rows * count, width))
    first.matrix.resize(len(form.b), width)
    G, charged = (
        form.G,
        len(first.cost) + np.searchsorted(columns, form.G.column)[:, None] + len(columns) * node,
    )
    means = (G.value.at(sample.values) * sample.weights).ravel(), (np.repeat(G.row, count), charged.ravel())
    return IntegerProgram(
        cost=np.append(first.cost, (form.p[columns].at(sample.values) * sample.weights).T),
        matrix=sparse.vstack(
            [first.matrix + sparse.csr_array(means, first.matrix.shape), recourse], format="csr"
        ),
        limits=np.hstack([_limits(form.first, form.b), _limits(second, form.h.at(sample.values).T)]),
        bounds=np.hstack([first.bounds, np.tile([second.lower[columns], second.upper[columns]], count)]),
        integer=np.pad(first.integer, (0, len(columns) * count)),
        offset=float(form.offset.at(sample.values)[0] @ sample.weights),
    )


def with_hardest_scenarios(oracle: Oracle) -> IntegerProgram | None:
    """The extensive form of those that have proved hardest to serve, as far as they are small."""
    form = oracle.form
    count = INTEGER.kept_entries // (1 + len(form.T.row) + len(form.W.row))
    if not (nodes := list(oracle.hardest)[:count]) or oracle.has_big_m:
        return None
    values = np.vstack([oracle.rule.generate(form.problem.joint, node, node + 1).values for node in nodes])
    return extensive_form(oracle, Sample(values, np.zeros(len(nodes))))


class ExtensiveSearch:
    """Gives HiGHS a turn when the cuts stall: when twice the passes have hardly narrowed the gap.

    The cuts first get about the work of HiGHS's root. HiGHS goes on to the end only if it soon has the better
    bound. No clock is read, so the answer repeats.
    """

    def __init__(self, search: Search) -> None:
        self._search, oracle = search, search.oracle
        form = oracle.form
        entries = form.A.nnz + oracle.scenarios.count * (len(form.T.row) + len(form.W.row))
        suits = (
            entries <= INTEGER.most_extensive_entries
            and not is_quadratic(form.problem)
            and not oracle.has_big_m
        )
        self._next_look = max(INTEGER.root_rounds, entries / INTEGER.entries_a_pass) if suits else np.inf
        self._last_gap: float | None = None

    def go_first(self) -> None:
        """If the recourse can fail and the scenarios are few, since feasibility cuts are weak."""
        oracle = self._search.oracle
        few = INTEGER.integers_a_scenario * oracle.scenarios.count <= oracle.integer.sum()
        if few and oracle.hardest and self._next_look < np.inf and not self._search.is_done:
            self._try(np.inf)

    def take_turn(self, passes: int) -> None:
        """If it is due after so many `passes` for cuts."""
        search = self._search
        if passes < self._next_look or search.is_done:
            return
        if self._last_gap is not None and not search.gap < INTEGER.stalled_gap * self._last_gap:
            self._try(INTEGER.trial_nodes * passes)
        self._next_look, self._last_gap = 2 * passes, search.gap

    def _try(self, trial_nodes: float) -> None:
        """With neither a cost nor bounds to end them, HiGHS's dives can go on for ever."""
        search, oracle = self._search, self._search.oracle
        if search.incumbent or np.isfinite(np.array(oracle.bounds)[:, oracle.integer]).all():
            self.run(trial_nodes)

    def run(self, trial_nodes: float) -> None:
        """It gives up after so many nodes, unless it has the better bound by then."""
        search, oracle = self._search, self._search.oracle
        program = extensive_form(oracle, oracle.rule.generate(oracle.form.problem.joint))
        # HiGHS's tolerances are absolute, and the weights have made the costs small.
        factor = max(oracle.scenarios.count, INTEGER.objective_size / search.size(search.bound, search.bound))
        has_constant = oracle.form.problem.offset or search.monitor.constant
        highs = HighsSearch(
            replace(program, cost=factor * program.cost, offset=factor * program.offset),
            len(oracle.unit),
            mip_abs_gap=factor * search.slack,
            mip_rel_gap=0.0 if has_constant else INTEGER.pruned_gap * search.mip_gap,
        )
        ours, nodes = factor * search.bound, search.nodes

        def follow() -> None:
            bound = highs.bound / factor
            while highs.found:
                search.price(oracle.rounded(np.clip(highs.found.popleft() * oracle.unit, *oracle.bounds)))
            if bound <= search.cost + search.slack:  # or else one of our plans refutes it
                search.progress(bound, nodes + highs.nodes)

        highs.run(follow, gives_up=lambda: highs.nodes > trial_nodes and highs.bound < ours)
