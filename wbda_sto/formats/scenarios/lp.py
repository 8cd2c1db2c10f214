"""A file in CPLEX's LP format, read by HiGHS."""

import re
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from distributions import ModelError, ModelWarning
from wbda_sto.formats.scenarios.lp_text import ADDED, prepare, shown
from wbda_sto.formats.scenarios.ranges import one_sided, products_of
from wbda_sto.formats.scenarios.scenario import Scenario
from wbda_sto.formats.smps.files import read_lines
from wbda_sto.formats.stages import Program
from wbda_sto.runtime.extras import require
from wbda_sto.runtime.text import printable

_UNSUPPORTED = {
    "indicator constraints": re.compile(r"->"),
    "quadratic constraints": re.compile(r"\]\s*[<>=]"),
}
# A name may hold these characters, so solvers read 2 (x + y) and x/2 as sums of new variables.
_ARITHMETIC = re.compile(r"\([^)]*|(?P<numerator>.+)/[\d.]+")


def read_lp(path: Path) -> Scenario:
    highspy, file = require("highspy", "lp"), printable(path)
    text, binaries = prepare(_text(path), file)
    model = _parse(highspy, text, file)
    lp, kinds = model.lp_, highspy.HighsVarType
    columns, entries, integrality = _shown(lp.col_names_), lp.a_matrix_, lp.integrality_
    if not columns:
        raise ModelError(f"{file}: the file has no variables")
    _refuse_arithmetic(columns, file)
    # HiGHS lets the Bounds section widen a binary variable. SCIP, Gurobi and CPLEX let it only narrow one.
    binary = np.array([name in binaries for name in lp.col_names_])
    cost = np.array(lp.col_cost_)
    if not np.isfinite(cost).all() or not np.isfinite(lp.offset_):
        raise ModelError(f"{file}: the objective has a number that counts as infinite (1e20 and beyond)")
    matrix = sparse.csc_array((entries.value_, entries.index_, entries.start_), (lp.num_row_, lp.num_col_))
    names = [name.removeprefix("HiGHS_") for name in _shown(lp.row_names_)]
    names = names or [f"R{i}" for i in range(lp.num_row_)]
    try:
        rows = one_sided(names, np.array(lp.row_lower_), np.array(lp.row_upper_), matrix, cost, lp.offset_)
    except ModelError as error:
        raise ModelError(f"{file}: {error}") from None
    program = Program(
        name="",
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        columns=columns,
        lower=np.maximum(lp.col_lower_, np.where(binary, 0.0, -np.inf)),
        upper=np.minimum(lp.col_upper_, np.where(binary, 1.0, np.inf)),
        products=products_of(_hessian(model.hessian_)),
        **rows,
    )
    integers = [j for j, kind in enumerate(integrality) if kind == kinds.kInteger]
    return Scenario(program=program, integer=np.isin(np.arange(len(columns)), integers))


def _refuse_arithmetic(columns: list[str], file: str) -> None:
    known = set(columns)
    for found in filter(None, map(_ARITHMETIC.fullmatch, columns)):
        if found["numerator"] is None or found["numerator"] in known:
            raise ModelError(
                f"{file}: '{found[0]}' would be the name of a variable, since the LP format has no "
                "parentheses and no division. Write each term as a number and a name, as in 0.5 x"
            )


def _hessian(given: Any) -> sparse.csc_array:
    if not given.dim_:
        return sparse.csc_array((1, 1))
    return sparse.csc_array((given.value_, given.index_, given.start_), (given.dim_, given.dim_))


def _text(path: Path) -> str:
    text = "".join(read_lines(path))
    if not text.isascii():
        raw = text.encode(errors="surrogateescape")
        if raw.decode(errors="replace") != text:
            text = raw.decode("cp1252", errors="replace")
            if not re.sub(r"\\.*|\s", "", text).isascii():
                warnings.warn(
                    f"{printable(path)}: a name is not UTF-8, and is read as Windows-1252. Save the file as "
                    "UTF-8 if it looks wrong.",
                    ModelWarning,
                    stacklevel=2,
                )
        text = re.sub(r"[^\S\n]", " ", text).replace("\N{MINUS SIGN}", "-")
    return text


def _parse(highspy: Any, text: str, file: str) -> Any:
    model, log = _try(highspy, text)
    if model is None:
        for feature, pattern in _UNSUPPORTED.items():
            if pattern.search(text):
                raise ModelError(f"{file}: {feature} are not supported")
        entry = next((entry for entry in log if "ERROR" in entry), "not an LP file")
        raise ModelError(_located(file, text, entry))
    for entry in log:
        if entry.startswith("WARNING") and "ignored" in entry:  # part of the model would be lost
            raise ModelError(_located(file, text, entry.replace("is ignored", "cannot be read")))
    return model


def _try(highspy: Any, text: str) -> tuple[Any, list[str]]:
    """The model, or None, and HiGHS's messages."""
    highs = highspy.Highs()
    log: list[str] = []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)  # the least that it allows
    highs.setOptionValue("large_matrix_value", 1e20)
    highs.cbLogging.subscribe(lambda event: log.append(event.message))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "model.lp")
        copy.write_text(text, "utf-8")
        failed = highs.readModel(str(copy)) == highspy.HighsStatus.kError
    return None if failed else highs.getModel(), [entry.replace(str(copy), "the file") for entry in log]


def _located(file: str, text: str, entry: str) -> str:
    """One line from a message of HiGHS, which quotes `text` over several."""
    cause = re.sub(r"^\w+: +", "", entry.partition("\n")[0])
    if place := re.search(r"--> .*:(\d+):\d+", entry):
        before = text.split("\n")[: int(place[1]) - 1]
        file += f", line {1 + sum(not line.endswith(ADDED) for line in before)}"
    advice = re.search(r"= help: (.*)", entry)
    return shown(f"{file}: {cause}{f': {advice[1]}' if advice else ''}")


def _shown(names: list[str]) -> list[str]:
    return names if "".join(names).isprintable() else list(map(shown, names))
