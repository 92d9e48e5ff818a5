import numpy as np
import pytest

from mfem import Ball, Box, Grid, InputError, LipschitzSpace, QuadraticSpace
from mfem.analysis import dual_projection, primal_projection

LINE, SQUARE, DISC = Box([[-1, 1]]), Box([[-1, 1], [-1, 1]]), Ball([0, 0], 1)


def lattice(reach, dx, n=1):
    return Grid.lattice(Box([[-reach, reach]] * n), dx)


def level(x):
    return np.zeros(len(x))


def kinked(x):
    """Its slope is at most sqrt(2) in the plane, and it bends down by at most 1."""
    return np.abs(x[:, 0]) + np.cos(x[:, -1]) * (x.shape[1] - 1)


def test_a_constant_ripples_between_the_centers():
    primal = primal_projection(level, QuadraticSpace(lattice(1, 0.25), 4), LINE)
    dual = dual_projection(level, LipschitzSpace(lattice(1, 0.25), 3), LINE)
    assert (primal.error, primal.bound) == pytest.approx((4 / 2 * 0.125**2, 4 * 2 * 0.125))
    assert (dual.error, dual.bound) == pytest.approx((3 * 0.125, 3 * 0.125))


@pytest.mark.parametrize("domain", [LINE, SQUARE, DISC], ids=["line", "square", "disc"])
@pytest.mark.parametrize("is_scattered", [False, True])
def test_both_bounds_hold_and_shrink_with_the_spacing(domain, is_scattered):
    n, found = domain.dimension, []
    for dx in (0.8, 0.4):
        centers = lattice(2, dx, n)
        if is_scattered:
            shifts = np.random.default_rng(0).uniform(-dx / 4, dx / 4, (len(centers), n))
            centers = centers.points + shifts
        primal = primal_projection(kinked, QuadraticSpace(centers, 2), domain)
        dual = dual_projection(kinked, LipschitzSpace(centers, 2), domain)
        assert (primal.projected <= primal.values + 1e-12).all()
        assert (dual.projected >= dual.values - 1e-12).all()
        assert 0 < primal.error <= primal.bound and 0 < dual.error <= dual.bound
        found.append(np.array([primal.error, primal.bound, dual.error, dual.bound]))
    assert (found[1] < 0.8 * found[0]).all()


def test_the_projections_follow_their_definitions():
    centers = lattice(1.5, 0.3)
    primal = primal_projection(kinked, QuadraticSpace(centers, 2), LINE)
    w = -((primal.points - centers.axes[0]) ** 2)
    np.testing.assert_allclose(primal.projected, (w + (kinked(primal.points) - w.T).min(1)).max(1))
    dual = dual_projection(kinked, LipschitzSpace(centers, 2), LINE)
    z = -2 * np.abs(dual.points - centers.axes[0])
    np.testing.assert_allclose(dual.projected, ((kinked(dual.points) + z.T).max(1) - z).min(1))


def test_centers_that_stop_at_the_domain_show_in_the_bound():
    short = primal_projection(lambda x: 2 * x, QuadraticSpace(lattice(1, 0.01), 4), LINE)
    assert short.lipschitz == pytest.approx(2)
    assert short.error == pytest.approx(2**2 / (2 * 4), rel=1e-3)
    assert short.bound == pytest.approx(4 * 2 * (2 / 4))


def test_the_lipschitz_constant_is_euclidean():
    tilted = dual_projection(lambda x: x @ [3, 4], LipschitzSpace(lattice(1, 0.5, 2), 6), SQUARE)
    assert tilted.lipschitz == pytest.approx(5, rel=1e-4)


@pytest.mark.parametrize(
    ("project", "function", "family", "unmet"),
    [
        (primal_projection, lambda x: -np.abs(x), QuadraticSpace, "not 2-semiconvex"),
        (primal_projection, lambda x: -1.1 * x**2, QuadraticSpace, "bends by 2.2"),
        (primal_projection, level, LipschitzSpace, "not quadratic"),
        (dual_projection, lambda x: 3 * x, LipschitzSpace, "slope 2 is under the function's, 3"),
        (dual_projection, lambda x: np.where(x > 0, 0, -np.inf), LipschitzSpace, "inf"),
        (dual_projection, level, QuadraticSpace, "not Lipschitz"),
    ],
)
def test_no_bound_is_given_outside_its_hypotheses(project, function, family, unmet):
    result = project(function, family(lattice(2, 0.1), 2), LINE)
    assert result.bound is None and unmet in result.unmet and result.error > 0


@pytest.mark.parametrize(
    ("function", "domain", "message"),
    [
        ("x^2", LINE, "function must take points"),
        (lambda x: 0.0, LINE, "one value for each row"),
        (lambda x: np.where(x > 0, np.nan, 0), LINE, "is NaN at"),
        (level, Box([[0, np.inf]]), "bounded Box"),
        (level, [[-1, 1]], "bounded Box"),
        (level, SQUARE, "has 1 axes"),
    ],
)
def test_mistakes_are_named(function, domain, message):
    with pytest.raises(InputError, match=message):
        primal_projection(function, QuadraticSpace(lattice(1, 0.5), 1), domain)
