"""The bounds on variables, and the senses of rows."""

import re
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from distributions import ModelError, is_random
from wbda_sto.model.parsing.headings import Headings
from wbda_sto.model.parsing.items import is_frame, is_sequence, is_series, plain_numbers, read_number

_SENSES = np.array(["<=", ">=", "=="])
_CODES = {"<=": 0, ">=": 1, "==": 2, "=": 2}
_ROUNDING = 1e-13  # bounds that cross by less, as (0.1 + 0.2, 0.3) do, are meant to meet
_LOWER = re.compile(r"(^|[^a-z])(l|lb|lo|low|lower|lowerbound|min|minimum)($|[^a-z])", re.IGNORECASE)
_UPPER = re.compile(r"(^|[^a-z])(u|ub|up|hi|high|upper|upperbound|max|maximum)($|[^a-z])", re.IGNORECASE)


def read_bounds(argument: str, bounds: Any, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Lower and upper bounds, written as for `scipy.optimize.linprog`."""
    pairs = _pairs(argument, bounds)
    if len(pairs) not in (1, len(names)):
        raise ModelError(
            f"{argument} has {len(pairs)} pairs, but the number of variables is {len(names)}: "
            "give one (lower, upper) pair for each variable, or one for all"
        )
    table = _plain_table(pairs)
    lower, upper = table.T
    for j in np.flatnonzero(~((lower <= upper) & (lower < np.inf) & (upper > -np.inf))).tolist():
        table[j] = _read_pair(
            f"{argument}[{j}] ({names[j]})" if len(pairs) == len(names) else argument, pairs[j]
        )
    lower, upper = np.broadcast_to(table, (len(names), 2)).T
    return lower.copy(), upper.copy()


def by_variable(argument: str, bounds: Any, known: Sequence[Headings]) -> Any:
    """pandas bounds in the layout that `read_bounds` takes. `known` has the variables' labels."""

    def names_variables(index: Any) -> bool:
        labels = tuple(dict.fromkeys(index))  # 0 and 1 may as well count the two sides
        return labels != (0, 1) and any(headings.full_match(labels, argument) for headings in known)

    if is_frame(bounds):
        if len(bounds) == 2 and names_variables(bounds.columns) and not names_variables(bounds.index):
            bounds = bounds.T
        return bounds.iloc[:, ::-1] if _upper_first(bounds.columns) else bounds
    if is_series(bounds) and not any(map(is_sequence, bounds)):
        if names_variables(bounds.index):
            raise ModelError(f"{argument} has one number for each variable: write {argument}=(lower, upper)")
        return list(_lower_first(bounds))
    if isinstance(bounds, tuple | list) and len(bounds) == 2:
        for side in bounds:
            if is_series(side) and names_variables(side.index):
                return _side_by_side(argument, bounds, side)
    return bounds


def _side_by_side(argument: str, sides: Sequence[Any], leader: Any) -> Any:
    """(lower, upper), of which `leader` is a Series by variable, as a Series of pairs."""
    headings, columns = Headings(tuple(leader.index)), []
    for side in sides:
        if is_series(side) and (order := headings.series_order(side, argument)):
            side = side.take(order)
        columns.append(list(side) if is_sequence(side) else [side] * len(leader))
    if len(columns[0]) != len(columns[1]):
        raise ModelError(f"{argument} has {len(columns[0])} lower bounds but {len(columns[1])} upper bounds")
    return type(leader)(list(zip(*columns, strict=True)), index=leader.index)


def _upper_first(labels: Any) -> bool:
    if len(labels) != 2:
        return False
    first, second = ((bool(_LOWER.search(str(a))), bool(_UPPER.search(str(a)))) for a in labels)
    return first == (False, True) and second == (True, False)


def _lower_first(pair: Any) -> Any:
    return pair.iloc[::-1] if is_series(pair) and _upper_first(pair.index) else pair


def _pairs(argument: str, bounds: Any) -> Any:
    if bounds is None:
        return [(0, None)]
    if hasattr(bounds, "lb") and hasattr(bounds, "ub") and not hasattr(bounds, "iloc"):  # optimize.Bounds
        return np.column_stack(np.broadcast_arrays(np.ravel(bounds.lb), np.ravel(bounds.ub)))
    if not is_sequence(bounds):
        raise ModelError(
            f"{argument} is {reprlib.repr(bounds)}, but must be a (lower, upper) pair or a list of pairs"
        )
    items = bounds if isinstance(bounds, Sequence) else np.asarray(bounds)
    return items if any(map(is_sequence, items)) else [list(items)]


def _plain_table(pairs: Any) -> np.ndarray:
    """The pairs, if all are of plain numbers and None. Otherwise NaN, which leaves them to `_read_pair`."""
    unread = np.full((len(pairs), 2), np.nan)
    if isinstance(pairs, np.ndarray):
        if pairs.shape == unread.shape and pairs.dtype.kind in "biuf":
            return pairs.astype(float)
        pairs = pairs.tolist()
    if not {tuple, list}.issuperset(map(type, pairs)) or set(map(len, pairs)) != {2}:
        return unread
    lower = [-np.inf if low is None else low for low, _ in pairs]
    upper = [np.inf if high is None else high for _, high in pairs]
    table = plain_numbers(lower + upper)
    return unread if table is None else table.reshape(2, -1).T


def _read_pair(where: str, pair: Any) -> tuple[float, float]:
    if not is_sequence(pair) or len(pair) != 2:
        raise ModelError(f"{where} is {reprlib.repr(pair)}, but must be a (lower, upper) pair")
    if any(map(is_random, pair)):
        raise ModelError(f"{where} is random, but bounds are fixed: write it as a second-stage row")
    low, high = _lower_first(pair)
    lower = -np.inf if low is None else read_number(f"the lower bound in {where}", low)
    upper = np.inf if high is None else read_number(f"the upper bound in {where}", high)
    if np.isnan(lower) or np.isnan(upper):
        raise ModelError(f"{where} is ({lower}, {upper}): for no bound write None or an infinity, not NaN")
    if 0 < lower - upper <= _ROUNDING * max(1.0, abs(upper)) < np.inf:
        return (min(lower, upper, key=abs),) * 2
    if lower > upper:
        raise ModelError(f"{where} is crossed: the lower bound {lower} exceeds the upper bound {upper}")
    if lower == np.inf or upper == -np.inf:
        raise ModelError(f"{where} is ({lower}, {upper}), which no number meets: for no bound write None")
    return lower, upper


def read_senses(argument: str, senses: Any, count: int) -> np.ndarray:
    each = is_sequence(senses)
    given = [senses] if not each else senses.tolist() if hasattr(senses, "tolist") else senses
    if each and len(given) != count:
        raise ModelError(
            f"{argument} has length {len(given)}, but the number of rows is {count}: "
            "give one sense for each row, or one string for all"
        )
    try:
        codes = np.frombuffer(bytes(map(_CODES.__getitem__, given)), dtype=np.uint8)
    except (KeyError, TypeError):
        i, sense = next((i, s) for i, s in enumerate(given) if not isinstance(s, str) or s not in _CODES)
        where = f"{argument}[{i}]" if each else argument
        raise ModelError(f'{where} is {reprlib.repr(sense)}, but must be "<=", ">=" or "=="') from None
    return _SENSES[np.broadcast_to(codes, count)]


def check_limits(argument: str, limits: np.ndarray, senses: np.ndarray, names: tuple[str, ...]) -> None:
    """An infinite limit must be no limit at all: <= inf, or >= -inf."""
    rows = np.flatnonzero(np.isinf(limits))
    for i in rows[senses[rows] != np.where(limits[rows] > 0, "<=", ">=")][:1]:
        raise ModelError(
            f"{argument}[{i}] is {limits[i]}, and nothing can meet the row {names[i]}, which is "
            f"{senses[i]} that: for no limit write <= inf or >= -inf"
        )
