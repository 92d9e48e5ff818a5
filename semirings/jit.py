"""Compilation of kernels, cached on disk wherever that is possible."""

import atexit
import contextlib
import hashlib
import importlib.util
import inspect
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.extending import _Intrinsic


def kernel(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """`numba.njit` without the GIL or division checks, and cached on disk.

    Write `@kernel`, or `@kernel(inline="always")` with any of numba's options. The cache goes
    beside the source, else into the user's cache folder; with neither, the kernel still runs.
    """
    if function is None:
        return partial(kernel, **options)
    defaults = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = numba.njit(**defaults | options)(function)
    with contextlib.suppress(RuntimeError, OSError):  # no source file, or nowhere to write
        compiled._cache = _KernelCache(function)
    return compiled


def subroutine(function: Callable[..., Any] | None = None, /, **options: Any) -> Any:
    """A kernel that allocates nothing, and that only other kernels may call, never Python.

    It compiles sooner, and spares threads from contending for their arrays' reference counts.
    """
    return kernel(function, _nrt=False, no_cpython_wrapper=True, **options)


class _KernelCache(FunctionCache):
    """numba's cache, with one entry for each signature and state of the sources.

    numba alone overlooks a change to a callee in another file, and processes that compile two
    signatures at once can leave its shared index pointing at the wrong machine code.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._sources = sorted(_digest(Path(file).read_bytes()) for file in _source_files(function))

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        key = super()._index_key(signature, codegen)
        digest = _digest(repr((key, self._sources, numba.__version__)).encode())
        name = f"{self._impl.filename_base}-{digest}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, digest)
        return key

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):  # a full disk costs the next run time, no more
            super().save_overload(signature, compiled)


def _source_files(function: Callable[..., Any]) -> set[str]:
    """The file of `function`, and those of the compiled functions that it can reach by name."""
    files: set[str] = set()
    pending = [function]
    while pending:
        current = pending.pop()
        if current.__code__.co_filename not in files:
            files.add(current.__code__.co_filename)
            pending += [
                inspect.unwrap(value)
                for value in list(current.__globals__.values())
                if numba.extending.is_jitted(value) or isinstance(value, _Intrinsic)
            ]
    return files


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


_loading = threading.RLock()


def load_source(source: str) -> ModuleType:
    """Import generated source from a file named by its hash, so that its kernels are cached."""
    content = source.encode()
    name = f"maxplus_generated_{_digest(content)}"
    with _loading:
        if name not in sys.modules:
            try:
                path = _store(_user_cache_folder() / f"{name}.py", content)
            except (OSError, RuntimeError):  # the latter when there is no home folder
                path = _store(_private_folder() / f"{name}.py", content)
            _import_file(name, path)
        return sys.modules[name]


def _store(path: Path, content: bytes) -> Path:
    with contextlib.suppress(FileNotFoundError):
        if path.read_bytes() == content:
            return path
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
        draft.write(content)
    return Path(draft.name).replace(path)


def _import_file(name: str, path: Path) -> None:
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None and spec.loader is not None
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise


def _user_cache_folder() -> Path:
    root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    return Path(root) / "maxplus-mfem"


@cache
def _private_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="maxplus-mfem-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
