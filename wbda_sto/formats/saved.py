"""Results saved as JSON. A later version of the format may add keys, and must still read these."""

import dataclasses
import enum
import json
import math
import warnings
from collections import Counter
from typing import Any

import cattrs
import numpy as np

from distributions import ModelError, ModelWarning
from wbda_sto.formats.json_values import NAMED_BY, as_json, json_text
from wbda_sto.model import Problem
from wbda_sto.model.limit import Policy
from wbda_sto.results.result import Result, policy_of
from wbda_sto.runtime.files import MAX_BYTES, AnyPath, decode, read_bytes, write_file
from wbda_sto.runtime.text import printable

FORMAT, VERSION = "wbda-sto result", 1

_NOT_FINITE = {None: math.nan, "inf": math.inf, "-inf": -math.inf}
_KINDS = {bool: "true or false", int: "a whole number", str: "a string", dict: "an object"}


def save_result(result: Result, path: AnyPath) -> None:
    """Write the result, with its rule, seed and options, to a JSON file: whole or not at all.

    The file describes the problem, but does not hold it.
    """
    if not isinstance(result, Result):
        raise ModelError(f"save_result takes a Result and then a path, not {type(result).__name__}")
    write_json(path, saved_form(result))


def saved_form(result: Result) -> dict[str, Any]:
    kept = vars(result).get("_other_entries") or {}  # of the file that it was loaded from
    fields, others = (as_json(part, spell_infinity=True) for part in (result, kept))
    if policy := policy_of(result):
        fields["policy"] = as_json(policy, spell_infinity=True)
    return {"format": FORMAT, "format_version": VERSION} | fields | others


def write_json(path: AnyPath, document: dict[str, Any]) -> None:
    write_file(path, json_text(document) + "\n")


def load_result(path: AnyPath, problem: Problem | None = None) -> Result:
    """Read what `save_result` or `solve --out` wrote. `Result.recourse` needs the `problem` that was solved.

    A problem with other first-stage names is refused, and one with another description, such as other sizes,
    gets a warning. Its coefficients are not compared. The file's keys may be in any order. Those that a
    Result has no field for are kept, and written again if it is saved.
    """
    if not isinstance(problem, Problem | None):
        raise ModelError(f"load_result takes a path and then a Problem, not {type(problem).__name__}")
    return result_from(read_json(path), path, problem)


def result_from(document: Any, path: AnyPath, problem: Problem | None = None) -> Result:
    try:
        _check_format(document)
        result = _result(document)
        if problem is not None:
            _check_problem(result, document.get("problem"), problem)
    except ModelError as error:
        raise ModelError(printable(f"{path}: {error}")) from None
    own = {"format", "format_version", "policy", *(field.name for field in dataclasses.fields(Result))}
    others = {key: value for key, value in document.items() if key not in own}
    # The description is of the problem that was solved, which the one handed in need not be.
    if isinstance(document.get("problem"), dict):
        others["problem"] = document["problem"]
    return dataclasses.replace(result, problem=problem, _other_entries=others)


