"""Tuples of arrays, as kernels read them from a table of addresses."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest

from wbda_sto.engine.kernels.compiler import kernel
from wbda_sto.engine.kernels.lanes import FEW_LANES, Indices, Lanes, Offsets, Values, allocate, lane_sum
from wbda_sto.engine.kernels.records import RecordTable, record


class Inner(NamedTuple):
    state: Lanes
    start: Offsets


class Outer(NamedTuple):
    index: Indices
    inner: Inner
    count: int
    value: Values


@kernel
def read(rows, row, block):
    found = record(Outer, rows, row, block, (0, 0))
    return found.index[1], lane_sum(found.inner.state[2]), found.inner.start[0], found.count, found.value[1]


def outer(shift):
    state = allocate(2, 3, FEW_LANES)
    state.flat = shift + np.arange(12)
    return Outer(np.int32([0, shift]), Inner(state, np.array([1 << 40])), -shift, np.array([0, shift / 2]))


def test_each_field_of_each_row_and_block():
    table = RecordTable([outer(1), outer(7)])
    assert read(table.rows, 0, 0) == (1, 5 + 6, 1 << 40, -1, 0.5)
    assert read(table.rows, 1, 1) == (7, 17 + 18, 1 << 40, -7, 3.5)


def test_a_copy_points_to_its_own_arrays():
    table = RecordTable([outer(1)])
    copy = pickle.loads(pickle.dumps(table))
    table.records[0].value[:] = 0
    assert read(copy.rows, 0, 0)[-1] == 0.5


@pytest.mark.parametrize("index", [np.zeros(2, dtype=np.int64), np.zeros(4, dtype=np.int32)[::2]])
def test_an_array_that_a_kernel_would_misread_is_refused(index):
    with pytest.raises(TypeError, match=r"Outer\.index"):
        RecordTable([outer(1)._replace(index=index)])
