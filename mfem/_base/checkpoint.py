"""Keep the progress of a long solve on disk, so that it can resume."""

import signal
import threading
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mfem._base.archive import Archive, write_archive
from mfem._base.atomic import check_writable
from mfem._base.errors import InputError
from mfem._base.messages import located
from mfem._base.text import StrPath

INTERVAL_SECONDS = 10.0
WORK_PER_WRITE = 20  # so that writing takes at most a twentieth of the time


class Checkpoint:
    """The file of one solve. A file that belongs to anything else is refused, and left as it is.

    A solve goes through stages, such as finer and finer discretizations. Each is named by a table
    that JSON can hold, and the file has the arrays of one of them.
    """

    def __init__(self, path: StrPath, problem: str, method: str) -> None:
        check_writable(path)
        self._path, self._owner = Path(path), {"problem": problem, "method": method}
        self._waiting = self._read() if self._path.exists() else None
        self._last_write, self._write_seconds = time.monotonic(), 0.0

    def _read(self) -> Archive:
        try:
            archive = Archive(self._path, "checkpoint")
            for key, own in self._owner.items():
                if archive.entry(key, str) != own:
                    raise InputError(f"it is the checkpoint of another {key}")
        except InputError as error:
            raise InputError(
                f"{self._path}: {error}; remove it or name another checkpoint"
            ) from None
        return archive

    @property
    def due(self) -> bool:
        """Whether enough work has been done since the last write to be worth another."""
        pause = max(INTERVAL_SECONDS, WORK_PER_WRITE * self._write_seconds)
        return time.monotonic() - self._last_write >= pause

    def restore(
        self,
        stage: Mapping[str, Any],
        shapes: Mapping[str, tuple[int | None, ...]],
        optional: Collection[str] = (),
    ) -> dict[str, Any] | None:
        """The saved arrays, if they are of this stage. None in a shape stands for any length."""
        archive = self._waiting
        with located(self._path):
            if archive is None or archive.entry("discretization", dict) != stage:
                return None
            arrays = {k: archive.array(k, shape, k in optional) for k, shape in shapes.items()}
        self._waiting = None
        return {name: array for name, array in arrays.items() if array is not None}

    def store(self, stage: Mapping[str, Any], arrays: Mapping[str, Any], size: int = 0) -> None:
        """Save the work so far.

        A solve to a tolerance replays its coarse stages before it resumes the fine one, so those
        do not replace a stage of greater `size` that still waits in the file.
        """
        began = time.monotonic()
        if self._waiting is None or self._waiting.entry("tests", int) <= size:
            header = {**self._owner, "discretization": stage, "tests": size}
            write_archive(self._path, "checkpoint", header, arrays)
            self._waiting = None
        self._last_write = time.monotonic()
        self._write_seconds = self._last_write - began

    def discard(self) -> None:
        """Remove the file, once the solve has ended."""
        if self._path.is_file():
            self._path.unlink()


@contextmanager
def saving_on_termination(checkpoint: Checkpoint | None) -> Iterator[None]:
    """Let SIGTERM unwind the work as Ctrl-C does, which saves it, and then end the process."""
    is_ours = threading.current_thread() is threading.main_thread() and checkpoint is not None
    if not is_ours or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    received = []

    def interrupt(number: int, frame: Any) -> None:
        received.append(number)
        handler = signal.getsignal(signal.SIGINT)  # the compiler's own waits for a safe moment
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    signal.signal(signal.SIGTERM, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:
            signal.raise_signal(signal.SIGTERM)
