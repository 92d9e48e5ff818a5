"""One solve of the look-ahead scheme, with the estimate of its error."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mfem.adaptive.audit import Audit, audit, difference, present
from mfem.adaptive.probes import even_probes, near_worst
from mfem.adaptive.ridges import Surroundings
from mfem.adaptive.switching import retimed_rewards
from mfem.adaptive.terrain import Layer, Terrain, ridge_heights
from mfem.geometry.grid import Floats
from mfem.schemes.look_ahead.factored import projects_terminal
from mfem.schemes.look_ahead.feedback import LookAheadReader
from mfem.schemes.look_ahead.nodal import terminal_at
from mfem.solution import Solution

SAFETY = 1.4
"""Covers the points between the probes, and what the simulated trajectories leave to be gained."""
EDGE_BAND = 0.02
"""The estimate leaves out states this near an infeasible one, as a share of the region's width."""
_PROBES = {1: (150, 500), 2: (150, 500), 3: (88, 800)}  # by the states: quick, and thorough
_PROBES_IN_MANY_STATES = (88, 400)
_LAYERS = 5
_RETIMED = 24  # the first probes, which take in the region's corners


@dataclass(frozen=True)
class Errors:
    """The estimate, and the largest error from each source."""

    estimate: float
    bulk: float  # like the estimate, without the worst twentieth of the region
    edge: float  # in the band that the estimate leaves out
    space: float
    ridge: float  # the part of `space` that lies on concave kinks and jumps
    time: float
    integration: float
    search: float  # from controls that the search did not find
    disputed: float  # the share of probes, outside the band, whose feasibility is in doubt

    def __str__(self) -> str:
        return ", ".join(f"{name} {error:.2g}" for name, error in vars(self).items() if error)


class Level:
    """A solution and its audit, which is `thorough` or quick.

    `known` has rewards that can be collected from the first probes, by other trajectories.
    """

    def __init__(
        self, solution: Solution, node_values: list[Floats], known: Floats, *, thorough: bool
    ) -> None:
        assert isinstance(solution._reader, LookAheadReader)
        self.solution, self._feedback = solution, solution._reader
        self.nodes = self._feedback.elements.nodes
        region, steps = solution.problem.region, len(node_values) + 1
        self._band = EDGE_BAND * (region.bounding_box.high - region.bounding_box.low)
        few, many = _PROBES.get(region.dimension, _PROBES_IN_MANY_STATES)
        self.probes = many if thorough else few
        self.audit = audit(self._feedback, *even_probes(region, self.probes, steps))
        retimed = retimed_rewards(self._feedback, self.audit.starts[:_RETIMED])
        self.audit = self.audit.with_better_timing(retimed)
        self._inner = ~self._on_edge(self.audit)

        layers, ridges, self.highest_ridge = [], [(0.0, 0.0)], 0.0
        chosen = np.unique(np.linspace(1, steps - 1, _LAYERS if node_values else 0).astype(int))
        for step in chosen:
            if len(visited := self.audit.visited(step)):
                values = node_values[step - 1].reshape(self.nodes.shape)
                around, heights = (
                    Surroundings(self._feedback, step, visited, self._band),
                    ridge_heights(values),
                )
                layers.append(Layer(values, around.sample(1000 // len(chosen))))
                ridges.append(around.ridge_errors(values, heights))
                self.highest_ridge = max(self.highest_ridge, float(heights.max()))
        self._first_read = 0 if projects_terminal(self._feedback.problem) else 1
        if self._first_read == 0 and len(visited := self.audit.visited(0)):
            terminal = terminal_at(self._feedback.problem, self.nodes.points).reshape(
                self.nodes.shape
            )
            around = Surroundings(self._feedback, 0, visited, self._band)
            layers.append(Layer(terminal, around.sample(500)))
        self.terrain = Terrain(self.nodes, layers)

        if thorough:
            more = audit(
                self._feedback, *near_worst(region, self.audit, self._inner, self.nodes.spacing)
            )
            self.audit += more
            self._inner = np.append(self._inner, ~self._on_edge(more))
        self.errors = self._errors(known[: self.probes], *np.max(ridges, axis=0))

    @property
    def visited(self) -> Floats:
        """All the states at which a projected function was read."""
        return present(self.audit.states[:, self._first_read : -1])

    def visited_with(self, steps: int) -> Floats:
        """Likewise with more time steps, the last of which is read nearer to the runs' ends."""
        states = self.audit.states
        along = (states.shape[1] - 1) / steps
        return np.vstack([self.visited, present(along * states[:, 1] + (1 - along) * states[:, 0])])

    @property
    def crowded_sides(self) -> NDArray[np.bool_]:
        """For each axis, whether trajectories go beyond the grid's low and high ends.

        Values out there are guessed low, so trajectories that go a little way may want to go far.
        """
        low, high, visited = self.nodes.low, self.nodes.high, self.visited
        slack = 0.004 * (high - low)
        crowded = np.c_[(visited < low - slack).any(axis=0), (visited > high + slack).any(axis=0)]
        crowded[list(self.solution.problem.periodic)] = False
        return crowded

    def _errors(self, known: Floats, ridge: float, pits: float) -> Errors:
        audit, inner = self.audit, self._inner
        rewards = audit.rewards.copy()
        rewards[: len(known)] = np.maximum(rewards[: len(known)], known)
        gaps = np.abs(difference(audit.values, rewards))
        finite = np.isfinite(audit.values) & np.isfinite(rewards)
        disputed = inner & (np.isfinite(audit.values) != np.isfinite(rewards))

        def worst(errors: Floats, among: NDArray[np.bool_] = inner) -> float:
            return float(np.abs(errors[finite & among]).max(initial=0.0))

        return Errors(
            estimate=max(SAFETY * worst(gaps), 1.25 * float(ridge)),
            bulk=SAFETY * float(np.quantile(gaps[: self.probes], 0.95)),
            edge=SAFETY * worst(gaps, ~inner),
            space=max(worst(audit.space), float(ridge)),
            ridge=float(ridge),
            time=worst(audit.time),
            integration=worst(audit.integration),
            search=max(worst(difference(rewards, audit.rewards)), float(pits)),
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
