"""What HiGHS reads from an LP file, as a `NamedProgram`."""

import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from distributions import ModelError
from wbda_sto.formats.lp.rewriting import ADDED, COMMENT, prepare, shown
from wbda_sto.formats.program import OBJECTIVE, ONE, NamedProgram, Terms, constant_terms, hessian_products
from wbda_sto.formats.text_files import read_text
from wbda_sto.runtime.extras import require
from wbda_sto.runtime.text import printable

_UNSUPPORTED = {
    "indicator constraints": re.compile(r"->"),
    "quadratic constraints": re.compile(r"\]\s*[<>=]"),
}
# A name may hold these characters, so solvers read 2 (x + y) and x/2 as sums of new variables.
_ARITHMETIC = re.compile(r"\([^)]*|(?P<numerator>.+)/[\d.]+")


def read_lp(path: Path) -> NamedProgram:
    highspy, file = require("highspy", "lp"), printable(path)
    text, binaries = prepare(read_text(path, COMMENT), file)
    model = _parse(highspy, text, file)
    lp = model.lp_
    columns = _shown(lp.col_names_)
    if not columns:
        raise ModelError(f"{file}: the file has no variables")
    _refuse_arithmetic(columns, file)
    # HiGHS lets the Bounds section widen a binary variable. SCIP, Gurobi and CPLEX let it only narrow one.
    binary = np.array([name in binaries for name in lp.col_names_])
    cost = np.append(lp.col_cost_, lp.offset_)
    if not np.isfinite(cost).all():
        raise ModelError(f"{file}: the objective has a number that counts as infinite (1e20 and beyond)")
    rows = [name.removeprefix("HiGHS_") for name in _shown(lp.row_names_)]
    rows = rows or [f"R{i}" for i in range(lp.num_row_)]
    # Each row has one limit or none, since `prepare` has split the ranges.
    lower, upper = np.array(lp.row_lower_), np.array(lp.row_upper_)
    senses = np.select([lower == -np.inf, upper == np.inf], ["<=", ">="], "==").tolist()
    try:
        constants = constant_terms(rows, senses, np.where(lower == -np.inf, upper, lower))
    except ModelError as error:
        raise ModelError(f"{file}: {error}") from None
    matrix, hessian = _entries(lp.a_matrix_), _entries(model.hessian_)
    integers = [j for j, kind in enumerate(lp.integrality_) if kind == highspy.HighsVarType.kInteger]
    return NamedProgram(
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        columns=columns,
        lower=np.maximum(lp.col_lower_, np.where(binary, 0.0, -np.inf)),
        upper=np.minimum(lp.col_upper_, np.where(binary, 1.0, np.inf)),
        integer=np.isin(np.arange(len(columns)), integers),
        rows=rows,
        senses=senses,
        terms=Terms.join(Terms.of(OBJECTIVE, [*range(len(columns)), ONE], ONE, cost), matrix, constants),
        products=hessian_products(hessian),
    )


def _refuse_arithmetic(columns: list[str], file: str) -> None:
    known = set(columns)
    for found in filter(None, map(_ARITHMETIC.fullmatch, columns)):
        if found["numerator"] is None or found["numerator"] in known:
            raise ModelError(
                f"{file}: '{found[0]}' would be the name of a variable, since the LP format has no "
                "parentheses and no division. Write each term as a number and a name, as in 0.5 x"
            )


def _entries(matrix: Any) -> Terms:
    """Of a matrix that HiGHS stores by columns."""
    counts = np.diff(matrix.start_).astype(int)
    return Terms.of(matrix.index_, np.repeat(np.arange(len(counts)), counts), ONE, matrix.value_)


def _parse(highspy: Any, text: str, file: str) -> Any:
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
    log = [entry.replace(str(copy), "the file") for entry in log]
    if failed:
        for feature, pattern in _UNSUPPORTED.items():
            if pattern.search(text):
                raise ModelError(f"{file}: {feature} are not supported")
        entry = next((entry for entry in log if "ERROR" in entry), "not an LP file")
        raise ModelError(_located(file, text, entry))
    for entry in log:
        if entry.startswith("WARNING") and "ignored" in entry:  # part of the model would be lost
            raise ModelError(_located(file, text, entry.replace("is ignored", "cannot be read")))
    return highs.getModel()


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
