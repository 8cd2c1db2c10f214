"""What every command does around its task: check, load, connect, and then write and print."""

import contextlib
import importlib
import os
from collections.abc import Callable, Mapping
from typing import Any

from distributions import ModelError
from wbda_sto.cli.models import fault_in_model, load_model
from wbda_sto.cli.outputs import Outputs
from wbda_sto.cli.report import Report, lay_out
from wbda_sto.cli.rules import build_rule
from wbda_sto.cli.scenario_models import ScenarioOptions
from wbda_sto.cli.tables import load_table, with_table
from wbda_sto.cli.terminal import answer, output_reserved, past_reservation, plain_messages, rendered, say
from wbda_sto.engine.kernels.compiler import CompilerDisabledError
from wbda_sto.formats.json_values import as_json, json_text
from wbda_sto.rules import Exact
from wbda_sto.runtime.extras import MissingExtraError
from wbda_sto.runtime.files import descriptor_of
from wbda_sto.runtime.status import ScenariosLostError

SUCCESS, OTHER_STATUS, BAD_INPUT = 0, 1, 2


def run(task: str, *, model: str, json: bool, **options: Any) -> int:
    """Run the function `run` of the module `task` in `tasks`, and return the exit code."""
    try:
        return _run(task, model, json, options)
    except (EOFError, BrokenPipeError) as error:
        # click takes these for a user who has left: it would hide the cause, and print "Aborted!" at most.
        raise RuntimeError(f"a file or a connection ended early: {error}") from error


def _run(task: str, model: str, json: bool, options: dict[str, Any]) -> int:
    files = _given(_take(options, "out", "csv", "plot"))
    printed = next((option for option, path in files.items() if descriptor_of(path) == 1), None)
    with plain_messages():
        try:
            outputs = Outputs(files)
            if printed and json:
                raise ModelError(
                    f"--json and --{printed} cannot share standard output. Give one of them a file"
                )
            streamed = files.pop("csv", None) if task == "simulate" else None
            with past_reservation(streamed) as rows, output_reserved(), outputs.kept_from_inputs(model):
                report = _compute(task, model, options | {"csv": rows}, outputs)
        except ScenariosLostError as error:
            say(f"Error: {error}")
            return OTHER_STATUS
        except Exception as error:
            if (cause := _cause(error, model)) is None:
                raise
            say(f"Error: {cause}")
            return BAD_INPUT
        # One output that fails must not cost the others.
        delivered = [_attempt(_WRITERS[kind], report, path) for kind, path in files.items()]
        if not printed:  # otherwise that output was the answer
            delivered.append(_attempt(_print, report, json))
    return BAD_INPUT if not all(delivered) else SUCCESS if report.succeeded else OTHER_STATUS


def _take(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: options.pop(name, None) for name in names}


def _given(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _compute(task: str, model: str, options: dict[str, Any], outputs: Outputs) -> Report:
    scenarios = ScenarioOptions(**_take(options, "first_stage", "scenarios", "arguments", "probabilities"))
    changes = _take(options, "relax", "relax_recourse", "penalty", "cvar_weight", "cvar_level")
    with contextlib.chdir(os.curdir):  # a model may change the folder, which must not move the user's paths
        problem = load_model(model, scenarios, **changes)
    outputs.check()
    table = load_table(problem, **_given(_take(options, "outcomes", "weights", "decimal", "encoding")))
    if table:
        problem = table.as_law_of(problem)
        options |= {"table": table} if task in ("info", "simulate") else {}
    if "rule" in options:
        choice = _take(options, "rule", "n", "seed", "panels")
        resampled = bool(options.get("bootstrap"))
        options["rule"] = build_rule(problem.joint, Exact() if table else None, resampled=resampled, **choice)
        options |= {"seed": choice["seed"]} if resampled else {}
    with contextlib.ExitStack() as stack:
        if (address := options.pop("scheduler", None)) is not None:
            from wbda_sto.engine.cluster import connect

            options["client"] = stack.enter_context(connect(address))
        report = importlib.import_module(f"wbda_sto.cli.tasks.{task}").run(problem, **_given(options))
    return with_table(report, table) if table else report


def _cause(error: Exception, model: str) -> str | None:
    """None for a fault of our own, whose traceback belongs in a bug report."""
    if isinstance(error, ModelError | MissingExtraError | CompilerDisabledError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory. Use fewer nodes"
    return fault_in_model(error, model)


def _attempt(deliver: Callable[[Report, Any], None], report: Report, how: Any) -> bool:
    try:
        deliver(report, how)
    except (ModelError, OSError) as error:
        say(f"Error: {error}")
        return False
    return True


def _print(report: Report, json: bool) -> None:
    if json:
        answer(json_text(as_json(report.thing) | as_json(report.extras)))
    else:
        answer(rendered(lay_out(report.parts)))


def _save(report: Report, path: str) -> None:
    from wbda_sto.formats.saved import saved_form, write_json
    from wbda_sto.results.result import Result

    thing, extras = report.thing, as_json(report.extras, spell_infinity=isinstance(report.thing, Result))
    write_json(path, (saved_form(thing) if isinstance(thing, Result) else as_json(thing)) | extras)


def _tabulate(report: Report, path: str) -> None:
    assert report.to_csv is not None
    report.to_csv(path)


def _plot(report: Report, path: str) -> None:
    from wbda_sto.plots import plot

    plot(report.thing, path)


_WRITERS = {"out": _save, "csv": _tabulate, "plot": _plot}
