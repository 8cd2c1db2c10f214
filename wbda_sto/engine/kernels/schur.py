"""The sum over scenarios of the Schur complement -CᵀM⁻¹C, stored by its pattern.

Most supernodes subtract their products from a copy that has lanes, at the start of the work array. A narrow
supernode with a long border would stream a large triangle through the cache for a few multiply-adds. So its
border is set aside, and multiplied once for a batch of blocks, as in BLAS's syrk.
"""

from typing import NamedTuple

from wbda_sto.engine.kernels.cholesky import TILE_COLUMNS, TILE_ROWS, tile
from wbda_sto.engine.kernels.compiler import routine
from wbda_sto.engine.kernels.lanes import Indices, Offsets, Pointer, Values, lane_sum

STRIP = 32 * TILE_COLUMNS  # rows that stay in cache while the others pass


class Schur(NamedTuple):
    """The sum is a vector: the `entries` that have lanes, and then each clique's tiles.

    A clique is a set of border columns, shared by supernodes of one sign. It has a row of the batch array for
    each, with `depth` entries for every block of a batch.
    """

    first: int  # where the section's part begins in the sum of all sections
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
def set_aside(schur: Schur, work: Pointer, batch: Pointer, slot: int) -> None:
    """Copy a factored block's long borders to their place in the batch."""
    for c in range(schur.cliques):
        shifted = batch + slot * schur.depth[c]
        for k in range(schur.copy_start[c], schur.copy_start[c + 1]):
            shifted[schur.copy_to[k]] = work[schur.copy_from[k]]


@routine
def add_batch(schur: Schur, batch: Pointer, blocks: int, total: Values) -> None:
    """Subtract the products of the borders that were set aside for this many blocks."""
    for c in range(schur.cliques):
        rows, height, stride, sign = (
            batch + schur.start[c],
            schur.height[c],
            schur.stride[c],
            schur.sign[c],
        )
        t, depth = schur.sum_start[c], blocks * schur.depth[c]
        for strip in range(0, height, STRIP):
            for i in range(strip, height, TILE_ROWS):
                for j in range(strip, min(i + TILE_ROWS, strip + STRIP, height), TILE_COLUMNS):
                    products = tile(rows + i * stride, rows + j * stride, stride, depth)
                    for k in range(TILE_ROWS * TILE_COLUMNS):
                        total[t + k] -= sign * lane_sum(products[k])
                    t += TILE_ROWS * TILE_COLUMNS


@routine
def collect(schur: Schur, work: Pointer, total: Values) -> None:
    """Add up the lanes of the Schur complement in `work`."""
    for k in range(schur.entries):
        total[k] = lane_sum(work[schur.place[k]])
