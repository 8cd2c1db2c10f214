"""The cache of machine code, on functions that compile in a moment. Each `load` is like a new run."""

import collections
import errno
import importlib.util
import logging
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pytest

from wbda_sto.engine.kernels import cache, compiler, store

SOURCE = """
from wbda_sto.engine.kernels.compiler import compiled, kernel, routine

@routine
def factor():
    return 2

@kernel
def scale(x):
    return factor() * x

@kernel
def first(pair):
    return pair.a

@compiled
def offset():
    return 10

@compiled
def shift(x):
    return x + offset()

@compiled
def filled(array):
    for i in range(len(array)):
        array[i] = shift(i)
    return len(array)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The cache, which is empty at first."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setattr(store.platformdirs, "user_cache_path", lambda name: tmp_path / "home" / name)
    cache._report.cache_clear()
    return tmp_path / "chosen" / "wbda-sto"


@pytest.fixture
def load(tmp_path, folder, monkeypatch):
    path = tmp_path / "package" / "tiny.py"
    path.parent.mkdir()
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(source=SOURCE):
        path.write_text(source)
        spec = importlib.util.spec_from_file_location("tiny", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "tiny", module)
        spec.loader.exec_module(module)
        return module

    return load


def call(function, *args):
    """The value, and where the code came from."""
    return function(*args), "loaded" if function.stats.cache_hits else "compiled"


def test_a_second_run_loads_and_nothing_is_written_beside_the_source(load, tmp_path):
    assert call(load().scale, 3) == (6, "compiled")
    assert call(load().scale, 3) == (6, "loaded")
    assert call(load().scale, 0.25) == (0.5, "compiled")
    assert os.listdir(tmp_path / "package") == ["tiny.py"]


def test_compiled_functions_follow_their_own_file(load):
    for origin in ("compiled", "loaded"):
        assert call(load().filled, array := np.empty(3)) == (3, origin)
        assert array.tolist() == [10, 11, 12]
    assert call(load(SOURCE.replace("return 10", "return 20")).shift, 1) == (21, "compiled")


def test_an_edit_among_the_kernels_recompiles_kernels_only(load, tmp_path, monkeypatch):
    monkeypatch.setattr(compiler, "__file__", str(tmp_path / "package" / "compiler.py"))
    tiny = load()
    assert (tiny.scale(1), tiny.shift(1)) == (2, 11)
    (tmp_path / "package" / "callee.py").write_text("STEP = 1")
    tiny = load()
    assert (call(tiny.scale, 1), call(tiny.shift, 1)) == ((2, "compiled"), (11, "loaded"))


def test_closures_of_one_function_do_not_share_code(folder):
    def times(factor):
        return compiler.kernel(lambda x: factor * x)

    assert (times(2)(1), times(3)(1)) == (2, 3)


def test_a_named_tuple_whose_fields_move_is_another_type(load):
    assert load().first(collections.namedtuple("Pair", "a b")(a=1, b=2)) == 1
    assert load().first(collections.namedtuple("Pair", "b a")(a=1, b=2)) == 1


@pytest.mark.parametrize(
    ("owner", "name", "value"), [(numba, "__version__", "0.0"), (numba.config, "BOUNDSCHECK", 1)]
)
def test_another_compiler_does_not_share_code(load, monkeypatch, owner, name, value):
    load().scale(3)
    monkeypatch.setattr(owner, name, value)
    assert call(load().scale, 3) == (6, "compiled")


DAMAGE = {
    "empty": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "zeros": lambda content: bytes(len(content)),
    "one bit": lambda content: content[:999] + bytes([content[999] ^ 1]) + content[1000:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_replaced(load, folder, damage):
    load().scale(3)
    (path,) = folder.iterdir()
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert call(load().scale, 3) == (6, "compiled")
    assert call(load().scale, 3) == (6, "loaded")


def test_a_whole_file_that_numba_cannot_load_is_replaced(load, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(cache.serialize, "dumps", lambda thing: b"")
        load().scale(3)
    assert call(load().scale, 3) == (6, "compiled")
    assert call(load().scale, 3) == (6, "loaded")


def test_two_processors_in_one_folder_never_get_each_others_code(load, folder, monkeypatch):
    codegen = type(load().scale.targetctx.codegen())

    def run_on(processor):
        monkeypatch.setattr(codegen, "magic_tuple", lambda self: ("x86_64", processor, ""))
        return call(load().scale, 3)[1]

    assert [run_on(each) for each in ("old", "new", "old", "new")] == 2 * ["compiled"] + 2 * ["loaded"]
    one, other = folder.iterdir()
    content = one.read_bytes()
    shutil.copy(other, one)
    other.write_bytes(content)
    assert [run_on("old"), run_on("new")] == 2 * ["compiled"]


def test_a_full_disk_costs_one_message_and_leaves_no_file(load, folder, monkeypatch, caplog):
    def fill(path, content):
        path.write_text("a part")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    tiny = load()
    with caplog.at_level(logging.INFO, "wbda_sto"):
        assert (tiny.scale(3), tiny.shift(3)) == (6, 13)
    assert caplog.text.count("not saved (No space left on device)") == 1
    assert list(folder.iterdir()) == []


def test_no_writable_folder(load, tmp_path):
    (tmp_path / "chosen").touch()  # permissions would not bind root
    (tmp_path / "home").touch()
    assert [call(load().scale, 3) for _ in range(2)] == 2 * [(6, "compiled")]


def test_the_users_folder_serves_unless_another_is_chosen(folder, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.delenv("NUMBA_CACHE_DIR")
        store.write("key", b"code")
        assert store.read("key") == b"code"
    assert len(os.listdir(tmp_path / "home" / "wbda-sto")) == 1
    assert store.read("key") is None


def test_a_read_only_folder_is_read_and_new_code_goes_elsewhere(folder, monkeypatch):
    store.write("shipped", b"one")
    is_writable = store._is_writable
    monkeypatch.setattr(store, "_is_writable", lambda path: path != folder and is_writable(path))
    store.write("new", b"two")
    assert (store.read("shipped"), store.read("new"), len(os.listdir(folder))) == (b"one", b"two", 1)


def test_a_folder_that_is_cleared_under_a_running_process(folder):
    store.write("key", b"code")
    shutil.rmtree(folder.parent)
    assert store.read("key") is None
    store.write("key", b"code")
    assert store.read("key") == b"code"


def test_readers_among_writers_always_find_a_whole_entry(folder):
    contents = [bytes([number]) * 200_000 for number in range(4)]
    start = threading.Barrier(len(contents))

    def work(content):
        start.wait()
        return [store.write("key", content) or store.read("key") in contents for _ in range(20)]

    with ThreadPoolExecutor(len(contents)) as pool:
        assert all(all(found) for found in pool.map(work, contents))
    assert len(os.listdir(folder)) == 1


def test_what_was_used_longest_ago_makes_room(folder, monkeypatch):
    monkeypatch.setattr(store, "_CAPACITY", 3500)
    for age, key in enumerate("abc"):
        store.write(key, bytes(1000))
        os.utime(store._path(folder, key), (age, age))
    (folder / "notes.txt").write_bytes(bytes(9000))
    store.read("a")
    store.write("d", bytes(1000))
    assert [key for key in "abcd" if store.read(key)] == ["a", "c", "d"]
    assert (folder / "notes.txt").exists()


def test_another_process_loads_what_this_one_compiled(load, tmp_path):
    tiny = load()
    assert (tiny.scale(3), tiny.shift(2)) == (6, 12)
    code = (
        "from tiny import *; "
        "print(scale(3), shift(2), len(scale.stats.cache_hits), len(shift.stats.cache_hits))"
    )
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path / "package", capture_output=True, text=True
    )
    assert run.stdout.split() == ["6", "12", "1", "1"], run.stderr


def test_with_numba_switched_off_kernels_refuse_and_the_rest_is_python(load, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    tiny = load()
    assert tiny.filled(values := [0, 0]) == 2
    assert values == [10, 11]
    with pytest.raises(compiler.CompilerDisabledError, match="NUMBA_DISABLE_JIT is set"):
        tiny.scale(3)
