"""Reports laid out by rich, which wraps them to the width of a terminal."""

from collections.abc import Sequence

from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from wbda_sto.report.report import Fact, Report, TextTable
from wbda_sto.runtime.text import encodable, printable

_COLOURS = {True: "green", False: "red", None: ""}


def rendered(console: Console, report: Report, further: Sequence[Report]) -> str:
    """`report` with its meaning and message as paragraphs, and then the facts of `further` ones."""

    def plain(text: str, style: str = "") -> Text:
        return Text(encodable(printable(text), console.encoding), style)

    def grid(facts: Sequence[Fact]) -> Table:
        drawn = Table.grid(Column(style="bold", min_width=labels), Column(overflow="fold"), padding=(0, 2))
        for fact in facts:
            drawn.add_row(plain(fact.label), plain(fact.value, _COLOURS[fact.good]))
        return drawn

    def table(given: TextTable) -> Table:
        """Names to the left and numbers to the right. Nothing is cut short: a long cell folds."""
        drawn = Table(box=None, pad_edge=False)
        for i, title in enumerate(given.header):
            drawn.add_column(plain(title), justify="right" if i else "left", overflow="fold")
        for row in given.rows:
            drawn.add_row(*map(plain, row))
        return drawn

    first, *others = blocks = [report.short_facts(), *(each.all_facts() for each in further)]
    labels = max(len(plain(fact.label)) for facts in blocks for fact in facts)
    lead, parts = [plain(report.meaning)] if report.meaning else [], [*report.body, report.message]
    body = [plain(part) if isinstance(part, str) else table(part) for part in parts if part]
    with console.capture() as capture:
        for part in (*lead, grid(first), *body, *map(grid, others)):
            console.print(part)
            console.line()
    return "\n".join(line.rstrip() for line in capture.get().rstrip().splitlines())
