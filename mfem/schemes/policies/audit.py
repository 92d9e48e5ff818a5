"""Measure a reading's error at fresh points, against searches and integrations that it lacks."""

import math
from dataclasses import dataclass

import numpy as np

from mfem.geometry.grid import Floats
from mfem.schemes.policies import settings
from mfem.schemes.policies.envelope import Envelope
from mfem.schemes.policies.optimizer import Best, Indices
from mfem.schemes.policies.replay import replay
from mfem.schemes.policies.runs import dense_run
from mfem.schemes.policies.starts import begun

_REPLAYED = 64  # one point in this many: a fault in the tape would show at nearly every one
_CONTINUED = 8  # one point in this many: it costs as much as all the other searches
_REPLAY_STEPS = 128
_FADED = 1e-3

FINDING = np.dtype(
    [
        ("unimproved", "f8"),  # the cost of the best element as it is
        ("read", "f8"),  # the cost that a user would get
        ("searched", "f8"),  # after a search for other hills
        ("refined", "f8"),  # on a finer mesh, with a finer integration
        ("lengthened", "f8"),  # over twice the span, if the horizon is endless
        ("doubt", "f8"),  # the error that the runs report of themselves, or that a replay shows
        ("is_unreached", "?"),
    ]
)


@dataclass(frozen=True)
class Audit:
    """One round of points. Its findings at a point do not depend on which others are asked for."""

    envelope: Envelope
    states: Floats
    seed: int

    def __call__(self, numbers: Indices) -> tuple[np.ndarray, list[Floats | None]]:
        """The findings at those of the points, and the best run from each."""
        envelope, found = self.envelope, np.zeros(len(numbers), FINDING)
        best = envelope.read(self.states[numbers])
        found["unimproved"], found["read"] = best.results["unimproved"], best.costs
        found["doubt"] = best.errors
        envelope.search(best, self.seed, numbers, envelope.guesses_to_audit)
        if envelope.has_hills:
            is_drawn = numbers % _CONTINUED == 0
            envelope.continue_shorter(best, self.seed, np.where(is_drawn, numbers, -1))
        found["searched"], found["is_unreached"] = best.costs, best.is_unreached
        finer = envelope.refined(best, settings.REFINEMENT * envelope.checks)
        found["refined"] = found["lengthened"] = finer.costs
        found["doubt"] = np.maximum(found["doubt"], finer.errors)
        # A higher hill that Newton's method could not finish climbing is an error all the same.
        promised = np.minimum(best.results["promise"], best.costs)
        unclimbed = np.where(best.is_unreached, 0, difference(best.costs, promised))
        found["doubt"] = np.maximum(found["doubt"], unclimbed)
        if envelope.problem.horizon == math.inf:
            found["lengthened"] = self._lengthened(best)
        for i in np.flatnonzero(numbers % _REPLAYED == 0).tolist():
            found["doubt"][i] = max(found["doubt"][i], self._disagreement(finer, i))
        return found, best.runs

    def _lengthened(self, best: Best) -> Floats:
        envelope = self.envelope
        longer = begun(envelope.problem, best.starts[:, :-1], 2 * envelope.span)
        policies, own = best.own_policies()
        envelope.optimizer.improve(longer, envelope.doubled(policies), own, 1)
        envelope.search(longer, self.seed, np.where(longer.is_unreached, 0, -1), 1)
        costs = envelope.refined(longer).costs
        # Far in the future a run may fail by rounding, and what is there is discounted away.
        fading = math.exp(-envelope.problem.discount * envelope.span)
        bound = best.costs + fading * (envelope.scales.cost + np.abs(best.costs))
        return np.where(longer.is_unreached & (fading < _FADED), bound, costs)

    def _disagreement(self, best: Best, i: int) -> float:
        """Between a run's cost and its replay, with the steps' defects priced as a cost."""
        if (policy := best.runs[i]) is None or best.costs[i] == -math.inf:
            return 0.0
        envelope = self.envelope
        run = dense_run(envelope, best.starts[i], policy, _REPLAY_STEPS, held=False)
        running, terminal, defects = replay(envelope.problem, run, envelope.span)
        fading = np.exp(-envelope.problem.discount * run.times[:-1, None])
        drift = np.abs((fading * defects).sum(axis=0) / envelope.scales.units[: defects.shape[1]])
        error = (
            abs(running.sum() + terminal + best.costs[i]) + envelope.scales.cost * drift.max() ** 2
        )
        return float(np.nan_to_num(error))  # a run on a bound may be a rounding past its formula


def difference(a: Floats, b: Floats) -> Floats:
    """|a - b|, which is 0 between equal infinities."""
    return np.abs(np.subtract(a, b, out=np.zeros(len(a)), where=a != b))
