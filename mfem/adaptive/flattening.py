"""Hessians for Fleming and McEneaney's method, which the semigroup must flatten.

An entry of its transition is an infimum over all of X, so the method converges only if S w is
nowhere more concave than w. To first order in dt, S w - w is dt H(x, ∇w), which must be convex.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from mfem._base.errors import InputError
from mfem.adaptive.fitting import Fit
from mfem.geometry.grid import Floats
from mfem.geometry.sampling import spread
from mfem.geometry.sets import Box
from mfem.model.problem import Problem
from mfem.verification.wording import state_text

_RATES = (1, 3, 9)  # of flattening, per horizon. A faster one needs sharper, and so more, elements
_SCALES = (1, 1 / 8, 8)  # of each candidate, before it is said that none is flattened
_PAIRS = 400
_REACH = 0.01  # of the box, for the differences
_CONVERGING = 0.6  # of the error two levels before; first order in dx gives at most about half
_SMALL = 0.01  # of the range: whatever stops it there is no failure of the method
_USEFUL = 0.2  # of the range. A greater error may fall for a while, and still not to zero
_NEGLIGIBLE = 0.02
"""An element that sharpens by less than this share over the whole horizon counts as flattened."""


def candidate_hessians(problem: Problem, fit: Fit) -> list[Floats]:
    """The value's own bound, then matrices that the linearized problem flattens.

    With Q = -H_xx, A = H_px and R = H_pp, a step changes the Hessian -C of an element at the rate
    C R C - A'C - C A - Q. A Riccati equation makes that μ C, and any greater multiple of its
    solution is flattened too. One is taken that is as concave as the value.
    """
    from scipy.linalg import eigh, solve_continuous_are

    n, found = fit.box.dimension, [np.diag(fit.hessian)]
    reach = _REACH * np.r_[fit.box.high - fit.box.low, fit.slope]
    places = np.hstack([_inside(fit.box, fit.points), fit.gradients])[:_PAIRS]
    second = _curvatures(lambda z: problem.hamiltonian(z[..., :n], z[..., n:]), places, reach)
    second = second[np.isfinite(second).all(axis=(1, 2))]
    if not len(second):
        return found
    drift, (gains, axes) = second[:, n:, :n].mean(axis=0), eigh(second[:, n:, n:].mean(axis=0))
    concavity = np.diag((-np.diagonal(second, 0, 1, 2)[:, :n]).max(axis=0).clip(min=0))
    for rate in np.divide(_RATES, fit.horizon):
        with suppress(np.linalg.LinAlgError, ValueError):  # no control reaches some direction
            hessian = solve_continuous_are(
                drift + rate / 2 * np.eye(n),
                axes * np.sqrt(gains.clip(min=0)),
                concavity + 1e-3 * rate * found[0],
                np.eye(n),
            )
            hessian *= max(1, eigh(found[0], hessian, eigvals_only=True)[-1])
            hessian[abs(hessian) < 1e-6 * np.sqrt(np.outer(*[np.diag(hessian)] * 2))] = 0
            if not any(np.allclose(hessian, other, rtol=0.1) for other in found):
                found.append(hessian)
    return found


def sharpening(problem: Problem, hessian: Floats, box: Box) -> str | None:
    """Where in the box the semigroup makes these elements more concave, if it does anywhere."""
    n, ends = box.dimension, np.c_[box.low, box.high]
    x, centers = np.hsplit(spread(Box(np.vstack([ends, ends])), _PAIRS * n), 2)
    x = _inside(box, x)

    def gain(z: Floats) -> Floats:
        return problem.hamiltonian(z, (centers - z) @ hessian)

    change = np.nan_to_num(_curvatures(gain, x, _REACH * (box.high - box.low)))
    whitening = np.linalg.inv(np.linalg.cholesky(hessian))
    rates = np.linalg.eigvalsh(whitening @ change @ whitening.T)[:, 0]
    if -rates.min() * problem.horizon <= _NEGLIGIBLE:
        return None
    return (
        f"the semigroup makes the elements more concave at {state_text(problem, x[rates.argmin()])}"
    )


def divergence(problem: Problem, fit: Fit, errors: Sequence[float]) -> str | None:
    """Why the method cannot converge here, if a reason is found.

    `errors` are those of finer and finer runs, as shares of the value's range. They may show that
    it converges after all.
    """
    is_falling = len(errors) > 2 and errors[-1] < min(_CONVERGING * min(errors[:-2]), _USEFUL)
    if is_falling or min(errors) < _SMALL:
        return None
    hessians = candidate_hessians(problem, fit)
    places = [
        sharpening(problem, factor * each, fit.box) for each in hessians for factor in _SCALES
    ]
    is_bounded = problem.control_set is not None
    if all(places):
        reason = f"{places[0]}, and no Hessian was found that it flattens everywhere"
        reason += ", as is usual where a control saturates" * is_bounded
    elif problem.periodic and problem.horizon < np.inf:
        reason = "an element drops where a run wraps around a period, which no Hessian follows"
    elif problem.state_space is not None and problem.boundary != "exit":
        reason = "a run that the state constraint stops bends an element more than its Hessian"
    else:
        return None
    return (
        f"Fleming and McEneaney's method does not converge on this problem: {reason}. Each entry "
        "of its transition is an infimum over all states, so one such place spoils it"
    )


def _inside(box: Box, points: Floats) -> Floats:
    """The points, with room around them for the differences."""
    room = _REACH * (box.high - box.low)
    return points.clip(box.low + room, box.high - room)


def _curvatures(function: Callable[[Floats], Floats], points: Floats, reach: Floats) -> Floats:
    """The function's Hessian at each point, by differences. NaN if it cannot be evaluated."""
    axes = np.diag(reach) / 2
    sums, differences = axes[:, None] + axes, axes[:, None] - axes
    offsets = np.array([sums, -sums, differences, -differences])[..., None, :]
    try:
        with np.errstate(all="ignore"):
            values = function(points + offsets)
            second = values[0] + values[1] - values[2] - values[3]
    except InputError:
        return np.full((len(points), *axes.shape), np.nan)
    return np.moveaxis(second, -1, 0) / np.outer(reach, reach)
