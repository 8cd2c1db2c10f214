"""Tells rounding noise, such as 0.1 + 0.2 - 0.3, from numbers that are small because of their units.

A number in small units is of ordinary size once its row and its column are scaled by the other numbers.
Noise stays tiny. Left in, it would set the scale of its row, and presolve would draw conclusions from it.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wbda_sto.engine.standard.magnitudes import Edges, Magnitudes, pilot_nodes
from wbda_sto.model import Problem
from wbda_sto.model.data import is_quadratic
from wbda_sto.model.placement import PARTS

_DOUBTFUL = 1e-9  # in the user's units. No larger number is ever changed
# Where the other numbers fix its scale, noise is below the first of these once scaled, and the geometric mean
# of that size and the user's is below the second.
_SCALED, _MEAN = 1e-5, 1e-10
# Where they do not, as in a row of nothing else, it is below these: scaled as far as they go, and as stated.
_LONE_SCALED, _LONE_STATED = 1e-6, 1e-13
_FAR = 1e6  # from here a limit that allows zero may stand for none, and so tells nothing of sizes


def without_noise(problem: Problem) -> Magnitudes:
    """The problem with zeros for its noise, and its sizes at the pilot nodes.

    A random scalar that is noise is zero only in the nodes, since it may be large in outcomes that they miss.
    """
    sizes = Magnitudes(problem, pilot_nodes(problem))
    matrix, limit, cost, bounds = sizes.matrix, sizes.limit, sizes.cost, abs(sizes.bounds)
    if not any(((part > 0) & (part < _DOUBTFUL)).any() for part in (matrix.data, limit, cost, bounds)):
        return sizes
    telling = (limit < _FAR) | ~sizes.allows_zero
    near = (bounds < _FAR) | (sizes.bounds * [[1], [-1]] > 0)
    edges = Edges.of(matrix, np.where(telling, limit, 0.0), cost, np.where(near, bounds, 0.0))
    # A whole model may be in tiny units, so a number is in doubt only beside larger ones of its kind.
    amounts = np.append(limit, bounds)
    peers = (
        matrix.data.max(initial=0.0),
        amounts.max(initial=0.0, where=np.isfinite(amounts)),
        1.0 if is_quadratic(problem) else cost.max(),
    )
    peer = np.repeat([*peers, peers[1]], [part.size for part in edges.split(edges.size)])
    noise = _find_noise(edges, (edges.size > 0) & (edges.size < _DOUBTFUL * np.minimum(1.0, peer)))
    return _erased(sizes, *edges.split(noise))


def _find_noise(edges: Edges, doubtful: np.ndarray) -> np.ndarray:
    """Scale by the numbers that are beyond doubt, clear those that this explains, and repeat."""
    while doubtful.any():
        trusted = (edges.size > 0) & ~doubtful
        links = edges.size[trusted], (edges.tail[trusted], edges.head[trusted])
        part = connected_components(sparse.csr_array(links, (edges.vertices,) * 2), directed=False)[1]
        logs = edges.fit(trusted)
        scaled = edges.size * np.exp(logs[edges.tail] - logs[edges.head])
        noise = doubtful & np.where(
            part[edges.tail] == part[edges.head],
            (scaled < _SCALED) & (np.sqrt(scaled * edges.size) < _MEAN),
            (scaled < _LONE_SCALED) & (edges.size < _LONE_STATED),
        )
        if (noise == doubtful).all():
            break
        doubtful = noise
    return doubtful


def _erased(
    sizes: Magnitudes, entries: np.ndarray, limits: np.ndarray, costs: np.ndarray, bounds: np.ndarray
) -> Magnitudes:
    """The masks are over both stages, as in `Magnitudes`."""
    problem, nodes, matrix = sizes.problem, sizes.nodes, sizes.matrix
    m, n = problem.A.shape
    marks = sparse.csr_array((entries, matrix.coords), matrix.shape)
    noise = {"A": marks[:m, :n], "T": marks[m:, :n], "W": marks[m:, n:]}
    noise |= {"b": limits[:m], "h": limits[m:], "c": costs[:n], "p": costs[n:]}
    noise |= {"x_lower": bounds[0, :n], "x_upper": bounds[1, :n]}
    noise |= {"y_lower": bounds[0, n:], "y_upper": bounds[1, n:]}
    clean = {}
    for name, mask in noise.items():
        data = getattr(problem, name)
        clean[name] = data - data * mask if sparse.issparse(data) else np.where(mask, 0.0, data)

    terms = problem.placement
    in_noise = np.zeros(len(terms), dtype=bool)
    for part in PARTS:
        if (here := terms.part == part).any():
            row, column = terms.row[here], terms.column[here]
            in_noise[here] = noise[part][row, column] if part in "WT" else noise[part][row + column]
    faint = in_noise & (abs(terms.factor) < _DOUBTFUL)
    quiet = np.where(np.isin(np.arange(nodes.shape[1]), terms.source[in_noise & ~faint]), 0.0, nodes)
    placement = replace(terms, factor=np.where(faint, 0.0, terms.factor))
    return Magnitudes(problem.replace(**clean, placement=placement), quiet)
