import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from operators import MatrixFreeKernel, PrunedKernel, argmax_product
from operators.entries.tree import Tree
from operators.laws import check_laws
from semirings import complete_max_plus, complete_min_plus, max_times


def grid(count, low=-2, high=2):
    return low + (high - low) * np.indices([count, count]).reshape(2, -1).T / (count - 1)


def scattered(count, dimension=2):
    return np.random.default_rng(count).uniform(-2, 2, (count, dimension))


def paraboloid(y, x):
    return -1.5 * np.sum((y - x) ** 2)


def rugged(y, x):
    """Many peaks in a row, a kink, a jump, and a forbidden zone."""
    value = paraboloid(y, x) / 8 + np.sin(3 * x[0] + y[1]) - abs(x[1] * y[0] - 0.3)
    return np.where(x[0] + y[0] > 3, -np.inf, value + np.where(x[1] > y[1], 0.2, 0))


def expanded(y, x):
    """The paraboloid, written so that far from the origin it is mostly rounding error."""
    return 2 * np.sum(y * x) - np.sum(y**2) - np.sum(x**2)


def pair(entry, rows, columns, semiring=complete_max_plus):
    return tuple(kind(semiring, entry, rows, columns) for kind in (PrunedKernel, MatrixFreeKernel))


PAIRS = {
    "grids": pair(paraboloid, grid(23), grid(31)),
    "repeated points": pair(paraboloid, np.repeat(grid(4), 20, 0), np.repeat(grid(5), 30, 0)),
    "on a line": pair(paraboloid, scattered(300), scattered(401, 1) * [1, 2]),
    "other units": pair(paraboloid, scattered(300) * [1e4, 1e-4], scattered(500) * [1e4, 1e-4]),
    "rugged": pair(rugged, scattered(333), grid(30)),
    "far away": pair(expanded, 1e7 + grid(20), 1e7 + grid(25)),
    "min-plus": pair(lambda y, x: -paraboloid(y, x), scattered(400), grid(20), complete_min_plus),
}


@st.composite
def coefficients(draw, points):
    """Distant peaks of nearly one height, with noise, a tilt and infinities."""
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    unit = (points - points.min(axis=0)) / np.ptp(points, axis=0)
    peaks = unit[rng.integers(len(unit), size=draw(st.integers(1, 6)))]
    heights = draw(st.sampled_from([0, 1e-13, 1e-3])) * rng.normal(size=len(peaks))
    steepness = draw(st.sampled_from([0, 3, 1e3, -3]))
    values = (heights - steepness * ((unit[:, None] - peaks) ** 2).sum(axis=-1)).max(axis=1)
    values += draw(st.sampled_from([0, 1e-9, 1])) * rng.normal(size=len(unit))
    values += draw(st.sampled_from([0, 30])) * unit[:, 0]
    values[rng.random(len(unit)) < draw(st.sampled_from([0, 0, 0.3, 0.995, 1]))] = -np.inf
    values[rng.integers(len(unit), size=draw(st.sampled_from([0, 0, 0, 2])))] = np.inf
    return values


@pytest.mark.parametrize("name", PAIRS)
@settings(max_examples=60)
@given(data=st.data())
def test_it_returns_exactly_what_the_full_scan_returns(name, data):
    pruned, full = PAIRS[name]
    assert pruned.describe().startswith("pruned") and pruned._prunes(1)
    sign = 1 if pruned.semiring.maximize else -1
    x = sign * data.draw(coefficients(pruned.columns))
    y = -sign * data.draw(coefficients(pruned.rows))
    np.testing.assert_array_equal(argmax_product(pruned, x), argmax_product(full, x))
    np.testing.assert_array_equal(pruned.residual(y), full.residual(y))
    np.testing.assert_array_equal(pruned.T @ -y, full.T @ -y)


