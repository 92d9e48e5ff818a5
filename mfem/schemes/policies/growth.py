"""The greedy choice of elements: audit fresh points, and keep the runs that the elements lacked."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from mfem._base.resources import Resources
from mfem.geometry.grid import Floats
from mfem.geometry.sampling import spread
from mfem.geometry.sets import FiniteSet
from mfem.schemes.policies import settings
from mfem.schemes.policies.audit import Audit, difference
from mfem.schemes.policies.envelope import Envelope

_COPIES = 4  # of the elements and of a round's runs, while the two are joined


@dataclass(frozen=True)
class Growth:
    """The state between two rounds.

    Attributes:
        errors: The estimate that each fresh point so far gives by itself.
        misses: At how many of them a search beat the reading by much.
        unreached: At how many no feasible run was found.
        tightenings: How often the accuracy was raised, or the span doubled.
        unbounded: At how many points the reward grew without bound.
    """

    envelope: Envelope
    tol: float
    errors: Floats = field(default_factory=lambda: np.zeros(0))
    misses: int = 0
    unreached: int = 0
    tightenings: int = 0
    unbounded: int = 0

    @property
    def needed(self) -> int:
        """How many fresh points in a row must be within the tolerance."""
        needed = settings.CLEAN_POINTS
        if self.envelope.has_hills:
            few = self.misses <= 1
            needed = settings.CLEAN_POINTS_WITH_HILLS if few else settings.CLEAN_POINTS_AFTER_MISSES
        region = self.envelope.problem.region
        axes = np.count_nonzero(region.bounding_box.high > region.bounding_box.low)
        if isinstance(region, FiniteSet) or axes == 0:
            starts = len(region.points) if isinstance(region, FiniteSet) else 1
            searches = settings.CLEAN_SEARCHES if self.envelope.has_hills else 1
            return min(starts * searches, max(needed, min(starts, settings.MOST_POINTS // 4)))
        return max(needed // 3, settings.CLEAN_POINTS) if axes == 1 else needed

    @property
    def estimate(self) -> float:
        """Of the largest error where there is a feasible run."""
        if not len(self.errors):
            return math.inf
        return max(float(self.errors[-self.needed :].max()), self.envelope.accuracy)

    @property
    def is_done(self) -> bool:
        return len(self.errors) >= self.needed and self.estimate <= self.tol

    @property
    def lacks_digits(self) -> bool:
        """Whether the accuracy that Newton's method reached leaves no room under the tolerance."""
        return settings.SAFETY * self.envelope.accuracy >= self.tol

    @property
    def next_count(self) -> int:
        """The size of the next round."""
        over = np.flatnonzero(self.errors > self.tol)
        clean = len(self.errors) - (over[-1] + 1 if len(over) else 0)
        most = min(len(self.errors) + settings.FIRST_ROUND, settings.MOST_A_ROUND)
        return int(min(most, max(self.needed - clean, min(self.needed, settings.FIRST_ROUND))))

    @property
    def memory(self) -> float:
        """The bytes that the next round may take."""
        policies = self.envelope.policies
        return _COPIES * policies.rows.nbytes * (1 + self.next_count / max(len(policies), 1))

    def tested(self, count: int) -> Floats:
        """The first points, and that many fresh ones."""
        return spread(self.envelope.problem.region, settings.FIRST_POINTS + count)

    def advanced(self, resources: Resources) -> "Growth":
        """After one more round."""
        envelope, count = self.envelope, self.next_count
        states = self.tested(len(self.errors) + count)[-count:]
        audit = Audit(envelope, states, seed=settings.FIRST_POINTS + len(self.errors))
        blocks = resources.spread(audit, np.arange(count))
        found = np.concatenate([block for block, _ in blocks])
        runs = [run for _, block in blocks for run in block]

        errors = settings.SAFETY * difference(found["read"], found["lengthened"])
        is_missed = difference(found["read"], found["searched"]) > envelope.accuracy
        audited = replace(
            self,
            errors=np.append(self.errors, np.maximum(errors, found["doubt"])),
            misses=self.misses + int(is_missed.sum()),
            unreached=self.unreached + int(found["is_unreached"].sum()),
            unbounded=self.unbounded + int(np.isneginf(found["lengthened"]).sum()),
        )
        if audited.unbounded or (audited.is_done and not is_missed.any()):
            return audited
        worth = max(envelope.accuracy, settings.WORTH_AN_ELEMENT * envelope.scales.cost)
        is_new = is_missed | (difference(found["unimproved"], found["searched"]) > worth)
        new = [(i, run) for i, run in enumerate(runs) if is_new[i] and run is not None]
        kept = [i for i, _ in new]
        grown = envelope.with_elements(
            states[kept], found["searched"][kept], [run for _, run in new]
        )
        return replace(audited, envelope=grown)._tightened(found)

    def _tightened(self, found: np.ndarray) -> "Growth":
        """Cure an error that more elements would not: of the tail, or of the mesh."""
        envelope, most = self.envelope, self.tol / settings.SAFETY
        if self.tightenings == settings.MOST_TIGHTENINGS or self.lacks_digits:
            return self
        if difference(found["refined"], found["lengthened"]).max() > most - envelope.accuracy:
            policies = envelope.doubled(envelope.policies)
            envelope = replace(envelope, span=2 * envelope.span, policies=policies)
            envelope = envelope.made_of(envelope.read(envelope.centers))
        elif difference(found["searched"], found["refined"]).max() > most:
            checks = max(4 * envelope.checks, settings.CHECKS)
            envelope = replace(envelope, accuracy=envelope.accuracy / 2, checks=checks)
        else:
            return self
        return replace(self, envelope=envelope, tightenings=self.tightenings + 1)
