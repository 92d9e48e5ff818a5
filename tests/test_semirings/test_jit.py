import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest
from numba.core import codegen, event

from semirings import custom_semiring
from semirings.jit import cache, kernel, load_source, on_compilation
from semirings.jit.fingerprint import fingerprint

CALLEE = """
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import types
from numba.extending import intrinsic, overload

from semirings.jit import kernel

IMPORTED, ATTRIBUTE, TABLE, UNUSED = 1, 2, np.array([3]), 4

class Pair(NamedTuple):
    first: int
    second: int

@dataclass
class Emitter:
    field: int

    def emit(self, context):
        return context.get_constant(types.int64, self.field + 5)

EMITTER = Emitter(6)

@intrinsic
def machine(typing):
    return types.int64(), lambda context, *_: EMITTER.emit(context)

def replaced(): ...

@overload(replaced)
def _replacement():
    return lambda: 7

@kernel
def callee(default=8):
    return TABLE[0] + machine() + replaced() + default + 9
"""
CALLER = """
import numba

import callee as module
from callee import IMPORTED, Pair, callee
from semirings.jit import callback, kernel

@kernel
def total(pair):
    return pair.first + IMPORTED + module.ATTRIBUTE + callee()

def by_address():
    return callback(numba.int64())(_generated).ctypes()

def _generated():
    return callee()

result = lambda: total(Pair(first=10, second=20))
"""


def constant(value):
    return f"from semirings.jit import kernel\n@kernel\ndef constant():\n    return {value}\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return cache.user_folder()


@pytest.fixture
def load(monkeypatch):
    """Imports source afresh, as a new process would."""

    def load(name, source, file="<test>"):
        monkeypatch.setitem(sys.modules, name, module := ModuleType(name))
        exec(compile(source, str(file), "exec"), vars(module))
        return module

    return load


def counted(function):
    """The function's result, and whether anything was compiled for it."""
    compilations = []
    with on_compilation(lambda: compilations.append(1)):
        return function(), bool(compilations)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("= 1, 2", "= 0, 2"),
        ("= 1, 2", "= 1, 0"),
        ("[3]", "[0]"),
        ("+ 5", "- 5"),
        ("(6)", "(0)"),
        (": 7", ": 0"),
        ("=8", "=0"),
        ("+ 9", "+ 0"),
        ("@kernel", "@kernel(fastmath=True)"),
        ("first: int\n    second", "second: int\n    first"),
    ],
)
def test_the_fingerprint_covers_all_that_is_compiled_in(load, old, new):
    def state(source):
        load("callee", source)
        return fingerprint(
            load("caller", CALLER).total, numba.typeof(sys.modules["callee"].Pair(1, 2))
        )

    unrelated = "# a comment\n" + CALLEE.replace(", 4", ", 0")
    assert state(CALLEE) == state(unrelated) != state(CALLEE.replace(old, new))


def test_the_cache_is_used_until_a_callee_changes(load):
    def run(source):
        load("callee", source)
        caller = load("caller", CALLER)
        return counted(caller.result), counted(caller.by_address)

    assert run(CALLEE) == ((51, True), (38, True))
    assert run(CALLEE) == ((51, False), (38, False))
    assert run(CALLEE.replace("+ 5", "+ 6")) == ((52, True), (39, True))


def test_the_fingerprint_is_the_same_in_another_process():
    code = (
        "from semirings.dense.matrix import _multiply_blocks as f\n"
        "from operators.monge.search import _maximize_batches as g\n"
        "from semirings.jit.fingerprint import fingerprint\n"
        "state = fingerprint(f, g, {'a', 'set', 'of', 'words'})\n"
    )
    exec(code, here := {})
    there = subprocess.check_output([sys.executable, "-c", code + "print(state)"], text=True)
    assert there.strip() == here["state"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[:-100],
        lambda content: content[:500] + bytes(500) + content[1000:],
    ],
)
def test_a_damaged_file_costs_one_compilation(load, folder, damage):
    load("one", constant(1)).constant()
    [file] = folder.iterdir()
    file.write_bytes(damage(file.read_bytes()))
    runs = [counted(load("one", constant(1)).constant) for _ in range(2)]
    assert runs == [(1, True), (1, False)]


def test_stale_code_is_replaced(load, folder):
    assert [load("one", constant(value)).constant() for value in (1, 2)] == [1, 2]
    assert len(list(folder.iterdir())) == 1


