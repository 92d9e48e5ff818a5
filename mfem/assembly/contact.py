"""Where a test plus an element is greatest, in closed form for the paper's families."""

import numpy as np

from mfem.geometry.grid import Floats
from mfem.geometry.sets import Ball, Box
from mfem.spaces import LipschitzSpace, QuadraticSpace, Space
from mfem.spaces.kernels import PairFunction
from mfem.spaces.quadratic import hessian_matrix


def contact(tests: Space, elements: Space, domain: Box | Ball) -> PairFunction | None:
    """From the centers of z and w to a maximizer of z + w on the domain, if a formula is known."""
    if not (is_standard(tests) and is_standard(elements)):
        return _coupled_contact(tests, elements, domain)
    if isinstance(elements, LipschitzSpace):
        if isinstance(tests, LipschitzSpace):
            return _at_steeper(tests, elements, domain) if isinstance(domain, Box) else None
        swapped = contact(elements, tests, domain)
        return swapped and (lambda y, center: swapped(center, y))
    assert isinstance(elements, QuadraticSpace)
    c, none = elements.hessian, np.zeros(domain.dimension)
    a, slope = getattr(tests, "hessian", none), getattr(tests, "slope", none)

    def free(y: Floats, center: Floats) -> Floats:
        if isinstance(tests, LipschitzSpace):
            return np.clip(y, center - slope / c, center + slope / c)
        return y * (a / (a + c)) + center * (c / (a + c))

    if isinstance(domain, Box):
        return lambda y, center: np.clip(free(y, center), domain.low, domain.high)
    if isinstance(tests, QuadraticSpace) and np.ptp(a + c) <= 1e-12 * (a + c).max():
        return lambda y, center: _projected(free(y, center), domain)

    def on_ball(y: Floats, center: Floats) -> Floats:
        from mfem.assembly.programs import maximize_on_ball

        y, center = np.broadcast_arrays(y - domain.center, center - domain.center)
        return domain.center + maximize_on_ball(y, center, a, slope, c, domain.radius)

    return on_ball


def is_standard(space: Space) -> bool:
    """Whether the space is Lipschitz, or quadratic with a diagonal Hessian."""
    return space.has_profile_of(QuadraticSpace) or space.has_profile_of(LipschitzSpace)


def _coupled_contact(tests: Space, elements: Space, domain: Box | Ball) -> PairFunction | None:
    """`contact` where a Hessian is a full matrix: linear on R^n, and else a convex program."""
    a, c, n = hessian_matrix(tests), hessian_matrix(elements), domain.dimension
    if c is None and a is not None and elements.has_profile_of(LipschitzSpace):
        swapped = _coupled_contact(elements, tests, domain)
        return swapped and (lambda y, center: swapped(center, y))
    if c is None or (a is None and not is_standard(tests)) or isinstance(domain, Ball):
        return None
    if a is not None and np.isinf([domain.low, domain.high]).all():
        share = a @ np.linalg.inv(a + c)
        return lambda y, center: y @ share + center @ (np.eye(n) - share)
    a, slope = np.zeros((n, n)) if a is None else a, getattr(tests, "slope", np.zeros(n))

    def on_box(y: Floats, center: Floats) -> Floats:
        from mfem.assembly.programs import maximize_on_box

        y, center = np.broadcast_arrays(y, center)
        return maximize_on_box(y, center, a, slope, c, domain)

    return on_box


def _at_steeper(tests: LipschitzSpace, elements: LipschitzSpace, box: Box) -> PairFunction:
    share = (tests.slope >= elements.slope).astype(float)
    return lambda y, center: np.clip(y * share + center * (1 - share), box.low, box.high)


def _projected(x: Floats, ball: Ball) -> Floats:
    offset = x - ball.center
    distance = np.sqrt(np.sum(offset**2, axis=-1, keepdims=True))
    return ball.center + offset * (ball.radius / np.maximum(distance, ball.radius))
