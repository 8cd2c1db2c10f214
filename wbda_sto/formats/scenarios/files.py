"""An MPS or LP file as one scenario, with what the files beside it say."""

import json
import os
import re
from dataclasses import replace
from pathlib import Path

from distributions import ModelError
from wbda_sto.formats.scenarios.lp import read_lp
from wbda_sto.formats.scenarios.mps import read_mps
from wbda_sto.formats.scenarios.scenario import Marks, Scenario, require_two_stages
from wbda_sto.formats.smps.files import read_lines, split_ending
from wbda_sto.formats.smps.lines import listed
from wbda_sto.runtime.text import printable

_FILE = re.compile(r"(.+)\.(mps|lp)(\.gz)?", re.IGNORECASE)
# linopy ends each name with its position, which shifts when a scenario has more or fewer entries.
_POSITION = re.compile(r"#\d+$")
_BY_PYOMO = re.compile(r"\\?\* Source:? +Pyomo")
_AS_WRITTEN = str.maketrans("()[],", "_____")


def scenario_files(folder: str | os.PathLike[str]) -> list[Path]:
    """The MPS and LP files of a folder, with s2 before s10. None for a folder of SMPS files."""
    try:
        paths = [path for path in Path(folder).iterdir() if not path.name.startswith(".")]
    except (OSError, ValueError):
        return []
    if any(split_ending(path.name)[1] in ("time", "stoch") for path in paths):
        return []
    files: dict[str, Path] = {}
    for path in sorted(paths):
        if not (parts := _FILE.fullmatch(path.name)) or files.setdefault(parts[1], path) == path:
            continue
        # mpi-sppy writes each scenario in both formats, and itself reads the LP file, which comes first.
        is_twin = (files[parts[1]].suffix, path.suffix) == (".lp", ".mps")
        if not (is_twin and _marks_file(path, parts[1]).is_file()):
            raise ModelError(
                f"{printable(folder)} has both {printable(files[parts[1]].name)} and {printable(path.name)}, "
                "which would count as two scenarios: keep one"
            )
    return [files[stem] for stem in sorted(files, key=_natural)]


def read_file(path: Path) -> Scenario:
    parts = _FILE.fullmatch(path.name)
    if not parts:
        raise ModelError(f"{printable(path)} is not named as an MPS or LP file: end it in .mps or .lp")
    stem = parts[1]
    scenario = read_lp(path) if parts[2].lower() == "lp" else read_mps(path, path.with_name(stem))
    program = scenario.program
    program = replace(program, columns=_unnumbered(program.columns), rows=_unnumbered(program.rows))
    marks = _marks(_marks_file(path, stem), path, program.columns)
    names = tuple(map(printable, (stem, path.parent.name, path)))
    return replace(scenario, names=names, program=program, marks=marks)


def _natural(stem: str) -> list[str | int]:
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"([0-9]+)", stem))]


def _unnumbered(names: list[str]) -> list[str]:
    if "#" not in "".join(names):
        return names
    short = [_POSITION.sub("", name) for name in names]
    return short if len(set(short)) == len(set(names)) else names


def _marks_file(model: Path, stem: str) -> Path:
    return model.with_name(f"{stem}_nonants.json")


def _marks(path: Path, model: Path, columns: list[str]) -> Marks:
    """From the file that mpi-sppy writes beside each scenario's `model`."""
    if not path.is_file():
        return Marks()
    try:
        content = json.loads("".join(read_lines(path)))
        nodes, probability = content["treeData"]["nodes"], float(content["scenarioData"]["scenProb"])
        first_stage = [str(name) for name in nodes["ROOT"]["nonAnts"]]
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it has no entry {error}" if isinstance(error, KeyError) else error
        raise ModelError(f"{printable(path)} is not in mpi-sppy's format: {cause}") from None
    try:
        require_two_stages(list(nodes))
    except ModelError as error:
        raise ModelError(f"{printable(path)}: {error}") from None
    known = {name.translate(_AS_WRITTEN): name for name in columns} | {name: name for name in columns}
    found = {name: known.get(name) or known.get(name.translate(_AS_WRITTEN)) for name in first_stage}
    present = tuple(filter(None, found.values()))
    missing = [name for name, column in found.items() if column is None]
    # Pyomo leaves out a variable that is fixed or unused. From any other writer, the name is a mistake.
    if missing and not (present and _BY_PYOMO.match(next(read_lines(model)))):
        raise ModelError(
            f"{printable(path)} lists {printable(listed(missing))}, which the model lacks. Check the names, "
            "and that some first-stage variable is not fixed"
        )
    return Marks(first_stage=present, omitted=frozenset(missing), probability=probability)
