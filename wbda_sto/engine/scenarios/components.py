"""The connected parts of the second stage, gathered into sections that fit in a core's cache.

Given x, the parts are independent. So a section takes its own steps, like a scenario, and on any thread.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wbda_sto.engine.scenarios.augmented import ALWAYS_ELIMINATED
from wbda_sto.engine.scenarios.section import Members
from wbda_sto.engine.standard.affine import AffineEntries
from wbda_sto.engine.standard.form import StandardForm

_SIZE = 2000  # rows and columns of a section
_SHARED = 32  # columns of C that every section may have a copy of


def connected_parts(form: StandardForm, W: AffineEntries) -> np.ndarray:
    """The part of each row, and then of each column, as these entries of W join them."""
    R, m = form.R, len(form.second.rows)
    size, ends = m + len(form.second.lower), (np.append(W.row, m + R.row), m + np.append(W.column, R.column))
    graph = sparse.csr_array((np.ones(len(ends[0]), dtype=bool), ends), (size, size))
    return connected_components(graph, directed=False)[1]


def _column_order(form: StandardForm) -> np.ndarray:
    """Free columns, then all others that may have a diagonal term of their own, and last the simple ones."""
    stage = form.second
    lengths, bounded = np.bincount(form.W.column, minlength=len(stage.lower)), np.isfinite(stage.upper)
    bounded[form.R.column] = bounded[form.G.column] = True
    longest_first = np.where(lengths > ALWAYS_ELIMINATED, -lengths, 0)
    order = np.lexsort((longest_first, ~bounded, stage.lower == 0))
    return order[~stage.fixed[order]]


def split_into_sections(
    form: StandardForm, coupling: AffineEntries, part: np.ndarray, *, one_section: bool
) -> list[Members]:
    """The sections, or with `one_section` a single one."""
    stage, m = form.second, len(form.second.rows)
    sizes = np.bincount(part, np.append(np.ones(m), ~stage.fixed))
    count = 1 if one_section else max(1, int(sizes.sum() // _SIZE))
    middles = (np.cumsum(sizes) - sizes / 2) * count // (sizes.sum() + 1)
    numbers, section = np.unique(middles, return_inverse=True)
    section = section[part]

    def dealt(owner: np.ndarray) -> list[np.ndarray]:
        if len(numbers) == 1:
            return [np.arange(len(owner))]
        return np.split(
            np.argsort(owner, kind="stable"), np.cumsum(np.bincount(owner, minlength=len(numbers)))[:-1]
        )

    order = _column_order(form)
    by_section = (
        dealt(section[:m]),
        dealt(section[m + order]),
        dealt(section[form.W.row]),
        dealt(section[m + form.R.row]),
        dealt(section[coupling.row]),
    )
    sections = [
        Members(
            rows,
            order[columns],
            entries,
            quadratic,
            coupled,
            np.flatnonzero(np.bincount(coupling.column[coupled])),
            not i,
        )
        for i, (rows, columns, entries, quadratic, coupled) in enumerate(zip(*by_section, strict=True))
    ]
    # Sections that all touch the same columns would each sum a Hessian over them.
    copies = sum(len(members.border) for members in sections)
    if copies > 2 * (coupling.column.max(initial=0) + 1) + _SHARED * len(sections):
        return split_into_sections(form, coupling, part, one_section=True)
    return sections
