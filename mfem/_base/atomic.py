"""Output that replaces an earlier file whole, or not at all."""

import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from mfem._base.errors import InputError
from mfem._base.text import StrPath


def check_writable(path: StrPath) -> None:
    """Raise `InputError` unless `path` can be written. Call it before the work that fills it."""
    with _reporting(path):
        target = _target(path)
        if not _is_stream(target):
            probe = _sibling(target)
            probe.touch(exist_ok=False)
            probe.unlink()


@contextmanager
def atomic_output(path: StrPath) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once the block has ended without error."""
    with _reporting(path):
        target = _target(path)
        if _is_stream(target):
            with io.BytesIO() as whole:  # writers seek, which a device only pretends to do
                yield whole
                target.write_bytes(whole.getbuffer())
            return
        draft = _sibling(target)
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def _target(path: StrPath) -> Path:
    """The file to replace: the one that a link points to, so that the link survives."""
    if "\0" in os.fspath(path):
        raise InputError(f"cannot write {path!r}: not a file name")
    if _is_stream(Path(path)):
        return Path(path)
    target = Path(os.path.realpath(path))
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"cannot write {path}: it is a folder; add a file name")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {target.parent}; create it")
    if target.exists() and not os.access(target, os.W_OK):
        raise InputError(f"cannot write {path}: the file is read-only")
    return target


def _is_stream(path: Path) -> bool:
    """Whether this is a device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file() and not path.is_dir()


def _sibling(target: Path) -> Path:
    return target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")


@contextmanager
def _reporting(path: StrPath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
