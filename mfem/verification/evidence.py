"""What simulation shows about a solution."""

from dataclasses import dataclass

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sampling import spread
from mfem.schemes import SCHEMES
from mfem.schemes.span import SpanScheme
from mfem.solution import Solution
from mfem.spaces.kernels import Indices
from mfem.verification.steering import Runs, Steering

NOTICEABLE = 0.03
"""An error of this share of the value's range is reported, if it has a cause that can be named."""

_PROBES = 48
_SUBSTEPS = (12, 24)
_CAREFUL_SUBSTEPS = (64, 256)
_SUSPECTS = 12
_COPIES = 6
_GRAZE = 0.01  # of the region's width


@dataclass(frozen=True)
class Gap:
    """The solution's value less the best reward that was collected, from one start."""

    size: float
    start: Floats
    runs: Runs  # the best from that start, and those from other starts with a gap like it


class Evidence:
    """Trajectories from a few points of the region, and the range of the value that they show."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.discretization = solution, solution.discretization
        scheme = SCHEMES[solution.scheme]
        assert isinstance(scheme, SpanScheme)
        self.scheme = scheme
        self.steering = steering = Steering(solution)
        self.problem, self.reader = steering.problem, steering.reader
        region = self.problem.region
        self.widths = region.bounding_box.high - region.bounding_box.low
        self.starts = spread(region, _PROBES + 8 * region.dimension)
        self.runs = steering.run(self.starts, self._substeps(_SUBSTEPS))
        self.values = self.reader.best(solution.coefficients[-1], self.starts)[0]
        rewards = self.runs.rewards
        self.scale = _scale(np.where(np.isfinite(rewards), rewards, self.values))

    def share(self, error: float) -> str:
        """As in "0.23 (12% of the value's range)"."""
        return f"{error:.2g} ({error / self.scale:.0%} of the value's range)"

    def is_feasible(self, runs: Runs) -> np.ndarray:
        overrun = np.abs(runs.overruns).sum(axis=0) / self.widths
        return (overrun.max(axis=1) <= _GRAZE) & np.isfinite(runs.rewards)

    def apparent_gap(self) -> Gap | None:
        """The greatest gap, if it is noticeable. The simulation's own error may be part of it."""
        return self._widest(self._gaps, self.starts, self.runs, np.arange(len(self.starts)))

    def confirmed_gap(self) -> Gap | None:
        """The greatest gap that is still noticeable after a more careful simulation."""
        suspects = np.argsort(-np.abs(self._gaps))[:_SUSPECTS]
        starts, n = self.starts[suspects], len(self.widths)
        signs = np.random.default_rng(0).uniform(-1, 1, (_COPIES // 2 - 1, n))
        dither = np.vstack([np.zeros(n), np.ones(n), signs, -signs]) * self.reader.spacing
        runs = self.steering.run(
            np.repeat(starts, _COPIES, axis=0),
            self._substeps(_CAREFUL_SUBSTEPS),
            np.tile(dither, (len(starts), 1)),
        )
        rewards = np.where(self.is_feasible(runs), runs.rewards, -np.inf).reshape(-1, _COPIES)
        values = self.reader.exact(self.solution.coefficients[-1], starts)
        gaps = np.where(np.isfinite(rewards.max(axis=1)), values - rewards.max(axis=1), 0)
        best = _COPIES * np.arange(len(starts)) + rewards.argmax(axis=1)
        return self._widest(gaps, starts, runs, best)

    @property
    def _gaps(self) -> Floats:
        return np.where(self.is_feasible(self.runs), self.values - self.runs.rewards, 0)

    def _widest(self, gaps: Floats, starts: Floats, runs: Runs, columns: Indices) -> Gap | None:
        worst = np.abs(gaps).argmax()
        if not abs(gaps[worst]) > NOTICEABLE * self.scale:
            return None
        alike = gaps * np.sign(gaps[worst]) >= 0.7 * abs(gaps[worst])
        return Gap(float(gaps[worst]), starts[worst], runs.taken(columns[alike]))

    def _substeps(self, limits: tuple[int, int]) -> int:
        return int(np.clip(len(self.solution.coefficients) - 1, *limits))


def _scale(values: Floats) -> float:
    """The values' range, or their size if they are all but constant."""
    finite = values[np.isfinite(values)]
    return max(np.ptp(finite), 1e-2 * np.abs(finite).max()) if finite.any() else 1.0
