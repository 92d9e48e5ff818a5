import pickle

import numpy as np
import pytest

from mfem import LipschitzSpace, PointSpace, QuadraticSpace, Space
from mfem._base.errors import InputError
from mfem.geometry.grid import Grid, as_array
from mfem.geometry.sets import Ball, Box
from mfem.spaces import kernels

rng = np.random.default_rng(0)
GRID = Grid([np.linspace(-2, 2, 29), np.sort(rng.uniform(-2, 2, 31))])
SCATTERED = rng.uniform(-2, 2, (900, 2))


class Quartic(Space):
    def profile(self, offsets):
        return -np.sum(offsets**2 + offsets**4, axis=-1)


class Tabulated(Space):
    def profile(self, offsets):
        return np.interp(np.linalg.norm(offsets, axis=-1), [0, 1, 9], [0, -1, -30])


class Stretched(QuadraticSpace):
    """Its parent's closed forms do not hold for it."""

    def profile(self, offsets):
        return super().profile(2 * offsets)


FAMILIES = {
    "quadratic": (lambda c: QuadraticSpace(c, [2, 5]), lambda a, b: -(a**2) - 2.5 * b**2),
    "lipschitz": (lambda c: LipschitzSpace(c, [2, 5]), lambda a, b: -2 * abs(a) - 5 * abs(b)),
    "quartic": (Quartic, lambda a, b: -(a**2) - b**2 - a**4 - b**4),
    "tabulated": (Tabulated, lambda a, b: np.interp(np.hypot(a, b), [0, 1, 9], [0, -1, -30])),
    "stretched": (lambda c: Stretched(c, 1), lambda a, b: -2 * (a**2 + b**2)),
}


@pytest.mark.parametrize(
    ("family", "centers", "points", "structure"),
    [
        ("quadratic", GRID, GRID, "kronecker(monge"),
        ("quadratic", GRID, SCATTERED, "pruned"),
        ("quadratic", SCATTERED, GRID, "pruned"),
        ("quadratic", SCATTERED, SCATTERED[:5], "dense"),
        ("lipschitz", GRID, GRID, "kronecker(monge"),
        ("lipschitz", SCATTERED, SCATTERED, "pruned"),
        ("quartic", GRID, GRID, "pruned"),
        ("tabulated", GRID, SCATTERED, "dense"),
        ("stretched", GRID, Grid([[0, 1], [0.5]]), "dense"),
    ],
)
def test_values_at_points_follow_the_definition(family, centers, points, structure, monkeypatch):
    monkeypatch.setattr(kernels, "FEW_ENTRIES", 10**5)
    make, formula = FAMILIES[family]
    operator = make(centers).at(points)
    assert operator.describe().startswith(structure)
    matrix = formula(*np.moveaxis(as_array(points)[:, None] - as_array(centers), -1, 0))
    x = np.random.default_rng(1).normal(size=len(centers))
    x[::3] = -np.inf
    np.testing.assert_allclose(operator @ x, (matrix + x).max(axis=1), atol=1e-12)


def test_the_default_gradient_is_that_of_the_profile():
    offsets = SCATTERED[:9]
    np.testing.assert_allclose(Quartic(GRID).gradient(offsets), -2 * offsets - 4 * offsets**3, 1e-8)
    np.testing.assert_allclose(Stretched(GRID, 1).gradient(offsets), -4 * offsets, 1e-8)


def test_a_moved_or_pickled_space_uses_its_own_centers():
    space = QuadraticSpace([0.0, 1.0], 2)
    np.testing.assert_array_equal(space.at([3.0]).to_dense(), [[-9, -4]])
    moved = pickle.loads(pickle.dumps(space.recentered([5.0])))
    np.testing.assert_array_equal(moved.at([3.0]).to_dense(), [[-4]])


def test_points_test_only_at_their_center():
    matrix = PointSpace([0.0, 1.0]).at([1.0, 0.5]).to_dense()
    np.testing.assert_array_equal(matrix, [[-np.inf, 0], [-np.inf, -np.inf]])


@pytest.mark.parametrize(
    ("centers", "domain", "radius"),
    [
        (Grid([[0, 1, 3], [0, 1]]), Box([[0, 3], [0, 1]]), np.hypot(1, 0.5)),
        (Grid([[0, 1, 3]]), Box([[0.8, 1.4]]), 0.4),
        (Grid([[0, 1, 3]]), Box([[-5, 4]]), 5),
        (Grid([[0, 1, 3], [0, 1]]).points, Box([[0, 3], [0, 1]]), np.hypot(1, 0.5)),
        (Grid([np.arange(-8, 9) / 4] * 2), Ball([0, 0], 1), 2**0.5 / 8),
        ([[0.3, 0.4, 0]], Ball([0, 0, 0], 1), 1.5),
        ([[-1, 0], [1, 0]], Ball([0, 0], 2), 5**0.5),
        ([0.0], Box([[0, np.inf]]), np.inf),
    ],
)
def test_the_voronoi_radius_of_simple_layouts(centers, domain, radius):
    assert QuadraticSpace(centers, 1).voronoi_radius(domain) == pytest.approx(radius, rel=1e-6)


@pytest.mark.parametrize("domain", [Box([[-1, 2], [-2, 0]]), Ball([0.5, 0], 1.5)])
def test_the_voronoi_radius_of_scattered_centers(domain):
    fine = Grid.spanning(domain.bounding_box, 301)
    points = domain.project(fine.points)
    sampled = np.linalg.norm(points[:, None] - SCATTERED[:40], axis=-1).min(axis=1).max()
    radius = LipschitzSpace(SCATTERED[:40], 1).voronoi_radius(domain)
    assert sampled - 1e-9 <= radius <= sampled + np.linalg.norm(fine.spacing) / 2


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: QuadraticSpace([[0, np.nan]], 1), "finite"),
        (lambda: QuadraticSpace([], 1), "one center a row"),
        (lambda: QuadraticSpace(GRID, [1, 2, 3]), "one for each"),
        (lambda: LipschitzSpace(GRID, 0), "positive"),
        (lambda: Quartic(GRID).at([[0, 0, 0]]), r"\(k, 2\)"),
        (lambda: Quartic(GRID).at([[0, np.inf]]), "finite"),
        (lambda: Quartic(GRID).at(Grid([[0]])), "2 axes"),
        (lambda: Quartic(GRID).recentered([0.0]), "2 axes"),
        (lambda: Quartic(GRID).voronoi_radius([[0, 1], [0, 1]]), "a Box or a Ball"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake()
