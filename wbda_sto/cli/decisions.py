"""From --x to a first-stage decision."""

import os
import re
from typing import Any

from distributions import ModelError
from wbda_sto.model import Problem

# A name may itself hold commas, as in capacity[3,A], so a pair ends only after its value.
_PAIR = re.compile(r"\s*(.+?)\s*=([^,=]*)(?:,|$)")


def parse_decision(text: str, problem: Problem) -> Any:
    """A Result, a mapping from name to value, or a list. The library checks it against the problem."""
    if os.path.exists(text):
        return _from_file(text)
    if (values := parse_values(text, "the decision", "a variable")) is None:
        raise ModelError(
            f"the decision '{text}' is neither a file nor a list of values, such as 1.5,2 or "
            f"{problem.x_names[0]}=1.5,..."
        )
    return values


def parse_values(text: str, what: str, each: str) -> list[float] | dict[str, float] | None:
    """Numbers as in 1,2 or a=1,b=2. None if the text is neither."""
    try:
        if "=" not in text:
            return [float(value) for value in text.split(",")]
        pairs = [(name, float(value)) for name, value in _PAIR.findall(text)]
    except ValueError:
        return None
    if _PAIR.sub("", text).strip():
        return None
    if len(dict(pairs)) < len(pairs):
        raise ModelError(f"{what} '{text}' names {each} twice")
    return dict(pairs)


def _from_file(path: str) -> Any:
    from wbda_sto.formats.saved import read_json, result_from  # late, since it loads cattrs

    document = read_json(path)
    if isinstance(document, dict) and "format_version" in document:
        return result_from(document, path)
    if isinstance(document, dict) and isinstance(document.get("x"), dict | list):
        return document["x"]  # the output of --json
    if not isinstance(document, dict | list):
        raise ModelError(f"{path} holds no decision: it must be a saved result, a JSON object or a list")
    return document
