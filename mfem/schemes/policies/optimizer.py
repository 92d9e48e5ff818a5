"""Batches of local searches: the Python side of the compiled kernels."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mfem._base.clock import alarm
from mfem.geometry.grid import Floats
from mfem.schemes.policies.newton import layout, tape
from mfem.schemes.policies.newton.batch import RESULT, improve
from mfem.schemes.policies.transcription import Transcription
from semirings.threads import parallel_for

Indices = NDArray[np.int64]

MOST_INTERVALS = 2048
_RUN_BYTES = 2**25  # a thread holds a few runs, each of at most this size
_CHUNK_POINTS = 8  # of a small problem: enough work to hide a call from Python


@dataclass(frozen=True)
class Policies:
    """Policies one after another, in the rows that `layout` describes."""

    rows: Floats
    firsts: Indices

    @classmethod
    def of(cls, policies: Sequence[Floats]) -> Self:
        lengths = np.array([len(each) for each in policies], np.int64)
        rows = np.concatenate(policies) if len(policies) else np.zeros((0, 0, 0))
        return cls(rows, np.cumsum(lengths) - lengths)

    def __len__(self) -> int:
        return len(self.firsts)

    def __iter__(self) -> Iterator[Floats]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int) -> Floats:
        first = self.firsts[index]
        return self.rows[first : first + int(self.rows[first, layout.CLOCK, layout.COUNT]) + 1]


@dataclass
class Best:
    """The best run so far from each of some starts, each a state and its time to go.

    A start that `is_settled` is never searched from. One whose run ends at once has no run here.
    """

    starts: Floats
    keep: bool = True
    is_settled: NDArray[np.bool_] = field(init=False)
    results: NDArray[Any] = field(init=False)
    courses: Floats = field(init=False)
    runs: list[Floats | None] = field(init=False)

    def __post_init__(self) -> None:
        self.starts = np.ascontiguousarray(self.starts)
        self.results = np.zeros(len(self.starts), RESULT)
        self.results["cost"] = self.results["unimproved"] = self.results["promise"] = np.inf
        self.courses = np.full(
            (len(self.starts), 1 + self.starts.shape[1] * (layout.PARTS + 1)), np.inf
        )
        self.is_settled = np.zeros(len(self.starts), bool)
        self.runs = [None] * len(self.starts)

    @property
    def costs(self) -> Floats:
        return self.results["cost"]

    @property
    def errors(self) -> Floats:
        return self.results["error"]

    @property
    def is_unreached(self) -> NDArray[np.bool_]:
        """Where no feasible run was found, though there may be one."""
        return np.isposinf(self.costs) & ~self.is_settled

    def own_policies(self) -> tuple[Policies, Indices]:
        """The runs as policies, and each start's own as its one candidate."""
        has_run = np.array([run is not None for run in self.runs])
        policies = Policies.of([run for run in self.runs if run is not None])
        return policies, np.where(has_run, np.cumsum(has_run) - 1, -1)[:, None]


@dataclass(frozen=True)
class Scales:
    """Typical changes of the cost, of each state and control, and of each condition and kink."""

    cost: float
    units: Floats
    spreads: Floats


@dataclass(frozen=True)
class Optimizer:
    """Newton's method for one problem, at one accuracy.

    `checks` is the least number of steps in the finer integration that must agree with a run.
    """

    transcription: Transcription
    scales: Scales
    accuracy: float
    checks: int = 0

    @property
    def shape(self) -> tuple[int, int]:
        """The fields of a policy's row, and their width."""
        facts = self.transcription.facts
        width = max(facts["n"] + 2 * facts["m"], *facts["rows"][layout.PATH :], 3)
        return layout.GAIN + max(2 * facts["m"], 1), width

    @property
    def room(self) -> int:
        """The most intervals of a run."""
        return min(MOST_INTERVALS, _RUN_BYTES // (8 * self.shape[0] * self.shape[1]))

    def improve(
        self,
        best: Best,
        policies: Policies,
        candidates: Indices,
        rivals: int,
        *,
        parts: int = 1,
        held: bool = False,
    ) -> None:
        """Run each start's candidate policies, and take the best `rivals` of them to local optima.

        Candidates are indices, or -1. Their intervals are first split into `parts`, on which the
        controls may be `held` constant. With no rivals, the best is taken as it is.
        """
        firsts = np.append(policies.firsts, -1)[candidates]
        is_open = ~best.is_settled & (best.costs > -np.inf)
        wanted = np.flatnonzero((firsts >= 0).any(axis=1) & is_open)
        starts, firsts, results = best.starts[wanted], firsts[wanted], best.results[wanted]
        courses, check_time = best.courses[wanted], alarm()
        scratch: list[list[NDArray[Any]]] = []

        def work(done: int, stop: int) -> None:
            try:
                own = scratch.pop()
            except IndexError:
                own = self._scratch(firsts.shape[1], parts, held)
            workspace, slots, kept, *arrays = own
            while done < stop:
                check_time()
                part = slice(done, min(stop, done + grain))
                count = improve(
                    workspace, self.transcription.tape.code, slots, starts[part], policies.rows,
                    firsts[part], rivals, parts, results[part], courses[part], kept, *arrays,
                )  # fmt: skip
                for i, row in enumerate(results["row"][done : done + count].tolist(), done):
                    if best.keep and row >= 0:
                        length = int(kept[row, layout.CLOCK, layout.COUNT]) + 1
                        best.runs[wanted[i]] = kept[row : row + length].copy()
                done += count
            scratch.append(own)

        is_small = self.shape[1] <= 8 and not self.transcription.has_conditions
        grain = _CHUNK_POINTS if is_small else 1
        parallel_for(work, len(wanted), grain=grain)
        best.results[wanted], best.courses[wanted] = results, courses

    def _scratch(self, candidates: int, parts: int, held: bool) -> list[NDArray[Any]]:
        """One thread's arrays. Only the pages that get used are ever mapped."""
        workspace, slots = np.zeros(1, layout.WORK), self.transcription.tape.slots.copy()
        request: dict[str, Any] = {"accuracy": self.accuracy, "checks": self.checks, "held": held}
        scales: dict[str, Any] = {"scale": self.scales.cost, "unit": self.scales.units}
        for name, value in (self.transcription.facts | request | scales).items():
            if np.ndim(value):
                workspace[name][0, : len(value)] = value
            else:
                workspace[name] = value
        first = tape.VARIABLES + len(self.scales.units)
        slots[first : first + len(self.scales.spreads)] = self.scales.spreads
        (fields, width), rows = self.shape, (self.room + 1) * (4 if held else 1)
        return [
            workspace,
            slots,
            np.zeros((2 * rows, fields, width)),
            np.zeros((rows, fields, width)),
            np.zeros((rows, layout.NOTES, width)),
            np.zeros((rows, layout.GAIN, width)),
            np.zeros((candidates, layout.COURSE)),
            np.zeros(candidates),
        ]


def load_kernel() -> None:
    """Compile it or read it from the cache now, so that no time limit has to count that."""
    none, rows = np.zeros((0, 0)), np.zeros((0, 0, 0))
    improve(
        np.zeros(1, layout.WORK), none.astype(np.uint32), np.zeros(0), none, rows,
        none.astype(np.int64), 0, 1, np.zeros(0, RESULT), none, rows, rows, rows, rows, none,
        np.zeros(0),
    )  # fmt: skip
