"""Numbers, counts and lists as people read them, and results as pandas frames."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any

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


def frame(data: Any, index: Sequence[Any] | None = None) -> Any:
    """A pandas DataFrame, or an error that names the extra to install."""
    return require("pandas", "pandas").DataFrame(data, None if index is None else list(index))


def roughly(count: float) -> str:
    """An estimated count, to two digits."""
    return f"{max(1.0, float(f'{count:.2g}')):,.0f}" if count < 1e12 else f"{count:.1e}"
