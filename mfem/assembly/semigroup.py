"""One time step of one element: S^dt w, exactly or as w + dt H."""

from typing import Any

import numpy as np

from mfem._base.errors import InputError
from mfem.assembly.contact import contact, is_standard
from mfem.assembly.quadratics import evaluate_form
from mfem.assembly.riccati import Riccati
from mfem.assembly.setting import Setting
from mfem.geometry.grid import Floats
from mfem.spaces import LipschitzSpace, QuadraticSpace, Space
from mfem.spaces.kernels import PairFunction
from mfem.spaces.quadratic import hessian_matrix

_CURE = 'take stiffness = "trajectory" (--stiffness)'


def advanced_element(setting: Setting) -> PairFunction:
    """(S^dt w)(x), from x and the center of w."""
    if setting.stiffness == "exact":
        form = advanced_form(setting)
        assert form is not None
        return lambda x, center: evaluate_form(form, [x - center, center])
    if not setting.elements.differentiable:
        raise InputError(
            "w + dt H needs the gradient of the elements, and these have kinks. The dual formula "
            'avoids it, but only for the method "mfem" with quadratic tests: take those, or '
            f"quadratic elements, or {_CURE}"
        )
    return _stepped(setting, setting.elements, 1)


def advanced_pair(setting: Setting) -> tuple[PairFunction, PairFunction]:
    """A test and an element, whose scalar product is the stiffness. One of the two is advanced.

    If the elements have kinks it is the test, by the transposed semigroup: the dual formula.
    """
    if setting.elements.differentiable or not setting.tests.differentiable:
        return _test(setting), advanced_element(setting)
    if setting.stiffness == "exact":
        raise _not_exact("needs quadratic elements")
    return _stepped(setting, setting.tests, -1), setting.elements.value_at


def _test(setting: Setting) -> PairFunction:
    """z, except that a Lipschitz test centered on an exit reads the boundary alone in K_H.

    Just inside, w + dt H runs on past the exit, and would raise the value there at every step.
    """
    tests, exits = setting.tests, setting.boundary in ("exit", "interior")
    if not (exits and setting.stiffness == "hamiltonian" and tests.has_profile_of(LipschitzSpace)):
        return tests.value_at
    stopped = setting.on_boundary
    return lambda x, y: np.where(stopped(y) & ~stopped(x), -np.inf, tests.value_at(x, y))


def _stepped(setting: Setting, space: Space, direction: int) -> PairFunction:
    def stepped(x: Floats, center: Floats) -> Any:
        value, gradient = space.value_at(x, center), space.gradient(x - center)
        result = value + setting.gain(x, gradient if direction > 0 else -gradient)
        return result if is_standard(space) else np.where(value > -np.inf, result, -np.inf)

    return stepped


def advanced_form(setting: Setting) -> Floats | None:
    """S^dt w as a quadratic form in (x - center, center, 1), if it is one. `exact` insists."""
    hamiltonian = setting.hamiltonian_form
    if hamiltonian is None:
        obstacle = "needs a linear-quadratic problem, with no bounds on the controls"
    elif (hessian := hessian_matrix(setting.elements)) is None:
        obstacle = "needs quadratic elements"
    elif setting.boundary != "constraint":
        obstacle = "knows nothing of exits"
    else:
        n = setting.domain.dimension
        placement = np.eye(n + 1, 2 * n + 1, n)
        placement[:n, :n] = np.eye(n)
        equation = Riccati.of(hamiltonian, placement)
        w = np.pad(-hessian, (0, n + 1))
        if setting.stiffness == "exact":
            return equation.flow(w, setting.dt)
        return w + setting.dt * equation.rate(w)
    if setting.stiffness == "exact":
        raise _not_exact(obstacle)
    return None


def advanced_contact(setting: Setting) -> PairFunction | None:
    """From the two centers to the maximizer of z + S^dt w on X, if a formula is known."""
    form, tests, domain = advanced_form(setting), setting.tests, setting.domain
    if form is None:
        return None
    n = domain.dimension
    curvature, drift, push = -form[:n, :n], form[:n, n:-1], form[:n, -1]
    diagonal = np.diag(curvature)
    if (diagonal > 0).all() and (abs(curvature - np.diag(diagonal)) <= 1e-13 * diagonal).all():
        # Then S^dt w is a quadratic element again, with another Hessian and another center.
        moved = contact(tests, QuadraticSpace(setting.elements.centers, diagonal), domain)
        shift = np.eye(n) + drift.T / diagonal
        return moved and (lambda y, center: moved(y, center @ shift + push / diagonal))
    if not setting.is_quadratic:
        return None
    tested = hessian_matrix(tests)
    assert tested is not None
    total = curvature + tested
    if np.linalg.eigvalsh(total).min() <= 0:
        from mfem.assembly.supremum import unbounded_supremum

        raise unbounded_supremum()
    inverse = np.linalg.inv(total)
    from_test, from_center = tested @ inverse, (curvature + drift).T @ inverse
    return lambda y, center: y @ from_test + center @ from_center + push @ inverse


def _not_exact(obstacle: str) -> InputError:
    return InputError(f'stiffness "exact" {obstacle}: {_CURE}')
