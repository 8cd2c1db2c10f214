"""What all pictures share: the figure, its style, plain text and saving."""

import io
from collections.abc import Sequence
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
BELOW: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17)}  # a legend, under its panel
_MOST_LINEAR = 300  # times the usual bin: beside a taller one, the tail would not show
_LEAST_ROWS = 5  # of room, so that a lone bar does not fill its panel
_LONGEST = 26  # characters of a name beside an axis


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


def plain(name: str, longest: int = 60) -> str:
    """A user's name, harmless and short. It is cut in the middle, as indexed names differ at their ends."""
    text, half = printable(name).replace("\t", " "), longest // 2
    return text if len(text) <= longest else f"{text[: half - 1]}…{text[-half:]}"


def name_rows(panel: "Axes", names: Sequence[str]) -> None:
    """From the top down."""
    panel.set_yticks(range(len(names)))
    panel.set_yticklabels([plain(name, _LONGEST) for name in names], fontsize="small", **PLAIN)
    spare = max(0, _LEAST_ROWS - len(names)) / 2
    panel.set_ylim(len(names) - 0.4 + spare, -0.6 - spare)
    panel.grid(False, axis="y")


def legend(owner: "Axes | Figure", **options: Any) -> Any:
    return owner.legend(frameon=False, fontsize="small", **options)


def mark(panel: "Axes", value: float | None, label: str, colour: str, style: str = "-") -> None:
    """A vertical line, if there is a finite value, which the legend gives."""
    if value is not None and np.isfinite(value):
        panel.axvline(value, color=colour, linestyle=style, label=f"{label} {value:z.6g}")


def histogram(panel: "Axes", probabilities: np.ndarray, edges: np.ndarray) -> None:
    panel.stairs(probabilities, edges, fill=True, color=BLUE, alpha=0.35)
    panel.set_ylabel("probability of each bin")
    drawn = probabilities[probabilities > 0]
    if drawn.max() > _MOST_LINEAR * np.median(drawn):
        panel.set_yscale("log")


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
