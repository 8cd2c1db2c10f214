"""From the MODEL argument to a Problem."""

import contextlib
import importlib
import os
import runpy
import sys
import traceback
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from distributions import ModelError, ModelWarning
from wbda_sto.builtin import MODELS
from wbda_sto.cli.limits import TypedChance, TypedLimit
from wbda_sto.cli.scenario_models import ScenarioOptions
from wbda_sto.formats.relax import Relax
from wbda_sto.model import Problem
from wbda_sto.model.data import has_integers

CVAR_LEVEL = 0.95


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    model: str
    scenarios: ScenarioOptions
    relax: bool
    relax_recourse: bool
    penalty: Sequence[tuple[str | None, float]]
    cvar_weight: float | None
    cvar_level: float | None
    mean_limit: Sequence[TypedLimit]
    cvar_limit: Sequence[TypedLimit]
    chance: Sequence[TypedChance]

    def load(self) -> Problem:
        """The problem that MODEL names, with the slacks and the attitude to risk that the options ask for."""
        if self.cvar_weight is None and self.cvar_level is not None and not self.cvar_limit:
            raise ModelError(
                "--cvar-level needs --cvar-weight, the share of CVaR in the objective, or --cvar-limit"
            )
        if self.relax and self.relax_recourse:
            raise ModelError("give --relax, for both stages, or --relax-recourse, but not both")
        problem = _read(self.model, self.scenarios, "recourse" if self.relax_recourse else self.relax)
        if penalty := self.penalty:
            if len(dict(penalty)) < len(penalty):
                raise ModelError("--penalty is given twice for the same rows")
            general = {
                name: cost for row, cost in penalty if row is None for name in problem.second_row_names
            }
            costs = general | {row: cost for row, cost in penalty if row is not None}
            problem = problem.with_slacks(list(costs.values()), list(costs))
        level = CVAR_LEVEL if self.cvar_level is None else self.cvar_level
        for limit in self.mean_limit:
            problem = limit.on_mean(problem)
        for limit in self.cvar_limit:
            problem = limit.on_cvar(problem, level)
        for chance in self.chance:
            problem = chance.on(problem)
        if self.cvar_weight is not None:
            problem = problem.with_cvar(weight=self.cvar_weight, level=level)
        return problem


def fault_in_model(error: BaseException, model: str) -> str | None:
    """Where and why, if the error passed through the Python file or the module `model`."""
    path = os.path.abspath(model)
    lines = [
        line
        for frame, line in traceback.walk_tb(error.__traceback__)
        if frame.f_code.co_filename == path or frame.f_globals.get("__name__") == model
    ]
    text = " ".join(str(error).split())
    if isinstance(error, SyntaxError) and error.filename == path:
        lines, text = [error.lineno or 1], error.msg
    if not lines:
        return None
    kind = "" if isinstance(error, ModelError) else f"{type(error).__name__}: "
    return f"{model}, line {lines[-1]}: {kind}{text}"


def _read(model: str, scenarios: ScenarioOptions, relax: Relax) -> Problem:
    if model.lower().endswith(".py"):
        return _from_python(model, _run_file(model), scenarios, relax)
    # A folder with a built-in model's name is meant only if an option says that it holds scenarios.
    if os.path.isdir(model) and (model not in MODELS or scenarios.first_stage or scenarios.probabilities):
        from wbda_sto.formats.scenario_models.files import scenario_files

        if scenario_files(model):
            return scenarios.read_folder(model, relax)
    if scenarios.scenarios and (names := _import_module(model)) is not None:
        return _from_python(model, names, scenarios, relax)
    if model not in MODELS or _hides_builtin(model):
        return _read_smps(model, scenarios, relax)
    return _stated_by_laws(MODELS[model](), "a built-in model", scenarios, relax)


def _stated_by_laws(problem: Problem, kind: str, scenarios: ScenarioOptions, relax: Relax) -> Problem:
    scenarios.refuse(kind)
    if relax is True and has_integers(problem):
        return problem.relaxed()
    if relax and problem.y_integers:
        relaxed = tuple(problem.y_names[j] for j in problem.y_integers)
        return problem.replace(y_integers=(), relaxed_recourse=relaxed)
    if relax:
        flag = "--relax" if relax is True else "--relax-recourse"
        warnings.warn(
            f"{flag} has no effect here: the model has no such integers", ModelWarning, stacklevel=1
        )
    return problem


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


def _read_smps(model: str, scenarios: ScenarioOptions, relax: Relax) -> Problem:
    from wbda_sto.formats.smps import read_smps

    if not model or not (os.path.exists(model) or _namesakes(model)):
        raise ModelError(
            f"found no model '{model}'. MODEL is an SMPS folder, stem or file, a Python file that defines "
            f"`problem` or `scenario_creator`, a folder of MPS or LP files, or one of {', '.join(MODELS)}"
        )
    scenarios.refuse("read as SMPS")
    return read_smps(model, relax=relax)


def _run_file(model: str) -> Mapping[str, Any]:
    """Run the file as Python would, but not as `__main__`: a script can then also serve as a model."""
    path = os.path.abspath(model)
    if not os.path.isfile(path):
        raise ModelError(f"cannot read {model}: there is no such file")
    sys.path.insert(0, os.path.dirname(path))
    with _as_script(model):
        return runpy.run_path(path, run_name="__wbda_sto_model__")


def _import_module(model: str) -> Mapping[str, Any] | None:
    """The names in the module with this dotted name, found as `python -m` finds it. None if there is none."""
    if not all(map(str.isidentifier, model.split("."))):
        return None
    sys.path.insert(0, os.getcwd())
    with _as_script(model):
        try:
            module = importlib.import_module(model)
        except ModuleNotFoundError as error:
            if f"{model}.".startswith(f"{error.name}."):
                return None
            raise
    return vars(module) if getattr(module, "__file__", None) else None  # a mere folder has no file


@contextlib.contextmanager
def _as_script(model: str) -> Iterator[None]:
    """The model must not see our arguments, and its faults are bad input."""
    arguments, sys.argv = sys.argv, [os.path.abspath(model)]
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ModelError(fault_in_model(error, model) or f"cannot run {model}: {error}") from None
    finally:
        sys.argv = arguments


def _from_python(model: str, names: Mapping[str, Any], scenarios: ScenarioOptions, relax: Relax) -> Problem:
    has_creator = "scenario_creator" in names or "get_mpisppy_helper_object" in names
    if has_creator and (scenarios.scenarios or not isinstance(names.get("problem"), Problem)):
        return scenarios.call_creator(names, relax)
    if "problem" not in names:
        raise ModelError(
            f"{model} does not define `problem`. It needs a line such as problem = Problem(...), "
            'outside any function and any `if __name__ == "__main__"`, or else a `scenario_creator`'
        )
    if not isinstance(names["problem"], Problem):
        raise ModelError(f"{model}: `problem` must be a Problem, not {type(names['problem']).__name__}")
    return _stated_by_laws(names["problem"], "a file that defines `problem`", scenarios, relax)
