"""The container of solutions and checkpoints: a versioned `.npz` file that holds no pickles."""

import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from mfem._base import limits
from mfem._base.atomic import atomic_output
from mfem._base.errors import InputError
from mfem._base.messages import quoted
from mfem._base.text import StrPath, unreadable

FORMAT = 2  # the one that is written; every earlier one is read

# What zipfile, numpy's header reader and json raise on damaged bytes.
_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, TokenError, SyntaxError),
    *(EOFError, OSError, OverflowError, RuntimeError, TypeError, ValueError),
)


def write_archive(
    path: StrPath, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Any]
) -> None:
    """Write a JSON `header` and named arrays, atomically. An array that is `None` is left out."""
    text = json.dumps(header, default=lambda value: value.tolist())
    members = {name: np.asarray(a, dtype=float) for name, a in arrays.items() if a is not None}
    members |= {"kind": np.array(f"maxplus-mfem {kind}"), "format": np.array(FORMAT)}
    members["header"] = np.frombuffer(text.encode(), dtype=np.uint8)
    with atomic_output(path) as file:
        np.savez(file, **members)  # type: ignore[arg-type]


class Archive:
    """The contents of a file of one `kind`, handed out with their types and shapes checked."""

    def __init__(self, path: StrPath, kind: str) -> None:
        self._kind = kind
        try:
            file = Path(path).open("rb")  # noqa: SIM115 (failing to open has its own message)
        except (OSError, ValueError) as error:
            raise unreadable(path, error) from None
        with file:
            try:
                self._read(file)
            except InputError:
                raise
            except MemoryError:
                raise InputError("it is too large for this machine's memory") from None
            except _DAMAGE:
                raise self.damaged("it is cut short or altered") from None

    def _read(self, file: BinaryIO) -> None:
        foreign = InputError(f"not a {self._kind} file of maxplus-mfem")
        if not b"PK".startswith(file.read(2)):
            raise foreign
        with zipfile.ZipFile(file) as archive:
            members = {each.filename.removesuffix(".npy"): each for each in archive.infolist()}
            if not {"kind", "format"} <= set(members):
                raise foreign
            unpacked = sum(each.file_size for each in members.values())
            if unpacked > max(os.fstat(file.fileno()).st_size, limits.UNPACKED_BYTES):
                raise InputError(
                    f"it unpacks to {unpacked / 2**30:.3g} GiB, and the limit for a compressed "
                    f"file is {limits.UNPACKED_BYTES / 2**30:g} GiB; save it uncompressed"
                )
            kind = str(self._load(archive, members["kind"]))
            if kind != f"maxplus-mfem {self._kind}":
                raise InputError(f"{foreign}, but a {quoted(kind)}")
            self.version = int(self._load(archive, members["format"]).item())
            if not 1 <= self.version <= FORMAT:
                raise InputError(
                    f"it has format {self.version}, and this version reads up to {FORMAT}; "
                    "upgrade maxplus-mfem to read a newer file"
                )
            self._arrays = {name: self._load(archive, each) for name, each in members.items()}
        self._header = dict(json.loads(self._arrays.get("header", np.empty(0)).tobytes()))

    def _load(self, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> np.ndarray:
        """Read an array, after checking that its declared shape is no more than is really there."""
        with archive.open(member) as stream:
            npy.read_magic(stream)
            shape, _, dtype = npy.read_array_header_1_0(stream)
            if dtype.hasobject:
                raise self.damaged("it holds a pickle, which is never loaded")
            if math.prod(shape) * max(dtype.itemsize, 1) != member.file_size - stream.tell():
                raise self.damaged(f"the size of {quoted(member.filename)} is wrong")
            stream.seek(0)
            return npy.read_array(stream, allow_pickle=False)

    def entry(self, key: str, kind: type) -> Any:
        """Return a value of the header."""
        if not isinstance(self._header.get(key), kind):
            raise self.damaged(f"it has no valid {key}")
        return self._header[key]

    def array(self, name: str, shape: tuple[int | None, ...], optional: bool = False) -> Any:
        """Return an array of floats with no NaN. `None` in `shape` stands for any length."""
        array = self._arrays.get(name)
        if array is None and optional:
            return None
        if array is None or array.dtype.kind != "f" or np.isnan(array).any():
            raise self.damaged(f"it has no valid {name}")
        if array.ndim != len(shape) or any(
            due not in (None, length) for due, length in zip(shape, array.shape, strict=True)
        ):
            raise self.damaged(f"{name} has the shape {array.shape}, not {shape}")
        return np.asarray(array, dtype=float, order="C")

    def damaged(self, cause: str) -> InputError:
        """The error for a file that is of the right kind but cannot be trusted."""
        return InputError(
            f"the {self._kind} file is damaged: {cause}; copy it again or solve again"
        )
