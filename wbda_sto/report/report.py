"""What a result says, as facts, tables and paragraphs. Every string is plain text, and is escaped here."""

import html
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from wbda_sto.runtime.text import encodable, printable

_LEFT = 'style="text-align:left"'


@dataclass(frozen=True)
class Fact:
    label: str
    value: str
    good: bool | None = None  # whether it is good or bad news, which a terminal shows by colour


@dataclass(frozen=True)
class TextTable:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def __bool__(self) -> bool:
        return bool(self.rows)


@dataclass(frozen=True)
class Report:
    """Whatever is empty is left out: a fact with no value, a table with no rows, a paragraph with no text."""

    facts: Sequence[Fact]
    body: Sequence[TextTable | str] = ()  # tables and paragraphs
    subject: Sequence[Fact] = ()  # what was studied, which comes before the facts
    meaning: str = ""  # of it all, for the user, which is said first
    message: str = ""

    def about(self, subject: Fact) -> "Report":
        return replace(self, subject=[*self.subject, subject])

    def short_facts(self) -> list[Fact]:
        return [fact for fact in (*self.subject, *self.facts) if fact.value]

    def all_facts(self) -> list[Fact]:
        """With the message, for where that is not set apart as a paragraph."""
        return self.short_facts() + ([Fact("message", self.message)] if self.message else [])

    def text(self) -> str:
        facts = self.all_facts()
        labels = _right_aligned(fact.label for fact in facts)
        parts = [_plain(self.meaning)] if self.meaning else []
        parts.append("\n".join(f"{label}: {_plain(f.value)}" for label, f in zip(labels, facts, strict=True)))
        for part in filter(None, self.body):
            parts.append(_plain(part) if isinstance(part, str) else _table_text(part))
        return "\n\n".join(parts)

    def html(self, caption: str = "") -> str:
        title = _element("caption", caption) if caption else ""
        rows = (
            f"<tr><th {_LEFT}>{html.escape(fact.label)}</th><td {_LEFT}>{html.escape(fact.value)}</td></tr>"
            for fact in self.all_facts()
        )
        parts = [_element("p", self.meaning)] if self.meaning else []
        parts.append(f"<table>{title}{''.join(rows)}</table>")
        for part in filter(None, self.body):
            parts.append(_element("p", part) if isinstance(part, str) else _table_html(part))
        return "".join(parts)


class Reported:
    """A result that prints, and shows in a notebook, as its `report`. A dataclass needs `repr=False`."""

    def report(self) -> Report:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.report().text()

    def _repr_html_(self) -> str:
        return self.report().html()


def _plain(text: str) -> str:
    """One line that is safe to print."""
    return encodable(printable(text))


def _right_aligned(column: Iterable[str]) -> list[str]:
    """A combining mark, as in K̃, takes no room."""
    cells = [_plain(cell) for cell in column]
    widths = [sum(not unicodedata.combining(character) for character in cell) for cell in cells]
    return [" " * (max(widths) - width) + cell for cell, width in zip(cells, widths, strict=True)]


def _table_text(table: TextTable) -> str:
    columns = map(_right_aligned, zip(table.header, *table.rows, strict=True))
    return "\n".join(map("  ".join, zip(*columns, strict=True)))


def _table_html(table: TextTable) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(_element(tag, cell) for cell in cells)}</tr>"

    return f"<table>{line('th', table.header)}{''.join(line('td', row) for row in table.rows)}</table>"


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{html.escape(text)}</{tag}>"
