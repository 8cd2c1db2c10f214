"""What every command does around its task: check, load, connect, and then write and print."""

import contextlib
import os
import sys
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import wbda_sto  # which loads each name on first use
from distributions import ModelError
from wbda_sto.cli.models import fault_in_model
from wbda_sto.cli.outputs import Outputs
from wbda_sto.cli.progress import progress
from wbda_sto.cli.request import Inputs, Request, Response, given
from wbda_sto.cli.terminal import answer, console_for, output_reserved, past_reservation, plain_messages, say
from wbda_sto.engine.kernels.compiler import CompilerDisabledError
from wbda_sto.formats.json_values import as_json, json_text
from wbda_sto.formats.table import CsvTable, read_table
from wbda_sto.model import Problem
from wbda_sto.report import Fact
from wbda_sto.report.display import counted
from wbda_sto.report.terminal import rendered
from wbda_sto.runtime.extras import MissingExtraError
from wbda_sto.runtime.files import descriptor_of
from wbda_sto.runtime.status import STOPS, Stop

SUCCESS, OTHER_STATUS, BAD_INPUT = 0, 1, 2


def run(request: Request) -> int:
    """Carry out the request, and return the exit code."""
    try:
        with plain_messages():
            return _run(request)
    except STOPS as error:
        say(f"{Stop.of(error).cause}, with nothing to report yet.")
        return OTHER_STATUS
    except (EOFError, BrokenPipeError) as error:
        # click takes these for a user who has left: it would hide the cause, and print "Aborted!" at most.
        raise RuntimeError(f"a file or a connection ended early: {error}") from error


def _run(request: Request) -> int:
    model, files = request.source.model, given(**asdict(request.files))
    printed = next((option for option, path in files.items() if descriptor_of(path) == 1), None)
    try:
        outputs = Outputs(files)
        if printed and request.json:
            raise ModelError(f"--json and --{printed} cannot share standard output. Give one of them a file")
        streamed = files.pop("csv", None) if request.streams_csv else None
        with past_reservation(streamed) as csv, output_reserved(), outputs.kept_from_inputs(model):
            response = _compute(request, outputs, csv)
    except Exception as error:
        if (cause := _cause(error, model)) is None:
            raise
        say(f"Error: {cause}")
        return BAD_INPUT
    # One output that fails must not cost the others.
    delivered = [_attempt(_WRITERS[kind], response, path) for kind, path in files.items()]
    if not printed:  # otherwise that output was the answer
        delivered.append(_attempt(_print, response, request.json))
    return BAD_INPUT if not all(delivered) else SUCCESS if response.succeeded else OTHER_STATUS


def _compute(request: Request, outputs: Outputs, csv: str | None) -> Response:
    with contextlib.chdir(os.curdir):  # a model may change the folder, which must not move the user's paths
        problem = request.source.load()
    outputs.check()
    table = load_table(problem, **given(**asdict(request.table)))
    if table:
        problem = table.as_law_of(problem)
    with contextlib.ExitStack() as stack:
        client = None
        if request.scheduler is not None:
            from wbda_sto.engine.cluster import connect

            client = stack.enter_context(connect(request.scheduler))
        response = request.run(Inputs(problem=problem, table=table, client=client, csv=csv))
    return _with_table(response, table) if table else response


def load_table(problem: Problem, *, outcomes: str | None = None, **reading: str) -> CsvTable | None:
    """`reading` has the options that were given for the file."""
    if outcomes is None:
        if reading:
            raise ModelError(f"--{next(iter(reading))} has no effect without --outcomes")
        return None
    with progress("reading the table"):
        return read_table(outcomes, problem, **reading)


def _with_table(response: Response, table: CsvTable) -> Response:
    """The count of rows is the only sign of a file that was cut at the end of a line."""
    rows, heading = len(table.scalars), table.weight_heading
    weights = "equally likely" if heading is None else f"weighted by '{heading}'"
    return replace(
        response,
        report=response.report.about(Fact("table", f"{table.file}, {counted(rows, 'row')}, {weights}")),
        extras={**response.extras, "table": {"file": table.file, "rows": rows, "weights": heading}},
    )


def _cause(error: Exception, model: str) -> str | None:
    """None for a stop, and for a fault of our own, whose traceback belongs in a bug report."""
    if isinstance(error, STOPS):
        return None
    if isinstance(error, ModelError | MissingExtraError | CompilerDisabledError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer nodes"
    return fault_in_model(error, model)


def _attempt(deliver: Callable[[Response, Any], None], response: Response, how: Any) -> bool:
    try:
        deliver(response, how)
    except (ModelError, OSError) as error:
        say(f"Error: {error}")
        return False
    return True


def _print(response: Response, json: bool) -> None:
    if json:
        answer(json_text(as_json(response.result) | as_json(response.extras)))
    else:
        answer(rendered(console_for(sys.stdout), response.report, response.extra_reports))


def _save(response: Response, path: str) -> None:
    from wbda_sto.formats.saved import saved_form, write_json

    result, saves = response.result, isinstance(response.result, wbda_sto.Result)
    document = saved_form(result) if saves else as_json(result)
    write_json(path, document | as_json(response.extras, spell_infinity=saves))


def _tabulate(response: Response, path: str) -> None:
    assert response.to_csv is not None
    response.to_csv(path)


def _plot(response: Response, path: str) -> None:
    wbda_sto.plot(response.result, path, convergence=response.convergence)


_WRITERS = {"out": _save, "csv": _tabulate, "plot": _plot}
