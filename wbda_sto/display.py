"""How our objects show themselves: as text, as notebook tables and as pandas frames."""

import html
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from wbda_sto.extras import require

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


def printable(text: object) -> str:
    """`text` with control characters but tabs spelled out, so that a name cannot drive a terminal."""
    return "".join(c if c.isprintable() or c == "\t" else ascii(c)[1:-1] for c in str(text))


def readable(count: int) -> str:
    """A count, which may be beyond the range of a float."""
    return f"{count:,}" if count < 10**12 else f"{Decimal(count):.2e}"


def named_values(names: Sequence[str], values: Iterable[float]) -> str:
    """The first few, as in "a = 1, b = 2, and 30 more"."""
    shown = [f"{name} = {value:.6g}" for name, value in zip(names[:_SHOWN], values, strict=False)]
    hidden = len(names) - len(shown)
    return ", ".join(shown) + (f", and {hidden} more" if hidden else "")


def facts_text(facts: Mapping[str, str]) -> str:
    """A line for each fact, with the colons aligned."""
    width = max(map(len, facts))
    return "\n".join(printable(f"{key:>{width}}: {value}") for key, value in facts.items())


def facts_html(facts: Mapping[str, str], caption: str = "") -> str:
    rows = (
        f"<tr><th {_LEFT}>{html.escape(key)}</th><td {_LEFT}>{html.escape(value)}</td></tr>"
        for key, value in facts.items()
    )
    return _table(rows, caption)


def table_text(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Columns aligned to the right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def table_html(header: Sequence[str], rows: Iterable[Sequence[str]], caption: str = "") -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return _table([line("th", header), *(line("td", row) for row in rows)], caption)


def frame(data: Any, index: Sequence[Any] | None = None) -> Any:
    """A pandas DataFrame, or an error that names the extra to install."""
    return require("pandas", "pandas").DataFrame(data, None if index is None else list(index))


def _table(rows: Iterable[str], caption: str) -> str:
    title = f"<caption>{html.escape(caption)}</caption>" if caption else ""
    return f"<table>{title}{''.join(rows)}</table>"
