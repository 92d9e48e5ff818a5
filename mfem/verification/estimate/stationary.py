"""Runs under a stationary solution: what they lose, where they go, and its shape there."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from mfem._base.clock import alarm
from mfem.assembly.nodes import extent
from mfem.geometry.grid import Floats, Grid
from mfem.schemes.endless import cells
from mfem.schemes.endless.reader import StationaryReader
from mfem.trajectories.stationary import take_step, time_scale

_DURATION = 12  # time scales: most runs have then come to rest, or to their orbit
_STEPS = (24, 120)
_RADII = np.array([2, 4, 8, 16])  # cells, for the differences
_MOST_VISITS = 200
_CIRCUIT_NODES = {1: 400, 2: 48, 3: 14}  # an axis, by the number of states, and 7 for more
_TIGHT = 4.0  # ripples: a step that gives up no more than this is as good as the best
_APART = 0.08  # of the box: circuits that come closer are taken for one


@dataclass(frozen=True)
class Audit:
    """Runs that are integrated twice as finely as the scheme's steps.

    Attributes:
        gaps: The value at each start, less what its run collects.
        rates: What each run that did not end collects per unit of time, in the long run.
        visited: The states that the runs reach, one a row.
        controls: That they use.
    """

    gaps: Floats
    rates: Floats
    visited: Floats
    controls: Floats

    @classmethod
    def of(cls, reader: StationaryReader, starts: Floats) -> Self:
        problem, dt, discount = reader.problem, reader.discretization.dt, reader.discount
        steps, check_time = int(np.clip(_DURATION * time_scale(problem) / dt, *_STEPS)), alarm()
        low, high = extent(reader.discretization.tests.centers)
        reach = 1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low  # a run beyond it has run away
        x, decision = starts, reader.decide(starts)
        losses, going = np.zeros((steps, len(starts))), np.arange(len(starts))
        visited, controls = [starts[:0]], [decision.controls[:0, 0]]
        for loss in losses:
            check_time()
            step = take_step(problem, x, decision.controls, dt, 2 * reader.search.substeps)
            is_finite, has_ended = decision.values > -np.inf, decision.stop_times < np.inf
            ahead = reader.decide(step.ends)
            worth = step.rewards - reader.rate * dt + discount * ahead.values
            worth = np.where(has_ended, np.maximum(step.stops, worth), worth)
            # A run that slips over the edge of the feasible states shows nothing of the value.
            is_counted = is_finite & (worth > -np.inf)
            loss[going[is_counted]] = decision.values[is_counted] - worth[is_counted]
            visited.append(step.ends[is_counted].clip(*reach))
            controls.append(decision.controls[is_counted, 0])
            kept = is_counted & ~has_ended & (step.ends == step.ends.clip(*reach)).all(axis=1)
            x, going, decision = step.ends[kept], going[kept], ahead.where(kept)
            if not len(going):
                break
        drift = np.zeros(len(starts))
        drift[going] = losses[steps // 2 :, going].mean(axis=0)
        gaps = discount ** np.arange(steps) @ losses
        if problem.discount:
            gaps += drift * discount**steps / (1 - discount)
        elif not problem.free_end:
            gaps -= steps * drift  # which is the error of the rate, not of the value
        return cls(gaps, reader.rate - drift[going] / dt, np.vstack(visited), np.vstack(controls))


@dataclass(frozen=True)
class Shape:
    """Differences of the value along each axis, around states that optimal runs visit."""

    points: Floats
    gradients: Floats
    radii: Floats  # (radii, n)
    concavities: Floats  # the greatest 2 v(x) - v(x + r) - v(x - r), like `radii`

    @classmethod
    def of(cls, reader: StationaryReader, visited: Floats, grid: Grid) -> Self:
        points = visited[np.unique(cells.nearest(grid, visited), return_index=True)[1]]
        points = points[:: 1 + len(points) // _MOST_VISITS]
        radii = np.minimum(_RADII[:, None] * grid.spacing, (grid.high - grid.low) / 4)
        offsets = radii[:, :, None] * np.eye(grid.dimension)
        around = points[:, None, None] + np.array([offsets, -offsets])[:, None]
        values = reader.values(around.reshape(-1, grid.dimension)).reshape(around.shape[:-1])
        if (space := reader.problem.state_space) is not None:
            values[~space.contains(around)] = np.nan
        above, below = np.where(np.isfinite(values), values, np.nan)
        concavities = 2 * reader.values(points)[:, None, None] - above - below
        gradients = np.nan_to_num((above - below)[:, 0] / (2 * radii[0]))
        return cls(points, gradients, radii, np.fmax.reduce(concavities, axis=0, initial=0.0))

    @property
    def concavity(self) -> Floats:
        """The greatest along each axis."""
        return np.maximum((self.concavities / self.radii**2).max(axis=0), np.finfo(float).tiny)

    def hessian(self, spacing: Floats) -> Floats:
        """For each axis, the Hessian with the least sum of the ripple and of what it cuts off."""
        trials = self.concavity * 2.0 ** -np.arange(0, 8, 0.25)[:, None]
        cut = (self.concavities - trials[:, None] * self.radii**2).max(axis=1).clip(min=0) / 2
        return trials[(cut + trials * spacing**2 / 8).argmin(axis=0), np.arange(len(spacing))]


def best_circuits(reader: StationaryReader, grid: Grid, ripple: float) -> Floats:
    """A state on each rest point or orbit that has the best rate, if they lie apart.

    With more than one, the value less its growth is fixed only up to a constant on each.
    """
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    problem, dt, n = reader.problem, reader.discretization.dt, grid.dimension
    coarse = Grid(map(np.linspace, grid.low, grid.high, [_CIRCUIT_NODES.get(n, 7)] * n))
    totals, rewards, ends, _ = reader.outlook(coarse.points, reader.sampled[:, None])
    best = rewards.max(axis=0)
    # On the coarse grid no node need lie on a circuit, so it may fall short by its neighbor's gap.
    table = np.where(np.isfinite(best), best, np.nan).reshape(coarse.shape)
    concavities = (np.nan_to_num(np.abs(np.diff(table, 2, axis))) for axis in range(n))
    slack = _TIGHT * ripple + sum(np.quantile(each, 0.9) for each in concavities) / 4
    rewards[(totals < totals.max(axis=0) - slack) | (totals == -np.inf)] = -np.inf
    tight = cells.step_graph(coarse, rewards, ends)
    arcs = coo_array((np.ones(len(tight.heads)), (tight.tails, tight.heads)), tight.shape)
    labels = csgraph.connected_components(arcs, connection="strong")[1]
    rewards[labels[cells.nearest(coarse, ends)] != labels] = -np.inf
    gains = cells.rough_gains(coarse, rewards, ends, np.zeros(len(coarse), bool))
    critical = np.flatnonzero(gains >= min(reader.rate * dt, gains.max()) - slack)
    if gains.max() == -math.inf:
        return coarse.points[:0]
    places = (coarse.points[critical] - grid.low) / (grid.high - grid.low)
    periods = [1.0 if axis in problem.periodic else 3.0 for axis in range(n)]
    pairs = KDTree(places % periods, boxsize=periods).query_pairs(_APART, output_type="ndarray")
    size = labels.max() + 1
    links = coo_array((np.ones(len(pairs)), tuple(labels[critical[pairs]].T)), (size, size))
    classes = csgraph.connected_components(links, directed=False)[1][labels[critical]]
    order = np.argsort(-gains[critical], kind="stable")
    return coarse.points[critical[order][np.unique(classes[order], return_index=True)[1]]]
