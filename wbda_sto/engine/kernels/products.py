"""Sparse products with the scenarios' matrices, all in one form: out[target] += Σ coefficient source[index].

Products gather and never scatter. Where the processor does not let loads pass earlier stores, as on many
cloud machines, a store through an index holds up the next load, and costs several multiply-adds.
"""

from typing import NamedTuple

from wbda_sto.engine.kernels.compiler import inlined, routine
from wbda_sto.engine.kernels.lanes import Indices, Offsets, Pointer, Values, splat

GROUP = 4  # sums that advance together, padded to one length


class Products(NamedTuple):
    """A list of products. Each is two runs of groups: its fixed terms, and its random ones.

    A group's terms are interleaved. A random term has two more factors, from the block's random data.
    A group with one target throughout holds one sum, in four parts.
    """

    run_start: Offsets
    group_start: Offsets
    target: Indices  # four for each group
    index: Indices  # this and the rest have an entry for each term
    coefficient: Values
    first: Indices
    second: Indices


@routine
def multiply(products: Products, which: int, random: Pointer, source: Pointer, out: Pointer) -> None:
    """Add product number `which` of `source` to `out`."""
    _gather(products, which, random, source, out, False)


@routine
def set_product(products: Products, which: int, random: Pointer, source: Pointer, out: Pointer) -> None:
    """Overwrite `out` with the product, which must have a sum of fixed terms for every target."""
    _gather(products, which, random, source, out, True)


@inlined
def _gather(
    products: Products, which: int, random: Pointer, source: Pointer, out: Pointer, fresh: bool
) -> None:
    start, target, index, value = products.group_start, products.target, products.index, products.coefficient
    first, second, fixed_end = products.first, products.second, products.run_start[2 * which + 1]
    for g in range(products.run_start[2 * which], products.run_start[2 * which + 2]):
        ta, tb, tc, td = target[4 * g], target[4 * g + 1], target[4 * g + 2], target[4 * g + 3]
        a = b = c = d = splat(0.0, out)
        if not (fresh and g < fixed_end):
            a = out[ta]
            if ta != td:
                b, c, d = out[tb], out[tc], out[td]
        k, stop = start[g], start[g + 1]
        if g < fixed_end:
            while k != stop:
                a += value[k] * source[index[k]]
                b += value[k + 1] * source[index[k + 1]]
                c += value[k + 2] * source[index[k + 2]]
                d += value[k + 3] * source[index[k + 3]]
                k += GROUP
        else:
            while k != stop:
                a += value[k] * random[first[k]] * random[second[k]] * source[index[k]]
                b += value[k + 1] * random[first[k + 1]] * random[second[k + 1]] * source[index[k + 1]]
                c += value[k + 2] * random[first[k + 2]] * random[second[k + 2]] * source[index[k + 2]]
                d += value[k + 3] * random[first[k + 3]] * random[second[k + 3]] * source[index[k + 3]]
                k += GROUP
        if ta == td:
            d += (a + b) + c
        out[ta] = a
        out[tb] = b
        out[tc] = c
        out[td] = d
