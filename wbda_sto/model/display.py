"""A problem's size in a line of text or a notebook table."""

from typing import TYPE_CHECKING

from wbda_sto.display import facts_html, readable
from wbda_sto.model.placement import PARTS

if TYPE_CHECKING:
    from wbda_sto.model.problem import Problem


def as_text(problem: "Problem") -> str:
    name = f" {problem.name!r}" if problem.name else ""
    return f"<Problem{name}: {'; '.join(f'{key} {value}' for key, value in _facts(problem).items())}>"


def as_html(problem: "Problem") -> str:
    return facts_html(_facts(problem), f"Problem {problem.name}".strip())


def _facts(problem: "Problem") -> dict[str, str]:
    parts = [part for part in PARTS if part in problem.placement.part]
    return {
        "objective": "max" if problem.maximize else "min",
        "first stage": "{} × {}".format(*problem.A.shape),
        "recourse": "{} × {}".format(*problem.W.shape),
        "random": ", ".join(parts) or "nothing",
        "outcomes": readable(problem.joint.outcomes) if problem.joint.outcomes else "infinite",
    }
