"""Numbers, counts and lists as people read them, and results as pandas frames."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from wbda_sto.runtime.extras import require

_VALUES_SHOWN = 12


def counted(count: int, noun: str) -> str:
    """As in "1 node" and "4,096 nodes"."""
    return f"{readable(count)} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """With enough digits that nothing short of 1 shows as 100%."""
    return f"{100 * share:z.12g}%"


def readable(count: int) -> str:
    """A count, which may be beyond the range of a float."""
    return f"{count:,}" if count < 10**12 else f"{Decimal(count):.2e}"


def first_few(items: Iterable[str], most: int = 5) -> str:
    """As in "a, b" and "a, b and 30 more"."""
    items = list(items)
    shown = ", ".join(items[:most])
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def named_values(names: Sequence[str], values: Iterable[float]) -> str:
    """As in "a = 1, b = 2 and 30 more"."""
    pairs = (f"{name} = {value:z.6g}" for name, value in zip(names, values, strict=True))
    return first_few(pairs, _VALUES_SHOWN)


def largest_first(values: np.ndarray) -> list[int]:
    """Their places, by magnitude. Those that would print alike keep their order."""
    return np.argsort(-np.abs(values).astype(np.float32), kind="stable").tolist()


def plan_text(names: Sequence[str], x: np.ndarray) -> str:
    """As in "a = 3, b = 2 and 30 more; 270 of 302 are zero". A short plan names its zeros too."""
    order = largest_first(x)
    shown = order if len(x) <= _VALUES_SHOWN else [j for j in order if x[j]]
    parts = named_values([names[j] for j in shown], x[shown]), "" if x.all() or len(x) == 1 else zeros_text(x)
    return "; ".join(filter(None, parts))


def zeros_text(x: np.ndarray) -> str:
    """As in "270 of 302 are zero"."""
    zeros = np.count_nonzero(x == 0)
    return f"{zeros:,} of {len(x):,} {'is' if zeros == 1 else 'are'} zero"


def frame(data: Any, index: Sequence[Any] | None = None) -> Any:
    """A pandas DataFrame, or an error that names the extra to install."""
    return require("pandas", "pandas").DataFrame(data, None if index is None else list(index))


def roughly(count: float) -> str:
    """An estimated count, to two digits."""
    return f"{max(1.0, float(f'{count:.2g}')):,.0f}" if count < 1e12 else f"{count:.1e}"
