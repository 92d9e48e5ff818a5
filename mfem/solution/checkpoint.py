"""Keep the time steps of a long solve on disk, so that it can resume."""

import time
from collections.abc import Sequence
from pathlib import Path

from mfem._base.archive import Archive, write_archive
from mfem._base.atomic import check_writable
from mfem._base.errors import InputError
from mfem._base.messages import located
from mfem._base.text import StrPath
from mfem.geometry.grid import Floats
from mfem.model.discretization_table import discretization_to_table
from mfem.model.problem import Problem
from mfem.solution.solution_file import coefficient_shape
from mfem.spaces.discretization import Discretization

INTERVAL_SECONDS = 10.0
WORK_PER_WRITE = 20  # so that writing takes at most a twentieth of the time


class Checkpoint:
    """The file of one solve. A file that belongs to anything else is refused, and left as it is."""

    def __init__(self, path: StrPath, problem: Problem, method: str) -> None:
        check_writable(path)
        self._path, self._horizon = Path(path), problem.horizon
        # A new name or table leaves the problem what it was; the discretization is compared apart.
        self._owner = {
            "problem": problem.replace(name=None, discretization=None).to_toml(),
            "method": method,
        }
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

    def restore(self, discretization: Discretization) -> tuple[Floats, list[Floats]] | None:
        """Return the saved coefficients and node values, if they are of this discretization."""
        table, archive = discretization_to_table(discretization), self._waiting
        with located(self._path):
            if archive is None or archive.entry("discretization", dict) != table:
                return None
            _, width = coefficient_shape(discretization, self._owner["method"], self._horizon)
            coefficients = archive.array("coefficients", (None, width))
            values = archive.array("node_values", (None, len(discretization.tests)), optional=True)
        self._waiting = None
        return coefficients, [] if values is None else list(values)

    def store(
        self, discretization: Discretization, coefficients: Floats, node_values: Sequence[Floats]
    ) -> None:
        """Save the steps so far.

        A solve to a tolerance replays its coarse levels before it resumes the fine one, so those
        do not replace a finer level that still waits in the file.
        """
        began, tests = time.monotonic(), len(discretization.tests)
        if self._waiting is None or self._waiting.entry("tests", int) <= tests:
            table = discretization_to_table(discretization)
            header = {**self._owner, "discretization": table, "tests": tests}
            arrays = {"coefficients": coefficients, "node_values": node_values or None}
            write_archive(self._path, "checkpoint", header, arrays)
            self._waiting = None
        self._last_write = time.monotonic()
        self._write_seconds = self._last_write - began

    def discard(self) -> None:
        """Remove the file, once the solve has ended."""
        if self._path.is_file():
            self._path.unlink()
