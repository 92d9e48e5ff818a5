import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from operators import KernelOperator, MongeKernel
from operators.laws import check_laws
from operators.monge import kernel
from semirings import complete_max_plus, complete_min_plus, max_plus

BUMPS = {"hessian": lambda c, d: -c / 2 * d**2, "slope": lambda a, d: -a * abs(d)}
KINDS = ["quadratic", "lipschitz", "table", *(f"{z}-{w}" for z in BUMPS for w in BUMPS)]


def make(kind, rng, shape, semiring=complete_max_plus):
    """A kernel whose arithmetic is exact, with repeated coordinates and many ties."""
    y, x = (np.sort(rng.integers(-24, 25, size)) / 4 for size in shape)
    if kind == "table":
        table = rng.integers(0, 2, shape).cumsum(0).cumsum(1) - 9 * np.arange(shape[1])
        return MongeKernel(table if semiring.maximize else -table, semiring=semiring)
    if "-" not in kind:
        return getattr(MongeKernel, kind)(y, x, 2.0 ** rng.integers(-2, 3), semiring=semiring)
    z, w = kind.split("-")
    weights = {f"row_{z}": 2, f"column_{w}": 2 if z == w == "hessian" else 2 ** rng.integers(3)}
    interval = [(-2, 3), (-np.inf, 1), (-np.inf, np.inf), (1, 1)][rng.integers(4)]
    return MongeKernel.mass(y, x, **weights, interval=interval, semiring=semiring)


def vectors(rng, length):
    x = rng.integers(-16, 17, (length, 11)) * 2.0 ** rng.integers(-4, 3, 11)
    x[rng.random(x.shape) < np.linspace(0, 1, 11) ** 3] = -np.inf
    x[rng.random(x.shape) < 0.1 / (1 + length)] = np.inf
    return x


def scan(matrix, x):
    """The maxima and their first columns, from the definition."""
    terms = np.concatenate(
        [np.full((len(matrix), 1, x.shape[1]), -np.inf), matrix[..., None] + x], 1
    )
    return terms.max(axis=1), terms.argmax(axis=1) - 1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("largest_table", [-1, 2**20], ids=["searched", "stored"])
@given(seed=st.integers(0, 2**32), rows=st.integers(0, 40), columns=st.integers(0, 40))
def test_agrees_with_the_full_scan(kind, largest_table, seed, rows, columns):
    rng = np.random.default_rng(seed)
    sign, semiring = [(1, complete_max_plus), (-1, complete_min_plus)][seed % 2]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(kernel, "_LARGEST_TABLE", largest_table)
        A = make(kind, rng, (rows, columns), semiring)
        transposed = A.T
    matrix, x, y = sign * A.to_dense(), vectors(rng, columns), vectors(rng, rows)
    maxima, winners = scan(matrix, x)
    np.testing.assert_array_equal(A @ (sign * x), sign * maxima)
    np.testing.assert_array_equal(A @ (sign * x[:, 3]), sign * maxima[:, 3])
    np.testing.assert_array_equal(A._argmax(sign * x), (sign * maxima, winners))
    maxima, winners = scan(matrix.T, y)
    np.testing.assert_array_equal(transposed @ (sign * y), sign * maxima)
    np.testing.assert_array_equal(A.residual(-sign * y), -sign * maxima)
    np.testing.assert_array_equal(A._argmin(-sign * y), (-sign * maxima, winners))


@pytest.mark.parametrize("kind", KINDS)
def test_distant_and_nearly_equal_maxima_on_many_threads(kind):
    rng = np.random.default_rng(1)
    A = make(kind, rng, (400, 500))
    x = 1e-9 * rng.normal(size=(500, 70)) - A.to_dense()[rng.integers(400, size=70)].T
    expected = KernelOperator(complete_max_plus, A.to_dense()) @ x
    np.testing.assert_allclose(A @ x, expected, rtol=1e-14, atol=1e-13)


@pytest.mark.parametrize("kind", ["quadratic", "lipschitz", "table", "slope-hessian"])
def test_laws(kind, monkeypatch):
    monkeypatch.setattr(kernel, "_LARGEST_TABLE", -1)
    report = check_laws(make(kind, np.random.default_rng(3), (5, 6)), max_examples=10)
    assert report.ok, report


