"""An MPS or LP file as one scenario, with what the files beside it say."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from distributions import ModelError
from wbda_sto.formats.lp.reader import read_lp
from wbda_sto.formats.mps.parser import parse_mps
from wbda_sto.formats.mps.program import named_program
from wbda_sto.formats.program import NamedProgram
from wbda_sto.formats.scenario_models.scenario import Marks, Scenario
from wbda_sto.formats.smps.files import split_ending
from wbda_sto.formats.text_files import read_text
from wbda_sto.report.display import first_few
from wbda_sto.runtime.files import AnyPath
from wbda_sto.runtime.text import printable

_FILE = re.compile(r"(.+)\.(mps|lp)(\.gz)?", re.IGNORECASE)
# linopy ends each name with its position, which shifts when a scenario has more or fewer entries.
_POSITION = re.compile(r"#\d+$")
_BY_PYOMO = re.compile(r"\\?\* Source:? +Pyomo")
_AS_WRITTEN = str.maketrans("()[],", "_____")


def scenario_files(folder: AnyPath) -> list[Path]:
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
    program = read_lp(path) if parts[2].lower() == "lp" else _read_mps(path, stem)
    program = replace(program, columns=_unnumbered(program.columns), rows=_unnumbered(program.rows))
    marks = _marks(_marks_file(path, stem), path, program.columns)
    names = tuple(map(printable, (stem, path.parent.name, path)))
    return Scenario(names=names, program=program, marks=marks)


def _read_mps(path: Path, stem: str) -> NamedProgram:
    model = parse_mps(path)
    model.rows.names = _ampl_names(path.with_name(f"{stem}.row"), model.rows.names)
    model.columns.names = _ampl_names(path.with_name(f"{stem}.col"), model.columns.names)
    try:
        program = named_program(model)
    except ModelError as error:
        raise ModelError(f"{printable(path)}: {error}") from None
    if not model.ranges:
        return program
    # The two rows of a range stand together, the lower limit first, as they do from any other model.
    place = {name: i for i, name in enumerate(model.rows.names)}
    order = np.lexsort((np.array(program.senses) == "<=", [place[name] for name in program.rows]))
    return program.only_rows(order.tolist())


def _ampl_names(path: Path, names: list[str]) -> list[str]:
    """AMPL writes R0001 and C0001, and lists the model's own names in NAME.row and NAME.col."""
    if not path.is_file() or not all(re.fullmatch(r"[RC]\d+", name) for name in names):
        return names
    lines = read_text(path).split("\n")
    own = dict(enumerate((printable(name) for line in lines if (name := line.strip())), 1))
    found = [own.get(int(name[1:])) for name in names]
    if None in found or len(set(found)) < len(found):
        raise ModelError(f"{printable(path)} does not give a name to each of the {len(names):,} in its model")
    return list(filter(None, found))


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
        content = json.loads(read_text(path))
        nodes, probability = content["treeData"]["nodes"], float(content["scenarioData"]["scenProb"])
        # A node's name begins with its parent's.
        listed = {
            node: [str(name) for name in nodes[node]["nonAnts"]] for node in ("ROOT", *sorted(nodes, key=len))
        }
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it has no entry {error}" if isinstance(error, KeyError) else error
        raise ModelError(f"{printable(path)} is not in mpi-sppy's format: {cause}") from None
    known = {name.translate(_AS_WRITTEN): name for name in columns} | {name: name for name in columns}
    found = {
        name: known.get(name) or known.get(name.translate(_AS_WRITTEN))
        for own in listed.values()
        for name in own
    }
    (_, present), *later = ((node, tuple(filter(None, map(found.get, own)))) for node, own in listed.items())
    missing = [name for name, column in found.items() if column is None]
    # Pyomo leaves out a variable that is fixed or unused. From any other writer, the name is a mistake.
    if missing and not (present and _BY_PYOMO.match(read_text(model))):
        raise ModelError(
            f"{printable(path)} lists {printable(first_few(missing))}, which the model lacks. Check the "
            "names, and that some first-stage variable is not fixed"
        )
    return Marks(first_stage=present, omitted=frozenset(missing), probability=probability, later=tuple(later))
