import dataclasses
import json
import math
import os
import pickle
import stat
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wbda_sto import ModelError, ModelWarning, Problem, Sobol, load_result, save_result, solve
from wbda_sto.builtin import farmer, newsvendor
from wbda_sto.formats import saved
from wbda_sto.formats.json_values import as_json
from wbda_sto.runtime import files

# Never regenerate this file: it stands for those that users already have.
VERSION_1 = Path(__file__).parent / "samples" / "result-version-1.json"


def strict(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def assert_same(loaded, result):
    for field in dataclasses.fields(result):
        if field.name != "problem":
            mine, theirs = (getattr(r, field.name) for r in (loaded, result))
            if field.name == "history":
                mine, theirs = ([vars(row) for row in rows] for rows in (mine, theirs))
            np.testing.assert_equal(mine, theirs, err_msg=field.name)


def test_version_1_loads():
    result = load_result(VERSION_1)
    assert (result.status, result.method, result.scenarios) == ("optimal", "primal-dual", 256)
    assert result.rule == {"name": "sobol", "n": 256, "seed": 7}
    assert result.x_names == ("wheat", "corn", "beets")
    assert result.x == pytest.approx([135.83, 85.07, 279.10], abs=0.5)  # Birge and Louveaux
    assert result.certificate.lower < -111237.44 < result.certificate.upper
    assert result.certificate.upper_estimate.upper == result.certificate.upper
    assert result.history[-1].objective == pytest.approx(result.objective)
    assert [use.row for use in result.slack_use] == ["corn_need"]


def tiny(**changes):
    return Problem(**{"c": [1], "W": [[1]], "T": [[1]], "h": [1], "p": [2], "x_names": ["größe\n"]} | changes)


@pytest.mark.parametrize(
    ("problem", "options", "status"),
    [
        (farmer().with_slacks(200).with_cvar(weight=0.5, level=0.9), {}, "optimal"),
        (farmer(), {"method": "long-step", "max_iterations": 2, "time_limit": math.inf}, "iteration_limit"),
        (tiny(h=[-1]), {}, "infeasible"),
        (tiny(second_rows=">=", maximize=True), {}, "unbounded"),
        (tiny(h=[-1], maximize=True), {}, "infeasible"),
    ],
)
def test_every_field_comes_back_exactly(tmp_path, problem, options, status):
    result = solve(problem, Sobol(16), threads=1, **options)
    assert result.status == status
    save_result(result, tmp_path / "r.json")
    strict((tmp_path / "r.json").read_text(encoding="ascii"))
    assert_same(load_result(tmp_path / "r.json", problem), result)
    plain = strict(json.dumps(as_json(result)))
    assert list(plain) == [field.name for field in dataclasses.fields(result)]
    assert plain["objective"] == (result.objective if math.isfinite(result.objective) else None)


def test_the_problem_is_attached_and_checked(tmp_path):
    path = tmp_path / "r.json"
    save_result(solve(newsvendor(), Sobol(64, seed=0), threads=1), path)
    assert load_result(path, newsvendor()).recourse([1.0]).y == pytest.approx([0.25, 0], abs=0.02)
    with pytest.raises(ModelError, match=r"not for this problem.*'beets'"):
        load_result(path, farmer())
    with pytest.warns(ModelWarning, match="penalised_rows"):
        load_result(path, newsvendor().with_slacks(5))


@pytest.mark.filterwarnings("ignore:the result was saved for a problem that differs")
@pytest.mark.parametrize("problem", [None, farmer()])
def test_a_loaded_result_is_saved_whole(tmp_path, problem):
    others = {"value_of_information": {"vss": {"mean": "inf", "lower": None}}, "note": "café"}
    (tmp_path / "r.json").write_bytes(edited(**others))
    loaded = load_result(tmp_path / "r.json", problem)
    expected = json.loads(VERSION_1.read_text()) | others
    # Fields that were added later come with their defaults.
    expected["history"] = [row | {"bound": None, "tree_nodes": 0} for row in expected["history"]]
    for result in (loaded, pickle.loads(pickle.dumps(loaded)), dataclasses.replace(loaded)):
        save_result(result, tmp_path / "again.json")
        again = strict((tmp_path / "again.json").read_text())
        assert again.items() >= expected.items()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_file_that_another_tool_rewrote(tmp_path, encoding):
    document = json.loads(VERSION_1.read_text()) | {"note": "café", "scenarios": 256.0}
    text = json.dumps(document, sort_keys=True, indent="\t", ensure_ascii=False).replace("\n", "\r\n")
    (tmp_path / "r.json").write_bytes(text.encode(encoding))
    assert_same(load_result(tmp_path / "r.json"), load_result(VERSION_1))


def edited(**changes):
    return json.dumps(json.loads(VERSION_1.read_text()) | changes).encode()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (lambda: b"", "empty"),
        (lambda: VERSION_1.read_bytes()[:500], r"line \d+, column \d+.*cut short"),
        (lambda: b'{"a": "caf\xe9"}', "UTF-8"),
        (lambda: b"[" * 100_000, "nested too deeply"),
        (lambda: b'{"x": {"a": 1, "a": 2}}', "'a' stands twice"),
        (lambda: b"[1]", "not a saved result"),
        (lambda: edited(format_version=2), "version 2.*Upgrade"),
        (lambda: edited(x={"wheat": 1, "corn": 2}), "x and x_names"),
        (lambda: edited(x={"wheat": "1,5", "corn": 2, "beets": 3}), r"a number, not '1,5' .*x\['wheat'\]"),
        (lambda: edited(objective=True), "a number, not True .*objective"),
        (lambda: edited(maximize="false"), "true or false, not 'false' .*maximize"),
        (lambda: edited(scenarios=2.5), "a whole number, not 2.5 .*scenarios"),
        (lambda: edited(history=[{}]), r"missing .*history\[0\].iteration"),
        (lambda: edited(rule={}), "rule.name"),
        (lambda: edited(options={}), "options.tol"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, data, message):
    (tmp_path / "r.json").write_bytes(data())
    with pytest.raises(ModelError, match=rf"r\.json: .*{message}"):
        load_result(tmp_path / "r.json")


def test_missing_and_oversized_files(tmp_path, monkeypatch):
    with pytest.raises(ModelError, match=r"cannot read .*r\.json"):
        load_result(tmp_path / "r.json")
    monkeypatch.setattr(saved, "MAX_BYTES", 100)
    with pytest.raises(ModelError, match="over the limit of 100 bytes"):
        load_result(VERSION_1)


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=100)
@given(st.sampled_from([field.name for field in dataclasses.fields(saved.Result)]), JSON)
def test_any_edit_gives_a_result_or_a_model_error(key, value):
    try:
        result = saved.result_from(json.loads(edited(**{key: value})), "r.json")
    except ModelError as error:
        assert key in str(error)
    else:
        assert "objective" in repr(result)


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "r.json").write_text("old")
    monkeypatch.setattr(files.os, "fsync", full_disk)
    with pytest.raises(ModelError, match=r"cannot write .*r\.json: No space"):
        save_result(load_result(VERSION_1), tmp_path / "r.json")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"r.json": "old"}


@pytest.mark.skipif(os.name != "posix", reason="links, modes and named pipes")
def test_links_modes_and_pipes_survive_a_write(tmp_path):
    real, link, pipe = (tmp_path / name for name in ("real", "link", "pipe"))
    real.touch(mode=0o600)
    link.symlink_to(real)
    files.write_file(link, "new")
    assert (link.is_symlink(), real.read_text(), stat.S_IMODE(real.stat().st_mode)) == (True, "new", 0o600)
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        files.write_file(pipe, "through")
        assert (reader.read(), pipe.is_fifo()) == ("through", True)