def read_json(path: AnyPath) -> Any:
    """The content of a JSON file in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    name = printable(path)
    decoded = decode(read_bytes(path, MAX_BYTES), name)
    if decoded.guessed:
        raise ModelError(f"{name}: the file is not Unicode text, or is cut short. Save it as UTF-8")
    text = decoded.text.rstrip("\0")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cause = (
            f"line {error.lineno}, column {error.colno}: {error.msg.removesuffix(' at')}. The file is not "
            "JSON, or is cut short"
            if text.strip()
            else "the file is empty"
        )
    except ModelError as error:
        cause = str(error)
    except (RecursionError, ValueError):
        cause = "the JSON is nested too deeply, or has a number of too many digits"
    raise ModelError(f"{name}: {cause}")


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    unique = dict(pairs)
    if len(unique) < len(pairs):
        key, _ = Counter(key for key, _ in pairs).most_common(1)[0]
        raise ModelError(f"the key {key!r} stands twice in one object")
    return unique


def _check_format(document: Any) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelError("this is not a saved result. Write one with save_result, or with solve --out FILE")
    version = _structured(document.get("format_version"), int, "$.format_version")
    if not 1 <= version <= VERSION:
        raise ModelError(
            f"the file has format version {version}, and this release reads versions up to {VERSION}. "
            "Upgrade wbda-sto"
        )


def _check_problem(result: Result, saved: Any, problem: Problem) -> None:
    if result.x_names != (names := problem.reformulated().x_names):
        odd = sorted(set(result.x_names) ^ set(names))
        cause = f"only one of them has the variable {odd[0]!r}" if odd else "the order of x differs"
        raise ModelError(f"the result is not for this problem: {cause}")
    if isinstance(saved, dict):
        now = as_json(problem)
        # The logarithm follows from `outcomes`, and its last digit may depend on the machine.
        keys = [key for key in now if key != "log10_outcomes" and saved.get(key, now[key]) != now[key]]
        if keys:
            warnings.warn(
                f"the result was saved for a problem that differs from this one in {', '.join(keys)}",
                ModelWarning,
                stacklevel=4,
            )


def _result(document: dict[str, Any]) -> Result:
    result = _structured(document | {"problem": None}, Result, "$")
    policy = _structured(document.get("policy"), Policy | None, "$.policy")
    _structured(result.rule.get("name"), str, "$.rule.name")
    _structured(result.options.get("tol", "missing"), float, "$.options.tol")
    # The lists of names give the order, because tools that rewrite JSON may sort an object's keys.
    vectors = {}
    for vector in sorted(NAMED_BY.keys() & vars(result).keys()):
        by_name, names = getattr(result, vector), getattr(result, NAMED_BY[vector])
        if sorted(by_name) != sorted(names):
            raise ModelError(f"{vector} and {NAMED_BY[vector]} do not hold the same names")
        vectors[vector] = np.array([by_name[name] for name in names], dtype=float)
    return dataclasses.replace(result, **vectors, _policy=policy)


def _structured(data: Any, kind: Any, path: str) -> Any:
    """`data` as the type `kind`. A dataclass is read as the annotations of its fields say."""
    try:
        return _CONVERTER.structure(data, kind)
    except (cattrs.BaseValidationError, ModelError) as error:
        raise ModelError(cattrs.transform_error(error, path, _cause)[0]) from None


def _cause(error: BaseException, expected: type | None) -> str:
    return str(error) if isinstance(error, ModelError) else cattrs.v.format_exception(error, expected)


def _exactly(data: Any, kind: type) -> Any:
    """Left to itself, cattrs would take "false" for true, and 2.5 for 2."""
    if kind is int and type(data) is float and data.is_integer():
        return int(data)
    if type(data) is not kind:
        raise ModelError(f"expected {_KINDS[kind]}, not {data!r:.40}")
    return data


def _settings(data: Any, _: type) -> dict[str, Any]:
    """A rule or options, in which null is None."""
    return {k: float(v) if v in ("inf", "-inf") else v for k, v in _exactly(data, dict).items()}


def _number(data: Any, _: type) -> float:
    if type(data) is float or (type(data) is int and abs(data) < 1e308):
        return float(data)
    if isinstance(data, str | None) and data in _NOT_FINITE:
        return _NOT_FINITE[data]
    raise ModelError(f"expected a number, not {data!r:.40}")


_CONVERTER = cattrs.Converter()
_CONVERTER.register_structure_hook(bool, _exactly)
_CONVERTER.register_structure_hook(int, _exactly)
_CONVERTER.register_structure_hook(str, _exactly)
_CONVERTER.register_structure_hook(enum.StrEnum, lambda data, kind: kind(data))
_CONVERTER.register_structure_hook(float, _number)
_CONVERTER.register_structure_hook(np.ndarray, _CONVERTER.get_structure_hook(dict[str, float]))
_CONVERTER.register_structure_hook_func(lambda kind: kind == dict[str, Any], _settings)
