"""SMPS files as people save them, and as they get damaged."""

import gzip
import random
import re
import warnings

import pytest

from tests.formats.smps_cases import ENDINGS, SAMPLES, numbers, save, stoch, text
from wbda_sto import ModelError, ModelWarning, Problem, read_smps
from wbda_sto.formats import text_files
from wbda_sto.formats.smps import random_entries

pytestmark = pytest.mark.filterwarnings("error::distributions.ModelWarning")

ENCODINGS = ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac-roman")
FORMS = {encoding: lambda s, encoding=encoding: s.encode(encoding) for encoding in ENCODINGS} | {
    "crlf": lambda s: s.replace("\n", "\r\n"),
    "cr": lambda s: s.replace("\n", "\r"),
    "tabs": lambda s: re.sub(r"(?m)^ (\w\w?) +", r" \1  ", s).replace("  ", "\t"),
    "lower case": str.lower,
    "blank lines": lambda s: "\n" + s.replace("\n", "  \n \t\n\n"),
    "no last newline": str.rstrip,
    "indented": lambda s: "   " + s.replace("\n", "\n   "),
    "no-break spaces": lambda s: s.replace(" ", "\xa0"),
    "minus signs": lambda s: s.replace(" -", " \N{MINUS SIGN}"),
    "fortran": lambda s: s.replace("1500.0", "1.5D+3").replace("0.25 ", "25d-2").replace("0.4\n", ".4D0\n"),
    "dos end mark": lambda s: s + "\x1a",
    "gzip": lambda s: gzip.compress(s.encode()),
    "gzip of utf-16": lambda s: gzip.compress(s.encode("utf-16")),
}


@pytest.mark.parametrize("sample", ["mill", "ferry"])
@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_give_the_clean_result(tmp_path, sample, form):
    clean = numbers(read_smps(SAMPLES / sample))
    for endings in (*zip(ENDINGS), ENDINGS):
        path = save(tmp_path, sample, **{ending: FORMS[form](text(sample, ending)) for ending in endings})
        assert numbers(read_smps(path)) == clean, endings


def test_free_layout_may_start_in_the_first_column(tmp_path):
    free = {ending: re.sub(r"(?m)^ ", "", re.sub(" +", " ", text("mill", ending))) for ending in ENDINGS}
    assert numbers(read_smps(save(tmp_path, **free))) == numbers(read_smps(SAMPLES / "mill"))


def test_names_in_a_legacy_code_page_match_those_in_utf8(tmp_path):
    cor = text("mill", "cor").replace("LOGS", "BÛCHE").encode("cp1252")
    with pytest.warns(ModelWarning, match="line 10: .*Windows-1252"):
        problem = read_smps(save(tmp_path, cor=cor, tim=("LOGS", "BÛCHE"), sto=("LOGS", "BÛCHE")))
    assert problem.x_names[0] == "BÛCHE"


@pytest.mark.parametrize(
    "endings", [("core", "time", "stoch"), ("MPS", "TIM", "Sto"), ("cor.gz", "TIME.GZ", "sto.gz")]
)
def test_a_folder_a_stem_or_any_file_will_do(tmp_path, endings):
    paths = [tmp_path / f"v1.2.{ending}" for ending in endings]
    for path, ending in zip(paths, ENDINGS, strict=True):
        data = text("mill", ending).encode()
        path.write_bytes(gzip.compress(data) if path.suffix.lower() == ".gz" else data)
    (tmp_path / "index.smps").write_text("\n".join(path.name for path in paths))
    for path in (tmp_path, str(tmp_path / "v1.2"), tmp_path / "index.smps", *paths):
        assert read_smps(path).joint.outcomes == 12


def test_missing_and_ambiguous_files(tmp_path):
    stem = save(tmp_path)
    save(tmp_path, "ferry")
    (tmp_path / "ferry.tim").unlink()
    (tmp_path / "mill.mps").write_text("another core")
    for path, message in [
        (tmp_path, "3 core files"),
        (stem, r"2 core files \(mill.cor, mill.mps\)"),
        (tmp_path / "ferry.cor", "no SMPS time file"),
        (tmp_path / "mill.core", "no such file"),
        (tmp_path / "nowhere" / "mill", "cannot read"),
        (None, "a str or a Path"),
    ]:
        with pytest.raises(ModelError, match=message):
            read_smps(path)
    assert read_smps(tmp_path / "mill.cor").name == "MILL"


@pytest.mark.parametrize("ending", ENDINGS)
def test_damaged_files_name_the_cause(tmp_path, ending):
    clean = text("mill", ending)
    for content, message in [
        ("\n".join(clean.splitlines()[:-2]), "without ENDATA. Is it cut short"),
        ("", "empty"),
        ("ENDATA", "empty"),
        (gzip.compress(clean.encode())[:-9], "gzip data is damaged or cut short"),
        (clean.encode("utf-16")[:-1], "damaged or cut short"),
        (b"PK\x03\x04\0\0\0\0\x08", "binary file"),
        ("<html>\n" + clean, "line 1: '<html>' is not a section"),
    ]:
        with pytest.raises(ModelError, match=rf"mill\.{ending}.*{message}"):
            read_smps(save(tmp_path, **{ending: content}))


