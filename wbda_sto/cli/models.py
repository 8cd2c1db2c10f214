"""From the MODEL argument to a Problem."""

import os
import runpy
import sys
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path

from distributions import ModelError, ModelWarning
from wbda_sto.builtin import MODELS
from wbda_sto.model import Problem

_CVAR_LEVEL = 0.95


def load_model(
    model: str,
    *,
    relax: bool,
    penalty: Sequence[tuple[str | None, float]],
    cvar_weight: float | None,
    cvar_level: float | None,
) -> Problem:
    """The problem that MODEL names, with the slacks and the attitude to risk that the options ask for."""
    if cvar_weight is None and cvar_level is not None:
        raise ModelError("--cvar-level needs --cvar-weight, the share of CVaR in the objective")
    problem = _read(model, relax)
    if penalty:
        if len(dict(penalty)) < len(penalty):
            raise ModelError("--penalty is given twice for the same rows")
        general = {name: cost for row, cost in penalty if row is None for name in problem.second_row_names}
        costs = general | {row: cost for row, cost in penalty if row is not None}
        problem = problem.with_slacks(list(costs.values()), list(costs))
    if cvar_weight is not None:
        problem = problem.with_cvar(
            weight=cvar_weight, level=_CVAR_LEVEL if cvar_level is None else cvar_level
        )
    return problem


def fault_in_model(error: BaseException, model: str) -> str | None:
    """Where and why, if the error passed through the Python file `model`."""
    path = os.path.abspath(model)
    lines = [
        line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code.co_filename == path
    ]
    text = " ".join(str(error).split())
    if isinstance(error, SyntaxError) and error.filename == path:
        lines, text = [error.lineno or 1], error.msg
    if not lines:
        return None
    kind = "" if isinstance(error, ModelError) else f"{type(error).__name__}: "
    return f"{model}, line {lines[-1]}: {kind}{text}"


def _read(model: str, relax: bool) -> Problem:
    is_python = model.lower().endswith(".py")
    if not is_python and (model not in MODELS or _hides_builtin(model)):
        return _read_smps(model, relax)
    if relax:
        warnings.warn("--relax has no effect here: it is for SMPS files", ModelWarning, stacklevel=1)
    return _run_file(model) if is_python else MODELS[model]()


def _namesakes(model: str) -> list[str]:
    """What there is on disk under this name, with any ending."""
    path = Path(model)
    try:
        names = sorted(os.listdir(path.parent))
    except OSError:
        return []
    return [name for name in names if f"{name}.".lower().startswith(f"{path.name}.".lower())]


def _hides_builtin(model: str) -> bool:
    """Whether the user has an SMPS problem by a built-in model's name. Says which one is taken."""
    names = _namesakes(model)
    if not names:
        return False
    from wbda_sto.formats.smps.files import find_files, split_ending

    try:
        own = bool(find_files(model))
    except ModelError:
        own = False
    if own:
        warnings.warn(f"reading the SMPS files ./{model}, not the built-in model", ModelWarning, stacklevel=1)
    elif models := [name for name in names if name in (model, f"{model}.py") or split_ending(name)[1]]:
        warnings.warn(f"using the built-in model {model}, not ./{models[0]}", ModelWarning, stacklevel=1)
    return own


def _read_smps(model: str, relax: bool) -> Problem:
    from wbda_sto.formats.smps import read_smps

    if not model or not (os.path.exists(model) or _namesakes(model)):
        raise ModelError(
            f"found no model '{model}'. MODEL is an SMPS folder, stem or file, a Python file that defines "
            f"`problem`, or one of {', '.join(MODELS)}"
        )
    return read_smps(model, relax=relax)


def _run_file(model: str) -> Problem:
    """Run the file as Python would, but not as `__main__`: a script can then also serve as a model."""
    path = os.path.abspath(model)
    if not os.path.isfile(path):
        raise ModelError(f"cannot read {model}: there is no such file")
    arguments, sys.argv = sys.argv, [path]
    sys.path.insert(0, os.path.dirname(path))
    try:
        names = runpy.run_path(path, run_name="__wbda_sto_model__")
    except (Exception, SystemExit) as error:
        raise ModelError(fault_in_model(error, model) or f"cannot run {model}: {error}") from None
    finally:
        sys.argv = arguments
    if "problem" not in names:
        raise ModelError(
            f"{model} does not define `problem`. It needs a line such as problem = Problem(...), "
            'outside any function and any `if __name__ == "__main__"`'
        )
    if not isinstance(names["problem"], Problem):
        raise ModelError(f"{model}: `problem` must be a Problem, not {type(names['problem']).__name__}")
    return names["problem"]
