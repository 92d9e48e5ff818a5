"""One solve of the look-ahead scheme, with the estimate of its error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mfem.adaptive.audit import audit
from mfem.adaptive.ridges import Neighborhood, ridge_error
from mfem.adaptive.terrain import Layer, Terrain, ridge_heights
from mfem.grid import Floats
from mfem.solution import Solution

SAFETY = 1.6
"""Covers the points between the probes, and what the simulated trajectories leave to be gained."""
EDGE_BAND = 0.02
"""The estimate leaves out states this near an infeasible one, as a share of the region's width."""
_LAYERS = 6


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
    search: float  # what other trajectories are known to collect above the simulated ones
    disputed: float  # the share of probes, outside the band, whose feasibility is in doubt


class Level:
    """A solution and its audit. `known` has rewards that can be had from the first probes."""

    def __init__(
        self, solution: Solution, node_values: list[Floats], probes: int, known: Floats
    ) -> None:
        self.solution, self._feedback = solution, solution._feedback
        self.nodes = self._feedback.elements.nodes
        self.audit = audit(self._feedback, probes)
        self.rewards = self.audit.rewards.copy()
        shared = slice(min(len(known), probes))
        self.rewards[shared] = np.maximum(self.rewards[shared], known[shared])

        region = solution.problem.region.bounding_box
        self._band = EDGE_BAND * (region.high - region.low)
        steps = np.unique(np.linspace(1, len(node_values), _LAYERS).astype(int))
        layers, self._ridge, self.highest_ridge = [], 0.0, 0.0
        for step in steps if node_values else ():
            values = node_values[step - 1].reshape(self.nodes.shape)
            near = Neighborhood(self._feedback, step, self.audit.visited[step], self._band)
            layers.append(Layer(values, near.sample(6 * probes // len(steps))))
            heights = ridge_heights(values)
            self.highest_ridge = max(self.highest_ridge, float(heights.max()))
            self._ridge = max(self._ridge, ridge_error(self._feedback, step, heights, near))
        self.terrain = Terrain(self.nodes, layers)

    @cached_property
    def errors(self) -> Errors:
        audit = self.audit
        finite = np.isfinite(audit.values) & np.isfinite(self.rewards)
        gaps = np.abs(
            np.subtract(audit.values, self.rewards, out=np.zeros(len(finite)), where=finite)
        )
        inner = ~self._on_edge()
        missed = np.subtract(
            self.rewards, audit.rewards, out=np.zeros(len(finite)), where=np.isfinite(audit.rewards)
        )

        def worst(errors: Floats, among: NDArray[np.bool_] = inner) -> float:
            return float(np.abs(errors[finite & among]).max(initial=0.0))

        return Errors(
            estimate=max(SAFETY * worst(gaps), 1.3 * self._ridge),
            bulk=SAFETY * float(np.quantile(gaps, 0.95)),
            edge=SAFETY * worst(gaps, ~inner),
            space=max(worst(audit.space), self._ridge),
            ridge=self._ridge,
            time=worst(audit.time),
            integration=worst(audit.integration),
            search=worst(missed),
            disputed=float(
                np.mean(inner & (np.isfinite(audit.values) != np.isfinite(self.rewards)))
            ),
        )

    @cached_property
    def crowded_sides(self) -> NDArray[np.bool_]:
        """For each axis, whether trajectories leave the grid at its low and at its high end."""
        problem, nodes = self.solution.problem, self.nodes
        visited = np.vstack([np.zeros((0, nodes.dimension)), *self.audit.visited[1:]])
        slack = 0.25 * nodes.spacing
        crowded = np.c_[(visited < nodes.low - slack).any(0), (visited > nodes.high + slack).any(0)]
        crowded[list(problem.periodic)] = False
        return crowded

    def _on_edge(self) -> NDArray[np.bool_]:
        """Which probes have both a feasible and an infeasible state within the band."""
        audit, feedback = self.audit, self._feedback
        on_edge = np.zeros(len(audit.starts), bool)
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
