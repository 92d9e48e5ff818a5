"""Faults at an edge: of the state space, of a target, or of the centers."""

import numpy as np

from mfem._base.errors import InputError
from mfem.assembly.nodes import extent
from mfem.geometry.grid import Floats
from mfem.spaces import QuadraticSpace
from mfem.spaces.discretization import traits
from mfem.spaces.quadratic import as_matrix
from mfem.verification.evidence import NOTICEABLE, Evidence
from mfem.verification.wording import AUTOMATIC, box_text, per_axis_text, state_text


def crossed_constraint(evidence: Evidence) -> str | None:
    """Trajectories leave the state space: because they must, or because the scheme lets them."""
    problem, runs, d = evidence.problem, evidence.runs, evidence.discretization
    lengths = np.linalg.norm(runs.overruns / evidence.widths, axis=-1)
    crossing = (lengths > 0) & ~evidence.is_feasible(runs)
    if not crossing.any():
        return None
    places = runs.arrivals[crossing]
    stuck = _is_stuck(evidence, places, runs.overruns[crossing])
    if stuck.any():
        place = state_text(problem, places[np.argmax(stuck * lengths[crossing])])
        return (
            f"the state constraint cannot be kept at {place}, where every control leads out of "
            "the state space; states like it have no feasible trajectory, and this scheme gives "
            "them finite values. If the constraint is not meant, remove state_space and give a "
            f"region; if it is, {AUTOMATIC}, which tracks the feasible states"
        )
    gains = (runs.gradients * runs.overruns).sum(axis=-1)
    worst = np.nan_to_num(gains.sum(axis=0)).argmax()
    if traits(d).simulates or not gains[:, worst].sum() > NOTICEABLE * evidence.scale:
        return None
    place = state_text(problem, runs.arrivals[gains[:, worst].argmax(), worst])
    return (
        f'stiffness "{d.stiffness}" knows nothing of the state constraint, and its trajectories '
        f"cross the boundary at {place}, which gains them about "
        f'{evidence.share(gains[:, worst].sum())}: take stiffness = "trajectory" (--stiffness), '
        "or remove state_space if the constraint is not meant"
    )


def _is_stuck(evidence: Evidence, places: Floats, normals: Floats) -> np.ndarray:
    """Whether even the control that heads most directly inward leads outward."""
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    insistence = 1e6 * evidence.scale / evidence.widths.min()
    try:
        controls = evidence.problem.hamiltonian.control(places, -insistence * normals)
    except InputError:  # the control runs off to infinity, so it can turn any trajectory
        return np.zeros(len(places), dtype=bool)
    velocities = evidence.steering.rates(places, controls)[:, :-1]
    creep = 0.02 * np.abs(normals) @ evidence.widths / evidence.problem.horizon
    drift = 0.1 * np.linalg.norm(velocities * (normals != 0), axis=1)  # along a sphere
    return (velocities * normals).sum(axis=1) > np.maximum(creep, drift)


def missed_target(evidence: Evidence) -> str | None:
    """Trajectories end where the terminal reward is -inf, which the elements only penalize."""
    problem, runs, reader = evidence.problem, evidence.runs, evidence.reader
    missed = problem.terminal_values(runs.ends) == -np.inf
    if not missed.any():
        return None
    ends = runs.ends[missed]
    offsets = ends - reader.centers(reader.best(evidence.solution.coefficients[0], ends)[1])
    penalties = -reader.elements.profile(offsets)
    distances = ((np.abs(offsets) - reader.spacing) / evidence.widths).max(axis=1)
    worst = penalties.argmax()
    if penalties[worst] <= NOTICEABLE * evidence.scale and distances.max() <= 0.05:
        return None
    start, end = (state_text(problem, x[missed][worst]) for x in (evidence.starts, runs.ends))
    sharper = "a larger hessian with a smaller dt"
    if isinstance(reader.elements, QuadraticSpace):
        sharper = f"hessian = {per_axis_text(4 * reader.elements.hessian)} with a smaller dt"
    return (
        "the terminal reward is infinite outside a target, and the elements can only charge a "
        f"finite penalty there: the trajectory from {start} misses the target and ends at {end}, "
        f"so its value is too good, and may really be infinite; {AUTOMATIC}, which tracks the "
        f"feasible states, or if the target can be reached, take {sharper}"
    )