@pytest.mark.parametrize("name", ["grids", "rugged"])
def test_columns_that_tie_for_every_row_are_all_kept(name):
    pruned, full = PAIRS[name]
    x = full.residual(np.zeros(full.shape[0]))  # each column touches 0 in some row
    np.testing.assert_array_equal(pruned @ x, full @ x)


def test_it_matches_numpy_and_names_a_best_column():
    pruned, _ = PAIRS["grids"]
    x = np.random.default_rng(0).normal(size=(pruned.shape[1], 3)).astype(np.float32)
    matrix = -1.5 * ((pruned.rows[:, None] - pruned.columns) ** 2).sum(axis=-1)
    np.testing.assert_array_equal(pruned @ x, (matrix[:, :, None] + x).max(axis=1))
    values, columns = argmax_product(pruned, x[:, 0])
    np.testing.assert_array_equal(values, matrix[np.arange(len(matrix)), columns] + x[columns, 0])


def test_it_computes_only_the_columns_that_can_matter():
    """A NaN is an error wherever it is computed, and these are far from every row's maximum."""

    def entry(y, x):
        return paraboloid(y, x) + np.sqrt(1.9 - x[0])

    pruned, full = pair(entry, grid(20, -2, -1), grid(40))
    x = np.zeros(pruned.shape[1])
    with pytest.raises(ValueError, match="NaN"):
        full @ x
    np.testing.assert_array_equal(pruned @ x, full @ np.where(pruned.columns[:, 0] > 1, -np.inf, 0))


def test_it_obeys_the_operator_laws():
    quarters = PrunedKernel(complete_max_plus, paraboloid, grid(13, 0, 3), grid(13, -1, 2))
    assert quarters._prunes(1)
    report = check_laws(quarters, max_examples=3)
    assert report.ok, report


def test_with_no_bound_it_makes_the_full_scan():
    rows, columns, x = scattered(200, 1), scattered(300, 1), scattered(301, 1)[1:, 0]
    kernel = PrunedKernel(complete_max_plus, lambda y, x: (y[0] - x[0]) % 1, rows, columns)
    assert kernel.describe() == "matrix-free 200x300"
    np.testing.assert_array_equal(kernel @ x, ((rows - columns.T) % 1 + x).max(axis=1))
    assert PrunedKernel(max_times, paraboloid, rows, columns).describe().startswith("matrix-free")


@pytest.mark.parametrize(("count", "dimension"), [(1, 1), (9, 2), (64, 1), (65, 3), (1000, 5)])
def test_every_node_of_the_tree_encloses_its_points_and_weights(count, dimension):
    points = scattered(count, dimension)
    tree = Tree(points)
    weights = np.where(tree.points[:, 0] > 1, -np.inf, np.sin(3 * tree.points).sum(axis=1))
    np.testing.assert_array_equal(points[tree.order], tree.points)
    leaves = tree.spans[tree.spans[:, 2] == 0]
    assert [0, *leaves[:, 1]] == [*leaves[:, 0], count]
    for (first, last, _), node in zip(tree.spans, tree.majorants(weights), strict=True):
        middle, half, slope = node[:-1].reshape(3, -1)
        offsets = tree.points[first:last] - middle
        assert (abs(offsets) <= half).all()
        assert (weights[first:last] <= node[-1] + offsets @ slope).all()


SECOND_RUN = """
import numpy as np
from numba.core import event
from operators import PrunedKernel
from semirings import max_plus

with event.install_recorder("numba:run_pass") as recorder:
    points = np.random.default_rng(0).random((300, 2))
    PrunedKernel(max_plus, lambda y, x: -7.25 * np.sum((y - x) ** 2), points, points) @ points[:, 0]
print(len(recorder.buffer))
"""


def test_another_process_with_other_constants_compiles_nothing():
    pruned, _ = PAIRS["grids"]
    pruned @ np.zeros(pruned.shape[1])
    run = subprocess.run([sys.executable, "-c", SECOND_RUN], capture_output=True, text=True)
    assert run.stdout.strip() == "0", run.stderr
