import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from semirings.jit import kernel, load_source

CALLEE = "from semirings.jit import kernel\n@kernel\ndef constant():\n    return {}\n"
CALLER = """from callee import constant, kernel
@kernel
def add(x):
    return x + constant()
print(add(1), len(add.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    """Runs a kernel that calls one in another file: its result, and whether it was cached."""

    def run(constant, cache_home):
        (tmp_path / "callee.py").write_text(CALLEE.format(constant))
        (tmp_path / "caller.py").write_text(CALLER)
        homes = {"XDG_CACHE_HOME": str(cache_home), "HOME": str(cache_home)}
        environment = os.environ | homes | {"NUMBA_CACHE_DIR": ""}
        command = [sys.executable, "-B", tmp_path / "caller.py"]
        return tuple(map(int, subprocess.check_output(command, env=environment).split()))

    return run


def test_the_cache_is_used_until_a_callee_changes(run, tmp_path):
    assert [run(constant, tmp_path) for constant in (1, 1, 2)] == [(2, 0), (2, 1), (3, 0)]


@pytest.mark.skipif(os.name == "nt", reason="the cache folder is not set by the environment")
def test_a_read_only_install(run, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the way stops root too, unlike permissions
    assert [run(1, tmp_path / "home") for _ in range(2)] == [(2, 0), (2, 1)]
    assert run(1, blocked) == (2, 0)


def test_a_function_without_a_file_is_compiled():
    namespace = {}
    exec("def divide(a, b): return a / b", namespace)
    assert kernel(namespace["divide"])(1.0, 0.0) == float("inf")


def test_generated_source_is_stored_and_imported_once(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    module = load_source(CALLEE.format(41))
    assert module.constant() == 41
    assert load_source(CALLEE.format(41)) is module
    assert list(tmp_path.rglob("*constant*.nbc"))

    Path(module.__file__).write_text("damaged")
    del sys.modules[module.__name__]
    assert load_source(CALLEE.format(41)).constant() == 41


def test_generated_source_needs_no_cache_folder(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "file"))
    assert load_source(CALLEE.format(42)).constant() == 42


def test_source_that_fails_is_not_remembered(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            load_source("1 / 0")