def test_entries_of_the_plain_kernels():
    y, x = np.array([-1, 0.3]), np.array([0, 0.5, 2])
    distances = x - y[:, None]
    np.testing.assert_allclose(MongeKernel.quadratic(y, x, 3).to_dense(), -1.5 * distances**2)
    np.testing.assert_allclose(MongeKernel.lipschitz(y, x, 3).to_dense(), -3 * abs(distances))


@pytest.mark.parametrize("z", BUMPS)
@pytest.mark.parametrize("w", BUMPS)
@pytest.mark.parametrize("weights", [(1.3, 2.1), (2.1, 1.3), (1.5, 1.5)])
@pytest.mark.parametrize("interval", [(-1, 0.5), (-np.inf, np.inf), (0, np.inf), (-3, 3)])
def test_mass_entries_are_the_suprema(z, w, weights, interval):
    y, x = np.linspace(-1.5, 1, 6), np.linspace(-2, 2, 9)
    keywords = dict(zip([f"row_{z}", f"column_{w}"], weights, strict=True))
    s = np.arange(-2000, 2001)[:, None, None] / 1000
    s = s[(interval[0] <= s[:, 0, 0]) & (s[:, 0, 0] <= interval[1])]
    sampled = (BUMPS[z](weights[0], s - y[:, None]) + BUMPS[w](weights[1], s - x)).max(axis=0)
    M = MongeKernel.mass(y, x, **keywords, interval=interval)
    np.testing.assert_allclose(M.to_dense(), sampled, atol=1e-6)
    np.testing.assert_array_equal(M.T.to_dense(), M.to_dense().T)


def test_a_million_rows_and_columns_need_no_matrix():
    x = np.linspace(-1, 1, 10**6)
    envelope = MongeKernel.quadratic(x, x, 3) @ (-(x**2) / 2)
    np.testing.assert_allclose(envelope, -0.75 * x**2 / 2, atol=1e-10)


@pytest.mark.parametrize("semiring", [complete_max_plus, complete_min_plus])
def test_stored_kernels_compose_to_a_stored_kernel(semiring):
    rng = np.random.default_rng(2)
    A, B = make("table", rng, (5, 7), semiring), make("table", rng, (7, 4), semiring)
    C = make("quadratic", rng, (7, 4), semiring)
    assert (A @ B).describe() == "monge 5x4"
    assert (A @ C).describe() == "product(monge 5x7, monge 7x4)"
    for right in (B, C):
        expected = semiring.matmul(A.to_dense(), right.to_dense())
        np.testing.assert_array_equal((A @ right).to_dense(), expected)


def test_survives_pickle_and_changes_to_its_arguments():
    x = np.arange(200.0)
    A = MongeKernel.lipschitz(x, x, 1, semiring=max_plus)
    x[:] = 0
    np.testing.assert_array_equal(
        pickle.loads(pickle.dumps(A)) @ np.r_[500, x[1:]], 500 - np.arange(200)
    )


def test_rounding_does_not_make_a_matrix_fail_the_check():
    x = np.linspace(0, 1, 50)
    assert MongeKernel(-0.7 * abs(x - x[:, None]) + np.sin(x)).shape == (50, 50)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MongeKernel([[0, 1], [1, 0]]), r"not Monge: a\[0, 0\] \+ a\[1, 1\] is less"),
        (lambda: MongeKernel([[1, 0], [0, 1]], semiring=complete_min_plus), "is greater"),
        (lambda: MongeKernel([[0, -np.inf], [0, 0]]), "finite"),
        (lambda: MongeKernel([0, 1]), "list of rows"),
        (lambda: MongeKernel([[0]], semiring="max"), "max-plus or min-plus"),
        (lambda: MongeKernel.quadratic([1, 0], [0], 1), "rows must be sorted"),
        (lambda: MongeKernel.quadratic([0], [np.nan], 1), "columns must be finite"),
        (lambda: MongeKernel.quadratic(np.array([1j]), [0], 1), "not complex"),
        (lambda: MongeKernel.quadratic([[0, 1]], [0], 1), "KroneckerOperator"),
        (lambda: MongeKernel.quadratic([0], [1e200], 1), "overflow"),
        (lambda: MongeKernel.lipschitz([0], [0], -1), "slope must be positive"),
        (lambda: MongeKernel.mass([0], [0], row_slope=1), "column_hessian and column_slope"),
        (lambda: MongeKernel.mass([0], [0], row_slope=1, column_slope=1, interval=(1, 0)), "empty"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()
