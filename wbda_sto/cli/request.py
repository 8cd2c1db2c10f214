"""What a command is asked, and what it gives back. An option that was not given is None."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar, get_type_hints

from wbda_sto.cli.models import ModelOptions
from wbda_sto.formats.table import CsvTable
from wbda_sto.model import Problem
from wbda_sto.report import Fact, Report

Options = TypeVar("Options")


@dataclass(frozen=True, kw_only=True)
class TableOptions:
    outcomes: str | None
    weights: str | None
    decimal: str | None
    encoding: str | None


@dataclass(frozen=True, kw_only=True)
class Files:
    out: str | None = None
    csv: str | None = None
    plot: str | None = None


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """What the runner has read and opened for a request."""

    problem: Problem
    table: CsvTable | None
    client: Any
    csv: str | None  # where a request that `streams_csv` writes

    @property
    def model(self) -> Fact:
        return Fact("model", self.problem.name or "unnamed")


@dataclass(frozen=True, kw_only=True)
class Response:
    """`result` is the library's, and `extras` are further ones, by the keys that they get in JSON."""

    result: Any
    report: Report
    succeeded: bool = True
    extras: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    extra_reports: Sequence[Report] = ()
    to_csv: Callable[[str], None] | None = None
    convergence: bool = False  # for the plot


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options that commands share. Each module of `tasks` has a subclass with those of one command."""

    streams_csv: ClassVar[bool] = False

    source: ModelOptions
    table: TableOptions
    files: Files
    json: bool
    tol: float | None = None
    threads: int | None = None
    scheduler: str | None = None

    def run(self, inputs: Inputs) -> Response:
        raise NotImplementedError

    def keywords(self, inputs: Inputs, **own: Any) -> dict[str, Any]:
        """For a call of the library: those that all its analyses take, and its `own`, if they were given."""
        return given(tol=self.tol, threads=self.threads, client=inputs.client, **own)


def read_options(kind: type[Options], values: Mapping[str, Any]) -> Options:
    """The dataclass `kind`, and those that it holds, from click's values by the names of their fields."""
    found: dict[str, Any] = {}
    for name, held in get_type_hints(kind).items():
        if isinstance(held, type) and dataclasses.is_dataclass(held):
            found[name] = read_options(held, values)
        elif name in values:
            found[name] = values[name]
    return kind(**found)


def given(**keywords: Any) -> dict[str, Any]:
    """Those that are not None, so that the library's defaults hold for the rest."""
    return {name: value for name, value in keywords.items() if value is not None}
