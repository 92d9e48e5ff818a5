import numpy as np
import pytest
from scipy.special import logsumexp

from semirings import ElementError, log_sum_exp, max_min, max_times

# Each is past the size at which a kernel takes over, with tiles that stick out.
SHAPES = [
    ((37, 270), (270, 21)),
    ((131, 261), (261, 1)),
    ((1, 261), (261, 131)),
    ((2, 1, 35, 33), (3, 33, 34)),
]


@pytest.mark.parametrize("S", [max_min, max_times], ids=str)
@pytest.mark.parametrize(("left", "right"), SHAPES)
def test_products_and_residuals_follow_their_definitions(S, left, right):
    rng = np.random.default_rng(left)
    a, b = (np.exp(rng.normal(size=shape)) for shape in (left, right))
    for matrix in (a, b):
        for odd in (S.zero, -0.0, S.top):
            matrix[rng.random(matrix.shape) < 0.3 / left[-1]] = odd
    a[..., 3:4, :], a[..., 5:6, :], b[..., 2:3], b[..., 4:5] = S.zero, S.top, S.zero, S.top
    rows, columns = a[..., None], b[..., None, :, :]
    products, residuals = S.mul(rows, columns).max(-2), S.left_residual(rows, columns).min(-2)
    np.testing.assert_array_equal(S.matmul(a, b), products, strict=True)
    np.testing.assert_array_equal(S.matresidual(a.mT, b), residuals, strict=True)


def spread(a, b, rng):
    a *= 1000
    b *= 1000


def cancelling(a, b, rng):
    a[..., 0] += 1e9
    b[..., 0, :] -= 2e9


def a_few_giants(a, b, rng):
    for matrix in (a, b):
        matrix[rng.random(matrix.shape) < 0.001] += 1000


def giants_that_meet_zero(a, b, rng):
    a[..., 0], b[..., 0, :], b[..., 1, 0] = 1e300, -np.inf, 1e12


def mostly_zero(a, b, rng):
    for matrix in (a, b):
        matrix[rng.random(matrix.shape) < 0.93] = -np.inf


@pytest.mark.parametrize(
    "change",
    [lambda *_: None, spread, cancelling, a_few_giants, giants_that_meet_zero, mostly_zero],
)
@pytest.mark.parametrize(("left", "right"), SHAPES)
def test_log_sum_exp_is_accurate_whatever_the_spread(change, left, right):
    rng = np.random.default_rng(left)
    a, b = rng.normal(size=left), rng.normal(size=right)
    change(a, b, rng)
    expected = logsumexp(a[..., None] + b[..., None, :, :], axis=-2)
    np.testing.assert_allclose(log_sum_exp.matmul(a, b), expected, rtol=4e-15, atol=2e-14)


def test_log_sum_exp_keeps_float32_and_names_an_overflow():
    a = np.zeros((40, 40), np.float32)
    np.testing.assert_array_equal(log_sum_exp.matmul(a, a), a + np.float32(np.log(40)), strict=True)
    with pytest.raises(ElementError, match="inf"):
        log_sum_exp.matmul(*np.full((2, 40, 40), 1e308))
