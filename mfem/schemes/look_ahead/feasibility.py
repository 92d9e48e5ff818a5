"""Which states have a feasible trajectory, and what to test at those that have none.

An element is finite everywhere, so no function in their span is -inf on a part of the grid. The
feasible set is therefore carried beside the coefficients, as where a margin is not negative.
"""

import numpy as np
import sympy as sp

from mfem._base.progress import progress
from mfem.geometry.grid import Floats, Grid
from mfem.model.problem import Problem
from mfem.model.standard_form import standard_form
from mfem.trajectories.payoff import interpolated_payoff, terminal_payoff
from mfem.trajectories.plant import CONSTRAINT, SLACK, depths
from mfem.trajectories.search import Searcher


def feasibility_margins(
    problem: Problem, searcher: Searcher, nodes: Grid, dt: float, steps: int
) -> Floats | None:
    """For each time step and node, the greatest margin that a trajectory from there can keep.

    A trajectory's margin is the least of its depths in the constraints and, at its end, in the set
    where it may end. None means that every state is feasible at every time.
    """
    constrained = searcher.plant.boundary == CONSTRAINT
    form = standard_form(problem)
    has_conditions = form.final_condition != sp.true or form.path_condition != sp.true
    if not constrained and not has_conditions:
        return None
    points = nodes.points
    depth = depths(searcher.plant.states, points) if constrained else np.ones(len(points))
    margins = np.tile(depth, (steps, 1))
    payoff = terminal_payoff()
    for step in progress(range(1, steps), "feasible states"):
        np.minimum(depth, searcher.margins(points, dt, payoff), out=margins[step])
        if not has_conditions and step == 1 and (margins[step][depth >= -SLACK] >= -SLACK).all():
            return None
        payoff = interpolated_payoff(nodes, margins[step], margins[step])._replace(to_go=step * dt)
    return margins


def continued(values: Floats, nodes: Grid) -> Floats:
    """The values, with -inf replaced so that they can be projected on the elements.

    Nodes near a finite value continue it linearly, so that each cell on the edge of the feasible
    set is tested at all its corners. The rest become +inf, which tests nothing.
    """
    if np.isfinite(values).all():
        return values
    field = np.where(np.isfinite(values), values, np.nan).reshape(nodes.shape)
    for _ in range(nodes.dimension + 1):
        total, weight = np.zeros_like(field), np.zeros_like(field)
        for axis in range(nodes.dimension):
            for way in (1, -1):
                known, sums, weights = (
                    np.moveaxis(a, axis, 0)[::way] for a in (field, total, weight)
                )
                rises = np.diff(known[:-1], axis=0)
                # A rise out of a dip would grow to a spike, so the rise before must bear it out.
                rises[1:] = np.minimum(rises[1:], np.fmax(rises[:-1], 0.0))
                linear = known[1:-1] + rises
                # The nearest value counts only where no line of two is to be had.
                for guess, first, trust in ((linear, 2, 1.0), (known[:-1], 1, 1e-9)):
                    usable = ~np.isnan(guess)
                    sums[first:] += np.where(usable, trust * guess, 0.0)
                    weights[first:] += trust * usable
        np.divide(total, weight, out=field, where=np.isnan(field) & (weight > 0))
    if np.isnan(field).all():
        return np.zeros_like(values)  # nothing is feasible, and the margins say so
    return np.where(np.isnan(field), np.inf, field).ravel()
