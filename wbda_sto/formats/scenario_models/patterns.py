"""The names and patterns in `first_stage`."""

import difflib
import re
import reprlib
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.report.display import first_few

# Writers differ in their brackets, and Pyomo quotes some indices.
_PLAIN = str.maketrans("()", "[]", "'\" ")
_WILDCARDS = {"*": ".*", "?": "."}


class Patterns:
    """A name also stands for its entries, as in x[1] or x(1), and for the variables of a Block."""

    def __init__(self, texts: Sequence[str]) -> None:
        self._texts = list(dict.fromkeys(texts))
        plain = [text.translate(_PLAIN) for text in self._texts]
        self._names = {name: k for k, name in reversed(list(enumerate(plain)))}
        self._wild = [(k, _compiled(text)) for k, text in enumerate(plain) if "*" in text or "?" in text]
        self._starts = tuple({re.split(r"[\[*?]", text)[0] for text in plain})
        self._unmatched = set(self._names.values())

    def rank(self, name: str) -> int | None:
        """The number of the first pattern that matches."""
        name = name.translate(_PLAIN)
        if not name.startswith(self._starts):
            return None
        stems = [name[: mark.start()] for mark in re.finditer(r"\[|\.(?![^\[]*\])(?!\d)", name)]
        found = [self._names[stem] for stem in (name, *stems) if stem in self._names]
        found += [k for k, pattern in self._wild if pattern.match(name)]
        self._unmatched.difference_update(found)
        return min(found, default=None)

    def reach_into(self, block: str) -> bool:
        """Whether any pattern starts with the name of this Block, whatever its index."""
        stem = block.partition("[")[0]
        return any(name.startswith((f"{stem}[", f"{stem}.")) for name in self._names)

    def require_all_matched(self, names: Sequence[str]) -> None:
        for text in (self._texts[k] for k in sorted(self._unmatched)):
            stems = list(dict.fromkeys(re.split(r"[\[(]", name)[0] for name in names))
            if any(name.startswith(f"{text}_") for name in names):
                advice = f"Did you mean '{text}_*'?"
            elif close := difflib.get_close_matches(text, [*stems[:1000], *names[:1000]], n=1):
                advice = f"Did you mean {close[0]!r}?"
            else:
                advice = f"The variables are {first_few(stems)}"
            raise ModelError(f"first_stage has {text!r}, which matches no variable. {advice}")


def _compiled(text: str) -> re.Pattern[str]:
    body = "".join(_WILDCARDS.get(letter) or re.escape(letter) for letter in text)
    return re.compile(rf"{body}($|\[|\.(?!\d))")


def read_patterns(first_stage: Any) -> Patterns | None:
    if first_stage is None:
        return None
    if texts := list(_texts(first_stage)):
        return Patterns(texts)
    raise ModelError("first_stage is empty: list the variables chosen before the scenario is known")


def _texts(given: Any) -> Iterator[str]:
    if isinstance(given, str):
        yield given
    elif hasattr(type(given), "parent_block"):
        from wbda_sto.formats.scenario_models.models import spellings

        yield from spellings(given)
    elif isinstance(getattr(given, "name", None), str) and not hasattr(given, "iloc"):  # of PuLP or linopy
        yield given.name
    elif np.iterable(given):
        for item in given:
            yield from _texts(item)
    else:
        raise ModelError(f"first_stage has {reprlib.repr(given)}, which is not a name or a pattern")
