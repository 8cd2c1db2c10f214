"""Whether the scenarios sum the Hessian or hand over their linking pivots, by a count of operations."""

from dataclasses import replace

import numpy as np

from distributions import ModelError
from wbda_sto.engine.prepared import Prepared
from wbda_sto.engine.scenarios.layout import Layout
from wbda_sto.methods.first_stage import first_stage_of
from wbda_sto.methods.sparse_matrix import ENTRY_BYTES, sparse_effort
from wbda_sto.runtime.limits import memory_room

_GAIN = 1.25  # that linking must promise. The sum is steadier, allows a pilot, and is shared among the cores
_PASSES = 1.3  # the work of a scenario that also hands over its terms
_SECOND_TRY = 1e10  # the most effort in an iteration at which the sum is worth a try after linking has failed


def hessian_forms(prepared: Prepared, nodes: int) -> list[Prepared]:
    """The forms in which the primal-dual method should try so many nodes, the quickest first."""
    summed, linked = (replace(prepared, summed=flag) for flag in (True, False))
    if not summed.layout.wide:
        return [summed]
    effort = _summed_effort(summed.layout, nodes)
    if not _links_within(linked, nodes, effort / _GAIN):
        return [summed]
    return [linked, summed] if effort <= _SECOND_TRY else [linked]


def form_within(prepared: Prepared, nodes: int, most: float) -> Prepared | None:
    """The quickest form, if an iteration in it takes at most this effort."""
    layout, linked = prepared.layout, replace(prepared, summed=False)
    if not layout.wide:
        return prepared if nodes * layout.effort <= most else None
    if _summed_effort(layout, nodes) <= most:
        return hessian_forms(prepared, nodes)[0]
    return linked if _links_within(linked, nodes, most) else None


def _summed_effort(layout: Layout, nodes: int) -> float:
    """Of an iteration, with a dense Hessian on each connected part's border. Infinite if it cannot fit."""
    borders = np.concatenate([section.tree.part_borders() for section in layout.sections]).astype(float)
    entries, multiply_adds = (
        min(np.sum(borders**k), layout.border**k) / share for k, share in ((2, 2), (3, 6))
    )
    if ENTRY_BYTES * entries > memory_room():
        return np.inf
    return nodes * layout.effort + sparse_effort(layout.border, entries, entries, multiply_adds)


def _links_within(linked: Prepared, nodes: int, most: float) -> bool:
    """Whether an iteration takes less effort than this. Too many entries rule it out before any ordering."""
    layout = linked.layout
    hessian, most = layout.linked, most - _PASSES * nodes * layout.effort
    entries = hessian.size + nodes * len(hessian.own_row)
    least = sparse_effort(layout.border + nodes * len(hessian.negative), entries, entries, 0)
    if least > most or ENTRY_BYTES * entries > memory_room():
        return False
    try:
        return first_stage_of(linked, nodes).matrix.effort < most
    except ModelError:  # its factor does not fit
        return False
