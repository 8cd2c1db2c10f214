"""The column that weights the rows. One that only may do so is a question for the user."""

import re
from collections.abc import Sequence

import numpy as np

from distributions.inputs import Array
from distributions.labels import locate
from wbda_sto.formats.laws import LARGEST_MISS, SILENT_MISS, miss_of
from wbda_sto.formats.table.body import Body, Column
from wbda_sto.formats.table.header import Header, listed
from wbda_sto.formats.table.values import numbers_in

_WORDS = "weights?|probs?|probabilit(y|ies)"
_WEIGHTS = re.compile(rf"((scenario|outcome) ?)?({_WORDS})( (in )?(%|pct|percent))?")
_LIKE_WEIGHTS = re.compile(rf"\b({_WORDS}|weighting|likelihood|chance|freq(uency)?)\b|^counts?$")


def weight_column(header: Header, name: str | None) -> int | None:
    """The column that `name` names or, without it, the one whose heading says that it holds weights."""
    if name is not None and name.lower() == "none":
        return None
    taken = set(header.places.values())
    if name is None:
        found = [
            j
            for j, heading in enumerate(header.headings)
            if j not in taken and _WEIGHTS.fullmatch(_words(heading))
        ]
        if len(found) > 1:
            both = listed([header.headings[j] for j in found])
            raise header.error(f"{both} may each be the weights. Choose one with --weights")
        return found[0] if found else None
    (place,) = locate([name], header.headings, "--weights")
    if place is None or place in taken:
        cause = f"the header has only {listed(header.headings)}" if place is None else "that is a variable"
        raise header.error(f"--weights names '{name}', but {cause}")
    return place


def check_unweighted(header: Header, spare: Sequence[Column]) -> None:
    """Refuse to count the rows as equally likely, if an unused column of numbers may say otherwise."""
    doubtful = [column for column in spare if _LIKE_WEIGHTS.search(_words(column.heading))]
    # Among many columns, some would sum to 1 or 100 by chance.
    for column in spare if len(spare) <= 3 else ():
        values = numbers_in(column)
        if values.min() >= 0 and values.min() < values.max():
            total = values.sum()
            if (abs(total - 1) < 0.011 and values.max() < 1) or (len(spare) == 1 and abs(total - 100) < 0.11):
                doubtful.append(column)
    if doubtful:
        heading = doubtful[0].heading
        raise header.error(
            f"'{heading}' may be the weights of the rows. Give --weights '{heading}' or --weights none"
        )


def checked_weights(body: Body, column: Column, weights: Array) -> Array:
    last, total = len(weights) - 1, weights.sum()
    if weights.min() < 0:
        row = int(np.argmax(weights < 0))
        raise body.error(row, f"the weight '{column[row]}' is negative")
    if not total:
        raise body.error(last, f"all weights in {column.title} are zero")
    if "prob" in column.heading.lower():
        miss = min(miss_of([total]), miss_of([total / 100]))
        cause = f"the probabilities sum to {total:.6g}, not 1"
        if miss > LARGEST_MISS:
            advice = (
                "Is the file cut short, or a row listed twice? To have them scaled, head the column 'weight'"
            )
            raise body.error(last, f"{cause}. {advice}")
        if miss > SILENT_MISS:
            body.warn(last, f"{cause}, and are rescaled")
    elif total < 1 - LARGEST_MISS:
        body.warn(last, f"the weights sum to {total:.6g}, and are scaled to 1. Is a row missing?")
    return weights


def _words(heading: str) -> str:
    """In lower case and without punctuation: "Prob. (%)" is "prob %"."""
    return " ".join(re.findall(r"[^\W_]+|%", heading.lower()))
