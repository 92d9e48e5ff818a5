"""Machine code on disk. Whatever is wrong with the cache, it costs a compilation and no more.

There is one file for each function, signature and processor. It starts with a checksum of the
code together with the fingerprint of its sources, so a file that is stale, damaged, or half
written by another process is simply not used, and is replaced.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from semirings.jit.fingerprint import fingerprint

FOLDER_BYTES = 64 * 2**20  # the bound of the user's folder: the code of some hundreds of problems
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_VERSIONS = sys.version, numba.__version__, llvmlite.__version__, np.__version__


def user_folder() -> Path | None:
    """Where code goes that has no place beside its source. None for a user without a home."""
    root = numba.config.CACHE_DIR or os.environ.get("XDG_CACHE_HOME")
    try:
        return Path(root or Path.home() / ".cache") / "maxplus-mfem"
    except RuntimeError:
        return None


def folders_for(function: Callable[..., Any]) -> list[Path]:
    """The folders that may hold a function's code, the preferred one first."""
    source = function.__code__.co_filename
    beside = not numba.config.CACHE_DIR and not source.startswith("<")
    folders = Path(source).absolute().with_name("__pycache__") if beside else None, user_folder()
    return [folder for folder in folders if folder is not None]


class CodeCache(NullCache):
    """The cache of one function, as numba calls it. Each miss is told to `compiling`."""

    def __init__(
        self,
        function: Callable[..., Any],
        options: dict[str, Any],
        folders: list[Path],
        compiling: Callable[[], None],
    ) -> None:
        self._function, self._options = function, options
        self._folders, self._compiling = folders, compiling

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        for folder in self._folders:
            with suppress(Exception):  # a pickle may fail in any way, as when a class has moved
                path = folder / self._file_name(signature, context.codegen())
                content = path.read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == self._checksum(signature, code):
                    with suppress(OSError):
                        os.utime(path)  # `trim` removes what has gone unused the longest
                    return CompileResult._rebuild(context, *pickle.loads(code))
        self._compiling()
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._folders or compiled.lifted or compiled.library.has_dynamic_globals:
            return  # the latter two hold addresses in this process
        code = dumps(compiled._reduce())
        content = self._checksum(signature, code) + code
        for folder in self._folders:
            with suppress(OSError):
                _write(folder / self._file_name(signature, compiled.codegen), content)
                break
        if folder == user_folder():
            trim(folder, FOLDER_BYTES)

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        variant = fingerprint(
            function.__code__.co_filename,
            function.__qualname__,
            [cell.cell_contents for cell in function.__closure__ or ()],
            self._options,
            str(signature),
            codegen.magic_tuple(),
            sys.implementation.cache_tag,
        )
        return f"{function.__module__}.{function.__name__.strip('<>')}-{variant[:16]}.nbc"

    def _checksum(self, signature: Any, code: bytes) -> bytes:
        sources = fingerprint(self._function, signature, _VERSIONS, numba.config.BOUNDSCHECK)
        return hashlib.sha256(sources.encode() + code).digest()


def _write(path: Path, content: bytes) -> None:
    # Code is run when it is loaded, so the user's folder is closed to others.
    path.parent.mkdir(0o700 if path.parent == user_folder() else 0o777, True, exist_ok=True)
    try:
        path.write_bytes(content)
    except OSError:
        path.unlink()  # a part of the file only fills a full disk
        raise


def trim(folder: Path, limit: int) -> None:
    """Remove the least recently used files, until the rest take at most `limit` bytes."""
    files = []
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # another process may be trimming too
                path = Path(parent, name)
                status = path.lstat()
                files.append((status.st_mtime, status.st_size, path))
    for _, size, path in sorted(files, reverse=True):
        limit -= size
        if limit < 0:
            with suppress(OSError):
                path.unlink()