def short_centers(evidence: Evidence) -> str | None:
    """The greatest element is an outermost one, and one farther out would be greater still.

    The rise toward that edge, over the Hessian, is how far the centers fall short. It costs either
    a boundary layer, or everything that a trajectory would gain beyond the edge.
    """
    reader, runs, elements = evidence.reader, evidence.runs, evidence.reader.elements
    # Fleming and McEneaney's coefficients decay unevenly, which would look like such a rise.
    if not isinstance(elements, QuadraticSpace) or evidence.scheme.projects_each_element:
        return None
    coefficients, space = evidence.solution.coefficients, evidence.steering.domain.bounding_box
    # The starts count too: the first substep has already left a boundary layer.
    x = np.vstack([evidence.starts[None], runs.states])
    winners = np.vstack([reader.best(coefficients[-1], evidence.starts)[1], runs.winners])
    steps = np.broadcast_to(np.r_[len(coefficients) - 1, runs.steps][:, None], winners.shape)
    centers, ends = reader.centers(winners), np.array([reader.low, reader.high])
    wanted, losses = ends.copy(), np.zeros(winners.shape)
    is_target = (coefficients[0].min() == -np.inf) & (steps == 0)
    for axis in np.flatnonzero(reader.spacing):
        c, dx = as_matrix(elements.hessian)[axis, axis], reader.spacing[axis]
        for side, way, limit in ((0, -1, space.low[axis]), (1, 1, space.high[axis])):
            at = (way * (ends[side, axis] - centers[..., axis]) < dx / 2) & ~is_target
            if not at.any():
                continue
            inner = reader.moved(winners[at], -way * np.eye(len(reader.spacing), dtype=int)[axis])
            outer, inner = (
                coefficients[steps[at], each] + elements.value_at(x[at], reader.centers(each))
                for each in (winners[at], inner)
            )
            slope = np.nan_to_num((outer - inner) / dx - c * dx, posinf=0).clip(min=0)
            loss = slope**2 / (2 * c)
            room = min(way * (limit - ends[side, axis]), evidence.widths[axis] / 4)
            if room > dx and axis not in evidence.problem.periodic:
                blocked = way * (ends[side, axis] - x[at][:, axis]) < 2 * dx
                loss = np.where(blocked & (steps[at] > 0), np.maximum(loss, slope * room), loss)
            losses[at] = np.maximum(losses[at], loss)
            if loss.max() > NOTICEABLE / 6 * evidence.scale:
                beyond = max(room, 0) * 2 + 2 * slope.max() / c + dx
                wanted[side, axis] += way * beyond
    if not losses.max() > NOTICEABLE / 2 * evidence.scale:
        return None
    place = state_text(evidence.problem, x.reshape(-1, x.shape[-1])[losses.argmax()])
    return _untested_elements(evidence) or (
        "the elements' centers do not cover the states that trajectories visit, widened by "
        f"slope/hessian: at {place} the value needs a center outside their box, and loses about "
        f"{evidence.share(losses.max())}; give the elements {box_text(*wanted)}"
    )


def _untested_elements(evidence: Evidence) -> str | None:
    """Beyond its tests a solution rises toward the outermost elements, and lures trajectories."""
    tests, reader = evidence.discretization.tests, evidence.reader
    if not evidence.scheme.uses_tests or isinstance(tests, QuadraticSpace):
        return None
    first, last = extent(tests.centers)
    low, high = evidence.steering.domain.bounding_box.project([reader.low, reader.high])
    x = np.clip(evidence.runs.states, low, high)
    if ((x > first - 2 * reader.spacing) & (x < last + 2 * reader.spacing)).all():
        return None
    return (
        "the tests' centers stop short of the elements', and trajectories run beyond them, where "
        "nothing holds the solution to the true value; give the tests "
        f"{box_text(np.minimum(low, first), np.maximum(high, last))}"
    )
