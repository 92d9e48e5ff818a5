"""The max-plus combination of some policies' rewards, and the searches that start from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sampling import spread
from mfem.model.problem import Problem
from mfem.schemes.policies import horizon, settings
from mfem.schemes.policies.guesses import Guesser, guess_mesh, natural_time
from mfem.schemes.policies.optimizer import Best, Indices, Optimizer, Policies, Scales
from mfem.schemes.policies.starts import begun
from mfem.schemes.policies.transcription import transcribe


@dataclass(frozen=True, eq=False)
class Envelope:
    """v_h = max_i w_i, where w_i(x) is the reward that policy i collects from x.

    Attributes:
        span: The time to go of the elements: the horizon, or where an endless one is cut off.
        mesh: In normalized time, for guesses.
        accuracy: To which a local optimum is found.
        checks: The least number of steps of the integration that confirms a reward.
        centers, costs, policies: Each element's start, its cost from there, and its policy.
    """

    problem: Problem
    span: float
    mesh: Floats
    scales: Scales
    accuracy: float
    checks: int
    centers: Floats
    costs: Floats
    policies: Policies

    @property
    def optimizer(self) -> Optimizer:
        return Optimizer(transcribe(self.problem), self.scales, self.accuracy, self.checks)

    @property
    def has_hills(self) -> bool:
        """Whether there may be several local optima."""
        return not transcribe(self.problem).is_convex

    @property
    def neighbours(self) -> int:
        """How many elements a reading tries: the corners of a cell, and two to spare."""
        count = min(2 ** len(self.problem.states) + 2, settings.MOST_NEIGHBOURS)
        return 2 * count if self.has_hills else count

    @property
    def guesses_to_audit(self) -> int:
        return settings.AUDIT_GUESSES if self.has_hills else 1

    def read(self, states: Floats, span: float | None = None, keep: bool = True) -> Best:
        """Run the nearest policies from each state, and improve the best few that differ.

        Elements say less about another time to go, so a search follows there, as it does wherever
        they gave no feasible run.
        """
        best = begun(self.problem, states, self.span if span is None else span, keep)
        rivals = settings.RIVALS if self.has_hills else 1
        self.optimizer.improve(best, self.policies, self.nearest(states, self.neighbours), rivals)
        is_other = span not in (None, self.span)
        for i in np.flatnonzero(best.is_unreached & (not is_other)):
            # Newton's method can leave a degenerate optimum, and an element is one run already.
            for own in np.flatnonzero((self.centers == states[i]).all(axis=1)):
                best.costs[i], best.errors[i] = self.costs[own], self.accuracy
                best.runs[i] = self.policies[int(own)]
        is_unsure = best.is_unreached | is_other
        if is_unsure.any():
            self.search(best, 0, np.where(is_unsure, 0, -1), settings.READING_GUESSES)
            self.continue_shorter(best, 0, np.where(best.is_unreached, 0, -1))
        return best

    def search(self, best: Best, seed: int, draws: Indices, guesses: int) -> None:
        """Look for better hills: from farther elements, and from random controls.

        The seed and a start's number in `draws` decide its guesses; -1 leaves a start out.
        """
        optimizer, is_wanted = self.optimizer, draws[:, None] >= 0
        farther = self.nearest(best.starts[:, :-1], settings.FARTHER * self.neighbours)
        optimizer.improve(best, self.policies, np.where(is_wanted, farther, -1), settings.RIVALS)
        pool = self.guesses(float(best.starts[0, -1]), seed)
        # The best of many guesses finds a narrow hill, and a lone one a hill with a poor foot.
        widths = [settings.GUESSES_COMPARED, *[1] * (guesses - 1)]
        for first, width in zip(np.cumsum(widths) - widths, widths, strict=True):
            drawn = (draws[:, None] * (sum(widths) | 1) + first + np.arange(width)) % len(pool)
            optimizer.improve(best, pool, np.where(is_wanted, drawn, -1), 1)

    def continue_shorter(self, best: Best, seed: int, draws: Indices) -> None:
        """Search over a short time, where guesses do well, and double it up to the time to go."""
        wanted, span = np.flatnonzero(draws >= 0), float(best.starts[0, -1])
        if not len(wanted) or transcribe(self.problem).has_final_conditions:
            return
        halvings = int(np.log2(span / (settings.SHORT * self._natural_time)))
        if halvings < 1:
            return
        states, empty = best.starts[wanted, :-1], self.made_of(Best(best.starts[:0]))
        policies, own = empty.policies, np.full((len(wanted), 1), -1)
        for stage, time in enumerate(span / 2.0 ** np.arange(halvings, 0, -1)):
            shorter = replace(empty, span=time, mesh=guess_mesh(time / self._natural_time))
            found = begun(self.problem, states, time)
            self.optimizer.improve(found, policies, own, 1)
            is_open = found.is_unreached | (stage < settings.SEARCHED_DOUBLINGS)
            shorter.search(
                found, seed, np.where(is_open, draws[wanted], -1), settings.READING_GUESSES
            )
            policies, own = found.own_policies()
            policies = shorter.doubled(policies)
        candidates = np.full((len(draws), 1), -1)
        candidates[wanted] = own
        self.optimizer.improve(best, policies, candidates, 1)

    @cached_property
    def _natural_time(self) -> float:
        states = spread(self.problem.region, settings.FIRST_POINTS)
        return natural_time(self.problem, transcribe(self.problem), states)

    def guesses(self, span: float, seed: int) -> Policies:
        random = np.random.default_rng(seed)
        return Guesser(self.problem, self.mesh).guesses(self.optimizer, span, settings.POOL, random)

    def refined(self, best: Best, checks: int = 0) -> Best:
        """The same runs, on meshes twice as fine and to a higher accuracy, where that succeeds."""
        accuracy, checks = self.accuracy / settings.REFINEMENT, max(checks, self.checks)
        optimizer = replace(self.optimizer, accuracy=accuracy, checks=checks)
        finer = begun(self.problem, best.starts[:, :-1], best.starts[0, -1])
        optimizer.improve(finer, *best.own_policies(), 1, parts=2)
        for i in np.flatnonzero(
            (finer.is_unreached & ~best.is_unreached) | np.isneginf(best.costs)
        ):
            finer.results[i], finer.runs[i] = best.results[i], best.runs[i]
            finer.errors[i] = max(finer.errors[i], settings.UNCONFIRMED * self.accuracy)
        return finer

    def doubled(self, policies: Policies) -> Policies:
        """Policies for twice the span. A guess's step is stable, so theirs may grow to that."""
        return horizon.doubled(policies, self.optimizer, self.span, float(np.diff(self.mesh).max()))

    def with_elements(self, centers: Floats, costs: Floats, runs: list[Floats]) -> Self:
        """With those elements too. Of several at one center, the last is kept."""
        centers, every = np.vstack([self.centers, centers]), [*self.policies, *runs]
        kept = sorted({center.tobytes(): i for i, center in enumerate(centers)}.values())
        costs, policies = np.append(self.costs, costs)[kept], Policies.of([every[i] for i in kept])
        return replace(self, centers=centers[kept], costs=costs, policies=policies)

    def made_of(self, best: Best) -> Self:
        """With the runs of `best` in place of the elements."""
        has_run = np.array([run is not None for run in best.runs], bool)
        centers, costs = best.starts[has_run, :-1], best.costs[has_run]
        return replace(self, centers=centers, costs=costs, policies=best.own_policies()[0])

    def nearest(self, states: Floats, count: int) -> Indices:
        """The elements whose centers are nearest to each state."""
        if len(self.centers) <= count:
            return np.tile(np.arange(len(self.centers)), (len(states), 1))
        return self._tree.query(self._embedded(states), count)[1]

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._embedded(self.centers))

    def _embedded(self, states: Floats) -> Floats:
        """The states in units of the region's sides, with each periodic one on a circle."""
        box = self.problem.region.bounding_box
        columns = []
        for axis, side in enumerate(np.where(box.high > box.low, box.high - box.low, 1.0)):
            if axis in self.problem.periodic:
                radius = np.ptp(self.problem.periodic[axis]) / (2 * np.pi)
                turned = states[:, axis] / radius
                columns += [radius / side * np.cos(turned), radius / side * np.sin(turned)]
            else:
                columns.append(states[:, axis] / side)
        return np.column_stack(columns)
