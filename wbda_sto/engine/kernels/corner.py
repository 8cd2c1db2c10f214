"""The sum over scenarios of the corner -CᵀM⁻¹C, stored by its pattern.

Most panels subtract their products from a corner that has lanes, at the start of the work array. A narrow
panel with a long border would stream a large triangle through the cache for a few multiply-adds. So its
border is set aside, and multiplied once for a batch of blocks, as in BLAS's syrk.
"""

from typing import NamedTuple

from wbda_sto.engine.kernels.cholesky import TILE_COLUMNS, TILE_ROWS, tile
from wbda_sto.engine.kernels.compiler import routine
from wbda_sto.engine.kernels.lanes import Indices, Offsets, Pointer, Values, lane_sum

STRIP = 32 * TILE_COLUMNS  # rows that stay in cache while the others pass


class Corner(NamedTuple):
    """The sum is a vector: the `entries` that have lanes, and then each clique's tiles.

    A clique is a set of border columns, shared by panels of one sign. It has a row of the batch array for
    each, with `depth` entries for every block of a batch.
    """

    entries: int
    place: Indices  # of each entry, in the work array
    batch: int
    cliques: int
    height: Offsets
    depth: Offsets
    stride: Offsets
    sign: Values
    start: Offsets  # in the batch array
    sum_start: Offsets
    copy_start: Offsets
    copy_from: Indices  # the work array
    copy_to: Indices  # the batch array, for a batch's first block


@routine
def set_aside(corner: Corner, work: Pointer, batch: Pointer, slot: int) -> None:
    """Copy a factored block's long borders to their place in the batch."""
    for c in range(corner.cliques):
        shifted = batch + slot * corner.depth[c]
        for k in range(corner.copy_start[c], corner.copy_start[c + 1]):
            shifted[corner.copy_to[k]] = work[corner.copy_from[k]]


@routine
def add_batch(corner: Corner, batch: Pointer, blocks: int, total: Values) -> None:
    """Subtract the products of the borders that were set aside for this many blocks."""
    for c in range(corner.cliques):
        rows, height, stride, sign = (
            batch + corner.start[c],
            corner.height[c],
            corner.stride[c],
            corner.sign[c],
        )
        t, depth = corner.sum_start[c], blocks * corner.depth[c]
        for strip in range(0, height, STRIP):
            for i in range(strip, height, TILE_ROWS):
                for j in range(strip, min(i + TILE_ROWS, strip + STRIP, height), TILE_COLUMNS):
                    products = tile(rows + i * stride, rows + j * stride, stride, depth)
                    for k in range(TILE_ROWS * TILE_COLUMNS):
                        total[t + k] -= sign * lane_sum(products[k])
                    t += TILE_ROWS * TILE_COLUMNS


@routine
def collect(corner: Corner, work: Pointer, total: Values) -> None:
    """Add up the lanes of the corner in `work`."""
    for k in range(corner.entries):
        total[k] = lane_sum(work[corner.place[k]])
