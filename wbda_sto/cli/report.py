"""What a command has to show, and its layout for people."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rich.console import RenderableType
from rich.table import Column, Table
from rich.text import Text

from wbda_sto.cli.terminal import shown
from wbda_sto.runtime.status import Status

Facts = Mapping[str, str]
Rows = tuple[Sequence[str], Sequence[Sequence[str]]]  # a header, and the rows under it
Part = Facts | Rows | str


@dataclass(frozen=True, kw_only=True)
class Report:
    """`thing` is the library's result, and `extras` are further ones, by the keys that they get in JSON."""

    thing: Any
    parts: Sequence[Part]
    succeeded: bool = True
    extras: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    to_csv: Callable[[str], None] | None = None


def lay_out(parts: Sequence[Part]) -> Iterator[RenderableType]:
    labels = max(len(shown(key)) for part in parts if isinstance(part, Mapping) for key in part)
    for part in parts:
        if isinstance(part, Mapping):
            yield _facts(part, labels)
        elif isinstance(part, tuple) and part[1]:
            yield _rows(*part)
        elif isinstance(part, str) and part:
            yield Text(shown(part))


def _facts(facts: Facts, labels: int) -> Table:
    grid = Table.grid(Column(style="bold", min_width=labels), Column(overflow="fold"), padding=(0, 2))
    for key, value in facts.items():
        style = "" if key != "status" else "green" if value == Status.OPTIMAL else "red"
        grid.add_row(Text(shown(key)), Text(shown(value), style))
    return grid


def _rows(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    """Names to the left and numbers to the right. Nothing is cut short: a long cell folds."""
    columns = (
        Column(Text(shown(title)), justify="right" if i else "left", overflow="fold")
        for i, title in enumerate(header)
    )
    table = Table(*columns, box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(shown(cell)) for cell in row))
    return table
