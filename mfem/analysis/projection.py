"""How well a space holds a function, beside the paper's two bounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from mfem._base.errors import InputError
from mfem.analysis.reference import differences
from mfem.assembly.nodes import sample
from mfem.geometry.grid import Floats, Points, as_array
from mfem.geometry.sampling import spread
from mfem.geometry.sets import Ball, Box
from mfem.spaces import LipschitzSpace, QuadraticSpace, Space
from operators import Projector

Function = Callable[[Floats], ArrayLike]

NODES = 2**14
_PROBES = 2**12
_CHORD = 1 / 100  # of the domain's width
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Projection:
    """A function and its projection, on a fine sample of the domain.

    Attributes:
        points, values, projected: The sample, one point a row, and the two functions on it.
        error: The largest distance between the two.
        lipschitz: The function's Euclidean Lipschitz constant L, as a sample shows it.
        bound: The paper's bound on the error, or None if the function or the space does not meet
            its hypotheses. Then `unmet` says which.
    """

    points: Floats
    values: Floats
    projected: Floats
    error: float
    lipschitz: float
    bound: float | None
    unmet: str | None


def primal_projection(function: Function, elements: Space, domain: Box | Ball) -> Projection:
    """The greatest combination of the elements that lies under the function.

    `function` takes points of shape (k, n) to values of shape (k,). The bound, for quadratic
    elements of Hessian c and a c-semiconvex function, is c diam(X) ρ. Here ρ is the Voronoi radius
    of the centers in X widened by L/c, and a box is widened to a box.
    """
    nodes, values, chords = _sampled(function, elements, domain)
    projected = Projector(elements.at(nodes))(values)
    return _result(nodes, values, projected, chords, _primal_bound(chords, elements, domain))


def dual_projection(function: Function, tests: Space, domain: Box | Ball) -> Projection:
    """The greatest function that the tests cannot tell from this one. It lies above it.

    `function` takes points of shape (k, n) to values of shape (k,). The bound, for Lipschitz tests
    of slope a ≥ L, is n (a + L) ρ, where ρ is the Voronoi radius of the centers in X.
    """
    nodes, values, chords = _sampled(function, tests, domain)
    projected = Projector(None, tests.at(nodes).T)(values)
    return _result(nodes, values, projected, chords, _dual_bound(chords, tests, domain))


@dataclass(frozen=True)
class _Chords:
    """The steepest slope and the greatest concavity of a function, along short segments."""

    slope: float
    concavity: float

    @classmethod
    def of(cls, function: Function, domain: Box | Ball) -> Self:
        box, n = domain.bounding_box, domain.dimension
        widths = box.high - box.low
        x = spread(domain, _PROBES * n)
        # Random directions may miss the steepest one, so each point also tries its gradient's.
        with np.errstate(all="ignore"):
            rises = [
                _values(function, domain.project(x + step))
                - _values(function, domain.project(x - step))
                for step in np.diag(_ROUNDING * widths)
            ]
            uphill = np.nan_to_num(np.column_stack(rises) / widths, posinf=0, neginf=0)
            ways = np.vstack([uphill, np.random.default_rng(0).normal(size=x.shape) * widths])
            ways *= _CHORD / np.abs(ways / widths).max(axis=1, keepdims=True)
            x, ways = np.vstack([x, x]), np.nan_to_num(ways)
            first, last = domain.project(x - ways), domain.project(x + ways)
            lengths = np.linalg.norm(last - first, axis=1)
            kept = lengths > _CHORD * widths.min() / 2
            first, last, lengths = first[kept], last[kept], lengths[kept]
            a, middle, b = (_values(function, each) for each in (first, (first + last) / 2, last))
            if not np.isfinite([a, middle, b]).all():
                return cls(np.inf, np.inf)
        curvatures = (2 * middle - a - b) / (lengths / 2) ** 2
        return cls(float((np.abs(b - a) / lengths).max()), float(curvatures.max()))


def _primal_bound(chords: _Chords, elements: Space, domain: Box | Ball) -> float | str:
    """The bound, or the hypothesis that fails."""
    if not elements.has_profile_of(QuadraticSpace):
        return "the elements are not quadratic" + ", with a diagonal hessian" * isinstance(
            elements, QuadraticSpace
        )
    assert isinstance(elements, QuadraticSpace)
    c = elements.hessian[0]
    if (elements.hessian != c).any():
        return "the elements' hessian differs from axis to axis"
    if chords.concavity > c * (1 + _ROUNDING):
        return f"the function is not {c:g}-semiconvex: it bends by {chords.concavity:.3g} or more"
    reach = chords.slope / c
    if isinstance(domain, Ball):
        widened = Ball(domain.center, domain.radius + reach)
        return c * 2 * domain.radius * elements.voronoi_radius(widened)
    radius = elements.voronoi_radius(Box(np.c_[domain.low - reach, domain.high + reach]))
    return c * np.linalg.norm(domain.high - domain.low) * radius


def _dual_bound(chords: _Chords, tests: Space, domain: Box | Ball) -> float | str:
    """The bound, or the hypothesis that fails."""
    if not tests.has_profile_of(LipschitzSpace):
        return "the tests are not Lipschitz functions"
    assert isinstance(tests, LipschitzSpace)
    if chords.slope > tests.slope.min() * (1 + _ROUNDING):
        return f"the tests' slope {tests.slope.min():g} is under the function's, {chords.slope:.3g}"
    return domain.dimension * (tests.slope.max() + chords.slope) * tests.voronoi_radius(domain)


def _sampled(
    function: Function, space: Space, domain: Box | Ball
) -> tuple[Points, Floats, _Chords]:
    if not callable(function):
        raise InputError(f"function must take points of shape (k, n) to values, not {function!r}")
    if not isinstance(space, Space):
        raise InputError(f"expected a Space, such as mfem.QuadraticSpace(...), not {space!r}")
    box = domain.bounding_box if isinstance(domain, Box | Ball) else None
    if box is None or not box.is_bounded or (box.high <= box.low).any():
        raise InputError(f"domain must be a bounded Box with an interior or a Ball, not {domain!r}")
    if domain.dimension != space.dimension:
        raise InputError(f"the space has {space.dimension} axes: give a domain of as many")
    nodes = sample(domain, space, space, NODES)
    return nodes, _values(function, as_array(nodes)), _Chords.of(function, domain)


def _values(function: Function, points: Floats) -> Floats:
    values = np.asarray(function(points), dtype=float)
    if values.shape not in (points.shape[:1], (len(points), 1)):
        raise InputError(
            f"the function took points of shape {points.shape} to values of shape {values.shape}: "
            "return one value for each row"
        )
    if np.isnan(values).any():
        raise InputError(
            f"the function is NaN at {points[np.isnan(values).argmax()].tolist()}: take a domain "
            "on which it is defined"
        )
    return values.ravel()


def _result(
    nodes: Points, values: Floats, projected: Floats, chords: _Chords, verdict: float | str
) -> Projection:
    bound, unmet = (None, verdict) if isinstance(verdict, str) else (float(verdict), None)
    error = float(np.abs(differences(projected, values)).max())
    return Projection(as_array(nodes), values, projected, error, chords.slope, bound, unmet)
