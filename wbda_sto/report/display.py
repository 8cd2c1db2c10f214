"""How our objects show themselves: as text, as notebook tables and as pandas frames."""

import html
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from wbda_sto.runtime.extras import require
from wbda_sto.runtime.text import encodable, printable

_LEFT = 'style="text-align:left"'
_SHOWN = 12


class Displayed:
    """A repr and a notebook table, made from `_facts`. A dataclass that inherits them needs `repr=False`."""

    def _facts(self) -> Mapping[str, str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return facts_text(self._facts())

    def _repr_html_(self) -> str:
        return facts_html(self._facts())


def counted(count: int, noun: str) -> str:
    """As in "1 node" and "4,096 nodes"."""
    return f"{readable(count)} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """With enough digits that nothing short of 1 shows as 100%."""
    return f"{100 * share:z.12g}%"


def readable(count: int) -> str:
    """A count, which may be beyond the range of a float."""
    return f"{count:,}" if count < 10**12 else f"{Decimal(count):.2e}"


def named_values(names: Sequence[str], values: Iterable[float]) -> str:
    """The first few, as in "a = 1, b = 2, and 30 more"."""
    shown = [f"{name} = {value:z.6g}" for name, value in zip(names[:_SHOWN], values, strict=False)]
    hidden = len(names) - len(shown)
    return ", ".join(shown) + (f", and {hidden} more" if hidden else "")


def plain_text(text: str) -> str:
    """One line that is safe to print."""
    return encodable(printable(text))


def facts_text(facts: Mapping[str, str]) -> str:
    """A line for each fact, with the colons aligned."""
    keys = _right_aligned(facts)
    return "\n".join(f"{key}: {plain_text(value)}" for key, value in zip(keys, facts.values(), strict=True))


def facts_html(facts: Mapping[str, str], caption: str = "") -> str:
    rows = (
        f"<tr><th {_LEFT}>{html.escape(key)}</th><td {_LEFT}>{html.escape(value)}</td></tr>"
        for key, value in facts.items()
    )
    return _table(rows, caption)


def table_text(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Columns aligned to the right."""
    columns = map(_right_aligned, zip(header, *rows, strict=True))
    return "\n".join(map("  ".join, zip(*columns, strict=True)))


def table_html(header: Sequence[str], rows: Iterable[Sequence[str]], caption: str = "") -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return _table([line("th", header), *(line("td", row) for row in rows)], caption)


def frame(data: Any, index: Sequence[Any] | None = None) -> Any:
    """A pandas DataFrame, or an error that names the extra to install."""
    return require("pandas", "pandas").DataFrame(data, None if index is None else list(index))


def _right_aligned(column: Iterable[str]) -> list[str]:
    """A combining mark, as in K̃, takes no room."""
    cells = [plain_text(cell) for cell in column]
    widths = [sum(not unicodedata.combining(character) for character in cell) for cell in cells]
    return [" " * (max(widths) - width) + cell for cell, width in zip(cells, widths, strict=True)]


def _table(rows: Iterable[str], caption: str) -> str:
    title = f"<caption>{html.escape(caption)}</caption>" if caption else ""
    return f"<table>{title}{''.join(rows)}</table>"
