"""What all pictures share: the figure, its style, plain text and saving."""

import io
import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from distributions import ModelError
from wbda_sto.runtime.extras import require
from wbda_sto.runtime.files import AnyPath, check_writable, write_file
from wbda_sto.runtime.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PINK = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7"
GREY = "#666666"
_FORMATS = ("png", "svg", "pdf", "eps", "jpg", "jpeg", "tif", "tiff", "webp")
PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST = 60
_MOST_LINEAR = 300  # times the usual bin: beside a taller one, the tail would not show


def panels(count: int, title: str) -> tuple["Figure", list["Axes"]]:
    """A row of empty panels, under a title that may hold a user's names."""
    figure = require("matplotlib.figure", "plot").Figure((max(7.5, 4.8 * count), 4.4), layout="constrained")
    figure.suptitle(title, **PLAIN)
    axes = list(figure.subplots(1, count, squeeze=False)[0])
    for panel in axes:
        panel.grid(color="#e6e6e6", linewidth=0.7)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def plain(name: str) -> str:
    """A user's name, harmless and short enough for a picture."""
    text = printable(name).replace("\t", " ")
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST - 1]}…"


def legend(owner: "Axes | Figure", entries: list[tuple[Any, str]], **options: Any) -> None:
    """Labels are set afterwards, because matplotlib drops those that start with an underscore."""
    if entries:
        handles, labels = zip(*entries, strict=True)
        box = owner.legend(handles, ["label"] * len(labels), frameon=False, fontsize="small", **options)
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set(text=label, **PLAIN)


def histogram(panel: "Axes", probabilities: np.ndarray, edges: np.ndarray) -> None:
    panel.stairs(probabilities, edges, fill=True, color=BLUE, alpha=0.35)
    panel.set_ylabel("probability of each bin")
    drawn = probabilities[probabilities > 0]
    if drawn.max() > _MOST_LINEAR * np.median(drawn):
        panel.set_yscale("log")


def styles() -> Iterator[dict[str, Any]]:
    """For each line of a panel. The sixth is dotted, as by default it is "sparse", which may hide "gauss"."""
    colours, markers = itertools.cycle([RED, ORANGE, BLUE, GREEN, PINK, "black"]), itertools.cycle("osD^v.P")
    lines = itertools.cycle(["-", "-", "-", "-", "-", ":"])
    for colour, marker, line in zip(colours, markers, lines, strict=True):
        yield {"color": colour, "marker": marker, "linestyle": line}


def positive(values: Sequence[Any]) -> np.ndarray:
    """With NaN, which is not drawn, in place of what a logarithmic axis cannot show."""
    array = np.array(values, dtype=float)
    return np.where(np.isfinite(array) & (array > 0), array, np.nan)


def check_picture(path: AnyPath) -> None:
    """Raise now whatever would stop a picture from being saved after a long computation."""
    require("matplotlib", "plot")
    check_writable(path)
    if _format(path) not in _FORMATS:
        raise ModelError(f"cannot tell the format of {printable(path)}: end its name in .png, .svg or .pdf")


def save(figure: "Figure", path: AnyPath) -> None:
    content = io.BytesIO()
    figure.savefig(content, format=_format(path), dpi=110)
    write_file(path, content.getvalue())


def _format(path: AnyPath) -> str:
    return Path(path).suffix[1:].lower()
