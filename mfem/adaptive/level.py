"""One solve of the look-ahead scheme, with the estimate of its error."""

import numpy as np
from numpy.typing import NDArray

from mfem.adaptive.constants import EDGE_BAND, KINK_SAFETY, SAFETY
from mfem.adaptive.curvature import Curvature, Snapshot, kink_heights
from mfem.adaptive.measurements import Errors, Measurements
from mfem.geometry.grid import Floats
from mfem.geometry.sets import frame
from mfem.schemes.look_ahead.factored import projects_terminal
from mfem.schemes.look_ahead.feedback import LookAheadReader
from mfem.schemes.look_ahead.nodal import terminal_at
from mfem.solution.solution import Solution, reader_of
from mfem.verification.estimate.audit import Audit, audit, difference, present
from mfem.verification.estimate.kinks import Surroundings
from mfem.verification.estimate.probes import even_probes, near_worst
from mfem.verification.estimate.switching import retimed_rewards

_PROBES = {1: (150, 500), 2: (150, 500), 3: (88, 800)}  # by the states: quick, and thorough
_PROBES_IN_MANY_STATES = (88, 400)
_SNAPSHOTS = 5
_RETIMED = 24  # the first probes, which take in the region's corners


class Level:
    """A solution and its audit, which is `thorough` or quick.

    `known` has rewards that can be collected from the first probes, by other trajectories.
    """

    def __init__(
        self, solution: Solution, node_values: list[Floats], known: Floats, *, thorough: bool
    ) -> None:
        feedback = reader_of(solution)
        assert isinstance(feedback, LookAheadReader)
        self.solution, self._feedback = solution, feedback
        self.nodes = self._feedback.elements.nodes
        region, steps = solution.problem.region, len(node_values) + 1
        self._band = EDGE_BAND * (frame(region).high - frame(region).low)
        few, many = _PROBES.get(region.dimension, _PROBES_IN_MANY_STATES)
        self.probes = many if thorough else few
        self.audit = audit(self._feedback, *even_probes(region, self.probes, steps))
        retimed = retimed_rewards(self._feedback, self.audit.starts[:_RETIMED])
        self.audit = self.audit.with_better_timing(retimed)
        self._inner = ~self._on_edge(self.audit)

        snapshots, kinks, sharpest = [], [(0.0, 0.0)], 0.0
        chosen = np.unique(np.linspace(1, steps - 1, _SNAPSHOTS if node_values else 0).astype(int))
        for step in chosen:
            if len(visited := self.audit.visited(step)):
                values = node_values[step - 1].reshape(self.nodes.shape)
                around, heights = (
                    Surroundings(self._feedback, step, visited, self._band),
                    kink_heights(values),
                )
                snapshots.append(Snapshot(values, around.sample(1000 // len(chosen))))
                kinks.append(around.kink_errors(values, heights))
                sharpest = max(sharpest, float(heights.max()))
        self._first_read = 0 if projects_terminal(self._feedback.problem) else 1
        if self._first_read == 0 and len(visited := self.audit.visited(0)):
            terminal = terminal_at(self._feedback.problem, self.nodes.points).reshape(
                self.nodes.shape
            )
            around = Surroundings(self._feedback, 0, visited, self._band)
            snapshots.append(Snapshot(terminal, around.sample(500)))
        self._curvature = Curvature.of(self.nodes, snapshots, sharpest)

        if thorough:
            more = audit(
                self._feedback, *near_worst(region, self.audit, self._inner, self.nodes.spacing)
            )
            self.audit += more
            self._inner = np.append(self._inner, ~self._on_edge(more))
        self.errors = self._errors(known[: self.probes], *np.max(kinks, axis=0))

    @property
    def visited(self) -> Floats:
        """All the states at which a projected function was read."""
        return present(self.audit.states[:, self._first_read : -1])

    def measurements(self) -> Measurements:
        controls, last_steps = present(self.audit.controls), self.audit.states[:, :2]
        return Measurements(
            self.errors, self._curvature, self.visited, last_steps, controls, self.overruns
        )

    @property
    def overruns(self) -> NDArray[np.bool_]:
        """For each axis, whether trajectories go beyond the grid's low and high ends.

        Values out there are guessed low, so trajectories that go a little way may want to go far.
        """
        low, high, visited = self.nodes.low, self.nodes.high, self.visited
        slack = 0.004 * (high - low)
        beyond = np.c_[(visited < low - slack).any(axis=0), (visited > high + slack).any(axis=0)]
        beyond[list(self.solution.problem.periodic)] = False
        return beyond

    def _errors(self, known: Floats, kink: float, shortfall: float) -> Errors:
        audit, inner = self.audit, self._inner
        rewards = audit.rewards.copy()
        rewards[: len(known)] = np.maximum(rewards[: len(known)], known)
        gaps = np.abs(difference(audit.values, rewards))
        finite = np.isfinite(audit.values) & np.isfinite(rewards)
        disputed = inner & (np.isfinite(audit.values) != np.isfinite(rewards))

        def worst(errors: Floats, among: NDArray[np.bool_] = inner) -> float:
            return float(np.abs(errors[finite & among]).max(initial=0.0))

        return Errors(
            estimate=max(SAFETY * worst(gaps), KINK_SAFETY * float(kink)),
            bulk=SAFETY * float(np.quantile(gaps[: self.probes], 0.95)),
            edge=SAFETY * worst(gaps, ~inner),
            space=max(worst(audit.space), float(kink)),
            kink=float(kink),
            time=worst(audit.time),
            integration=worst(audit.integration),
            search=max(worst(difference(rewards, audit.rewards)), float(shortfall)),
            disputed=float(disputed.mean()),
        )

    def _on_edge(self, audit: Audit) -> NDArray[np.bool_]:
        """Which probes have both a feasible and an infeasible state within the band."""
        feedback, on_edge = self._feedback, np.zeros(len(audit.starts), bool)
        if self.solution.margins is None:
            return on_edge
        offsets = np.vstack([np.diag(self._band), -np.diag(self._band)])
        for to_go in np.unique(audit.to_go):
            probes = np.flatnonzero(audit.to_go == to_go)
            around = (audit.starts[probes] + offsets[:, None]).reshape(-1, len(self._band))
            if feedback.problem.state_space is not None:
                around = feedback.problem.state_space.project(around)
            feasible = np.isfinite(feedback.values(around, to_go * feedback.discretization.dt))
            own = np.isfinite(audit.values[probes])
            on_edge[probes] = (feasible.reshape(len(offsets), -1) != own).any(axis=0)
        return on_edge
