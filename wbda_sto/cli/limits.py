"""Limits on risk, as they are typed: [NAME: ]SUM <= NUMBER, and [NAME: ][ROW & ROW >= ]PROBABILITY."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:  # the options are read before anything heavy is loaded
    from wbda_sto.model import Problem

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# The model's names may hold any sign, so a colon or a sign between terms needs a space after it.
_LIMIT = re.compile(
    rf"\s*(?:(?P<name>.+?):\s+)?(?:(?P<sum>[^<>=]+?)\s*(?P<sense><=|>=|==?)\s*)?(?P<bound>{_NUMBER})\s*"
)
_BETWEEN_TERMS = re.compile(r"\s+([-+])\s+")
_TERM = re.compile(rf"(?:(?P<factor>{_NUMBER})\s*\*\s*|(?P<minus>-)\s*)?(?P<name>.+)")


@dataclass(frozen=True)
class TypedLimit:
    """With no `terms` it is on the total cost."""

    name: str | None
    terms: dict[str, float] | None
    sense: str | None
    bound: float

    def on_mean(self, problem: "Problem") -> "Problem":
        lower, upper = (None if self.sense == free else self.bound for free in ("<=", ">="))
        return problem.with_mean_limit(self.terms, lower=lower, upper=upper, name=self.name)

    def on_cvar(self, problem: "Problem", level: float) -> "Problem":
        return problem.with_cvar_limit(self.bound, level=level, of=self.terms, name=self.name)


@dataclass(frozen=True)
class TypedChance:
    """With no `rows` it is on all. Each may be a pattern, as in `first_stage`."""

    name: str | None
    rows: list[str]
    probability: float

    def on(self, problem: "Problem") -> "Problem":
        from wbda_sto.formats.scenario_models.patterns import Patterns

        names, rows = problem.second_row_names, []
        for text in self.rows:
            pattern = Patterns([text])
            rows += [text] if text in names else [n for n in names if pattern.rank(n) is not None] or [text]
        return problem.with_chance(self.probability, rows or None, name=self.name)


def chance(text: str) -> TypedChance:
    if (match := _LIMIT.fullmatch(text)) is None or match["sense"] not in (None, ">="):
        raise click.BadParameter(
            f"{text!r} is neither a probability nor a limit such as 'north & south >= 0.95'."
        )
    rows = re.split(r"\s*&\s*", match["sum"]) if match["sum"] else []
    return TypedChance(match["name"], rows, float(match["bound"]))


def mean_limit(text: str) -> TypedLimit:
    if (limit := _read(text)) is None or limit.terms is None:
        raise click.BadParameter(f"{text!r} is not a limit such as 'co2: 0.9*coal + 0.4*gas <= 120'.")
    return limit


def cvar_limit(text: str) -> TypedLimit:
    if (limit := _read(text)) is None or limit.sense not in (None, "<="):
        raise click.BadParameter(f"{text!r} is neither a number nor a limit such as 'unserved <= 20'.")
    return limit


def _read(text: str) -> TypedLimit | None:
    if (match := _LIMIT.fullmatch(text)) is None:
        return None
    terms = None if match["sum"] is None else _terms(match["sum"])
    return TypedLimit(match["name"], terms, match["sense"], float(match["bound"]))


def _terms(text: str) -> dict[str, float]:
    parts = ["+", *_BETWEEN_TERMS.split(text)]
    terms: dict[str, float] = {}
    for sign, term in zip(parts[::2], map(_TERM.fullmatch, parts[1::2]), strict=True):
        if term is None:
            raise click.BadParameter(f"{text!r} is not a sum such as '0.9*coal + 0.4*gas'.")
        factor = float(term["factor"] or (-1 if term["minus"] else 1))
        terms[term["name"]] = terms.get(term["name"], 0.0) + (factor if sign == "+" else -factor)
    return terms
