"""Values of options, read as people type them. Each function is the `type` of some options."""

import ast
import re
from collections.abc import Callable
from typing import Any

import click

_PREFIXES = "KMGT"


def count(text: str) -> int:
    """A positive whole number, also as 1e6."""
    number = click.FLOAT(text)
    if not (number >= 1 and number.is_integer()):
        raise click.BadParameter(f"{text!r} is not a whole number of at least 1.")
    return int(number)


def size(text: str) -> float:
    """Bytes, as in 2GB or 512MiB."""
    match = re.fullmatch(rf"(\d*\.?\d+(?:E\+?\d+)?) *(?:([{_PREFIXES}])(I?))?B?", text.strip().upper())
    if not match or not float(match[1]):
        raise click.BadParameter(f"{text!r} is not a size such as 2GB, 500MB or 1.5GiB.")
    power = _PREFIXES.index(match[2]) + 1 if match[2] else 0
    return float(match[1]) * (1024 if match[3] else 1000) ** power


def number_or_estimate(text: str) -> float | str:
    return "estimate" if text.lower() == "estimate" else click.FLOAT(text)


def listed(item: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    """Values of one type, with commas between them."""
    return lambda text: [item(part.strip()) for part in text.split(",")]


def setting(text: str) -> tuple[str, Any]:
    """NAME=VALUE, where VALUE is a Python literal, true or false, or else text."""
    name, equals, value = text.partition("=")
    name = name.strip().replace("-", "_")
    if not (equals and name.isidentifier()):
        raise click.BadParameter(f"{text!r} is not NAME=VALUE, such as crops=3.")
    try:
        return name, ast.literal_eval(value.title() if value.lower() in ("true", "false") else value)
    except (ValueError, TypeError, SyntaxError):
        return name, value


def penalty(text: str) -> tuple[str | None, float]:
    """COST or ROW=COST, as the row's name, or None for every row, and the cost."""
    row, equals, cost = text.rpartition("=")
    return row if equals else None, click.FLOAT(cost)