def test_a_file_cut_anywhere_is_refused(tmp_path):
    whole = text("mill", "sto").rstrip()
    for length in range(0, len(whole), 7):
        with pytest.raises(ModelError, match=r"mill\.sto"):
            read_smps(save(tmp_path, sto=whole[:length]))


def test_size_limits(tmp_path, monkeypatch):
    path = save(tmp_path)
    with (tmp_path / "mill.cor").open("ab") as stream:
        stream.truncate(text_files.MAX_BYTES + 1)  # a sparse file
    with pytest.raises(ModelError, match="limit of 268,435,456 bytes"):
        read_smps(path)
    with pytest.raises(ModelError, match=r"line 3: .*limit of 4,096 characters"):
        read_smps(save(tmp_path, sto=("300.0", "3" * 5000)))
    with pytest.raises(ModelError, match="limit of 10,000,000 lines"):
        read_smps(save(tmp_path, sto=b"\n" * (text_files.MAX_LINES + 1)))
    monkeypatch.setattr(text_files, "MAX_BYTES", 10_000)
    with pytest.raises(ModelError, match="10,000 bytes once expanded"):
        read_smps(save(tmp_path, sto=gzip.compress(b" " * 10_001)))
    monkeypatch.setattr(random_entries, "MAX_TABLE", 7)
    with pytest.raises(ModelError, match="2 outcomes of 4 entries in block QUALITY"):
        read_smps(save(tmp_path))


def test_control_characters_are_spelled_out(tmp_path):
    name = "A\x1b[2J\x07\u202e\x9b"
    renamed = dict.fromkeys(ENDINGS, ("LOGS", name))
    assert read_smps(save(tmp_path, **renamed)).x_names[0] == r"A\x1b[2J\x07\u202e\x9b"
    for path in (save(tmp_path, sto=stoch("INDEP", f" {name} WOOD 1 1")), tmp_path / name):
        with pytest.raises(ModelError, match=r"A\\x1b\[2J") as caught:
            read_smps(path)
        assert str(caught.value).isprintable()


WORDS = [
    *("", "0", "-1", "1e308", "-1e19", "1e30", "1e-320", "nan", "inf", "0.5", "2", "*"),
    *("\x1b[0m", "é", "\t", "\n"),
    *("ENDATA", "RHS", "RANGES", "BOUNDS", "ROWS", "COLUMNS", "OBJNAME", "OBJSENSE", "EXPLICIT", "'MARKER'"),
    *("N", "E", "UP", "LO", "FX", "FR", "BV", "BL", "SC", "ROOT", "INDEP", "BLOCKS", "SCENARIOS", "ADD"),
    *("MULTIPLY", "NORMAL", "UNIFORM", "LOGNORM", "BETA", "GAMMA"),
]  # fmt: skip


def mutated(rng, sample, ending):
    lines = text(sample, ending).split("\n")
    own = " ".join(text(sample, other) for other in ENDINGS).split()
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other, action = rng.randrange(len(lines)), rng.randrange(len(lines)), rng.randrange(8)
        if action == 0:
            lines[at] = ""
        elif action == 1:
            lines.insert(at, lines[other])
        elif action == 2:
            lines[at], lines[other] = lines[other], lines[at]
        elif action == 3:
            lines[at] = lines[at][: rng.randrange(50)]
        else:
            parts = re.split(r"( +)", lines[at])
            parts[rng.randrange(0, len(parts), 2)] = rng.choice(rng.choice([WORDS, own]))
            lines[at] = "".join(parts)
    data = bytearray("\n".join(lines).encode())
    if rng.random() < 0.1:
        data = bytearray(gzip.compress(data, mtime=0))
    if rng.random() < 0.15:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


@pytest.mark.parametrize("seeds", [range(1500), pytest.param(range(1500, 40_000), marks=pytest.mark.slow)])
def test_mutations_give_a_problem_or_a_model_error(tmp_path, seeds):
    read = 0
    for seed in seeds:
        rng = random.Random(seed)
        sample, ending = rng.choice(["mill", "ferry"]), rng.choice(ENDINGS)
        path = save(tmp_path, sample, **{ending: mutated(rng, sample, ending)})
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("error")
            warnings.simplefilter("always", ModelWarning)
            try:
                assert isinstance(read_smps(path, relax=seed % 2), Problem)
                messages, read = [str(warning.message) for warning in caught], read + 1
            except ModelError as error:
                messages = [str(error)]
        assert all(message.isprintable() and str(path) in message for message in messages), seed
    assert 0.05 < read / len(seeds) < 0.95