def test_folders_that_cannot_be_written(load, tmp_path, monkeypatch):
    def runs():
        return [counted(load("one", constant(1), tmp_path / "one.py").constant) for _ in range(2)]

    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the way stops root too, unlike permissions
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    assert runs() == [(1, True), (1, False)]
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocked))
    assert runs() == [(1, True), (1, True)]


def test_a_full_disk_is_left_as_it_was(load, folder, monkeypatch):
    def fill(path, content):
        path.touch()
        raise OSError("No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert load("one", constant(1)).constant() == 1
    assert not list(folder.iterdir())


def test_the_folder_keeps_what_was_used_last(load, folder, monkeypatch):
    for age, name in enumerate(["two", "one"]):
        load(name, constant(1)).constant()
        [file] = folder.glob(f"{name}.*")
        os.utime(file, (1000 - age,) * 2)
    monkeypatch.setattr(cache, "FOLDER_BYTES", 2.5 * file.stat().st_size)
    for name in ("one", "six"):
        load(name, constant(1)).constant()
    assert sorted(file.name[:3] for file in folder.iterdir()) == ["one", "six"]


def test_generated_source_is_run_once_unless_it_fails():
    assert load_source(constant(41)) is load_source(constant(41))
    assert load_source(constant(41)).constant() == 41
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            load_source("1 / 0")


def test_a_kernel_divides_as_numpy_does(folder):
    assert kernel(lambda a, b: a / b, cache=False)(1.0, 0.0) == np.inf
    assert not folder.exists()


@pytest.mark.parametrize("moment", ["in a pass", "in a callback from LLVM"])
def test_an_interrupted_compilation_is_an_interrupt(moment, monkeypatch):
    def interrupt(*_):
        while once:
            signal.raise_signal(once.pop())

    def interrupted_notice(module, code):
        interrupt()
        hook(module, code)

    once, double = [signal.SIGINT], kernel(lambda x: 2 * x, cache=False)
    hook = codegen.JITCodeLibrary._object_compiled_hook
    passes = event.RecordingListener()
    if moment == "in a pass":
        passes.on_end = interrupt
    else:
        engine = double.targetctx.codegen()._engine._ee
        monkeypatch.setattr(engine, "_object_cache_notify", interrupted_notice)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with event.install_listener("numba:run_pass", passes), pytest.raises(KeyboardInterrupt):
            double(1)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert moment != "in a pass" or len(passes.buffer) <= 2  # it did not wait for the end
    assert double(2) == 4


def test_another_thread_may_compile():
    results = []
    thread = threading.Thread(target=lambda: results.append(kernel(lambda: 3, cache=False)()))
    thread.start()
    thread.join()
    assert results == [3]


def test_without_the_compiler_there_is_a_result_or_a_message(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    disabled = kernel(lambda: 1)
    assert disabled.py_func() == 1
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        disabled()
    counting = custom_semiring("counting", lambda a, b: a + b, lambda a, b: a * b, 0, 1)
    assert (counting.matmul(*np.ones((2, 33, 33), int)) == 33).all()


def test_a_custom_product_follows_the_values_that_it_reads(load):
    user = load("user", "p = 1\ndef mul(a, b): return (a**p + b**p) ** (1 / p)")
    a = np.random.default_rng(0).uniform(1, 2, (40, 40))
    np.fill_diagonal(a, 0)  # so the product's diagonal is the same for every p
    for user.p in (1, 4):
        S = custom_semiring("norm", min, user.mul, np.inf, 0.0)
        product, compiled = counted(lambda S=S: S.matmul(a, a))
        assert compiled and np.allclose(product, user.mul(a[:, :, None], a).min(axis=1))
    assert not counted(lambda: S.matmul(a, a))[1]


def test_code_that_numba_keeps_stale_is_not_used(load):
    user = load("user", "p = 1\ndef norm(a, b): return (a**p + b**p) ** (1 / p)")
    norm = numba.extending.register_jitable(user.norm)
    a = np.random.default_rng(0).uniform(1, 2, (40, 40))
    np.fill_diagonal(a, 0)
    S = custom_semiring("norm", min, lambda a, b: norm(a, b), np.inf, 0.0)
    for user.p in (1, 4):
        assert np.allclose(S.matmul(a, a), norm(a[:, :, None], a).min(axis=1))
