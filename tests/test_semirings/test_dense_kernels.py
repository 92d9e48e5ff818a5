import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from semirings import dense
from semirings.dense.simd import Tile, choose_tile

DTYPES = [np.float64, np.float32]
seeds = st.integers(0, 2**32)
signs = st.sampled_from([1, -1])
sizes = st.one_of(st.integers(0, 9), st.integers(10, 70))


def unaligned(array):
    record = np.zeros(array.shape, [("pad", "u1"), ("value", array.dtype)])
    record["value"] = array
    return record["value"]


LAYOUTS = [
    lambda a: a,
    np.asfortranarray,
    lambda a: np.flip(np.flip(a).copy()),
    lambda a: a.repeat(2, axis=-1)[..., ::2],
    lambda a: a.repeat(3, axis=0)[::3],
    lambda a: np.broadcast_to(a[:1], a.shape),
    unaligned,
]


def entries(rng, shape, dtype, infinite=True):
    """Random entries in a random layout. The infinities are too few to fill a product."""
    array = rng.normal(size=shape).astype(dtype)
    for infinity in (-np.inf, np.inf) if infinite else ():
        array[rng.random(shape) < rng.choice([0, 0.3 / max(*shape, 1), 0.3])] = infinity
    array = LAYOUTS[rng.integers(len(LAYOUTS))](array)
    array.flags.writeable = False
    return array


def plain_product(a, b):
    result = np.full((*a.shape[:-1], b.shape[-1]), -np.inf, np.result_type(a, b))
    for k in range(a.shape[-1]):
        x, y = np.broadcast_arrays(a[..., :, k, None], b[..., None, k, :])
        present = (x > -np.inf) & (y > -np.inf)
        np.maximum(result, np.add(x, y, where=present, out=result.copy()), out=result)
    return result


def check_product_and_residual(a, b, sign):
    expected = sign * plain_product(sign * a, sign * b)
    np.testing.assert_array_equal(dense.product(a, b, sign > 0), expected, strict=True)
    expected = -sign * plain_product(sign * a, -sign * b)
    np.testing.assert_array_equal(dense.residual(a.mT, b, sign > 0), expected, strict=True)


@pytest.mark.parametrize("dtype", DTYPES)
@settings(max_examples=120)
@given(seeds, sizes, sizes, st.one_of(st.just(1), sizes), signs)
def test_products_of_any_layout(dtype, seed, rows, inner, columns, sign):
    rng = np.random.default_rng(seed)
    a, b = entries(rng, (rows, inner), dtype), entries(rng, (inner, columns), dtype)
    check_product_and_residual(a, b, sign)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize(
    "shape", [(141, 270, 531), (1100, 3, 20), (9, 800, 33), (1500, 701, 1), (1, 701, 1500)]
)
def test_products_of_several_blocks_and_threads(dtype, shape):
    rng = np.random.default_rng(shape)
    a, b = entries(rng, shape[:2], dtype, False).copy(), entries(rng, shape[1:], dtype, False)
    a[0, -1], a[-1, 0] = np.inf, -np.inf
    check_product_and_residual(a, b, sign=1)
    check_product_and_residual(np.asfortranarray(a), np.ascontiguousarray(b), sign=-1)


@given(seeds, st.sampled_from([0, 1, 3, 700]), st.tuples(*[st.integers(0, 19)] * 3), signs)
def test_products_of_stacks(seed, count, shape, sign):
    rng = np.random.default_rng(seed)
    a, b = entries(rng, (count, *shape[:2]), float), entries(rng, (count, *shape[1:]), float)
    check_product_and_residual(a, b, sign)


def test_vectors_integers_and_mixed_precision():
    a = np.array([[1, 2], [2**30, 0]])
    expected = np.array([2.5, 2**30 + 0.25])
    np.testing.assert_array_equal(
        dense.product(a, np.float32([0.25, 0.5]), True), expected, strict=True
    )
    np.testing.assert_array_equal(dense.residual(a, expected, True), [0.25, 0.5])


@pytest.mark.parametrize("columns", [1, 40])
@pytest.mark.parametrize("order", "CF")
def test_no_negative_zero(columns, order):
    a, b = np.ones((40, 40), order=order), np.ones((40, columns))
    results = dense.product(a, -b, False), dense.residual(a, b, True), dense.closure(0 * a, False)
    assert not any(np.signbit(result).any() for result in results)


def test_shapes_that_do_not_fit_never_reach_compiled_code():
    with pytest.raises(ValueError, match="do not fit"):
        dense.product(np.ones((2, 3)), np.ones((2, 3)), True)
    with pytest.raises(ValueError, match="square"):
        dense.closure(np.ones((2, 3)), True)


@pytest.mark.parametrize("dtype", DTYPES)
@settings(max_examples=150)
@given(seeds, st.tuples(*[st.sampled_from([1, 3, 32, 75])] * 3), signs, st.booleans())
def test_screening_finds_any_entry_outside_the_semiring(dtype, seed, shape, sign, complete):
    rng = np.random.default_rng(seed)
    pair = [
        np.asarray(rng.random(s, dtype), order=rng.choice(["C", "F"]))
        for s in (shape[:2], shape[1:])
    ]
    value, spoiled = rng.choice([np.nan, np.inf, -np.inf]), pair[rng.integers(2)]
    spoiled[tuple(rng.integers(spoiled.shape))] = value
    for operation, a in [(dense.product, pair[0]), (dense.residual, pair[0].T)]:
        result = dense.screened(operation, a, pair[1], sign > 0, complete)
        if np.isnan(value) or (value == sign * np.inf and not complete):
            assert result is None
        else:
            np.testing.assert_array_equal(result, operation(a, pair[1], sign > 0), strict=True)


def test_screening_declines_what_is_not_a_float_array():
    a = np.ones((2, 2))
    for other in ([[1.0] * 2] * 2, np.ma.array(a), a.astype(int), a[:, :0], a[:1], np.array(1.0)):
        assert dense.screened(dense.product, a, other, True, True) is None


def plain_closure(a):
    """Longest paths of any length by squaring, then top through every positive circuit."""
    paths = a.astype(float)
    for _ in range(len(a).bit_length()):
        paths = np.maximum(paths, plain_product(paths, paths))
    reaches, on_circuit = paths > -np.inf, np.diag(paths) > 0
    return np.where(reaches[:, on_circuit] @ reaches[on_circuit], np.inf, paths)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("size", [0, 1, 5, 64, 65, 131])
@pytest.mark.parametrize("spoiler", [-1, 500, np.inf])
def test_closure(dtype, size, spoiler):
    rng = np.random.default_rng(size)
    potential = rng.integers(50, size=size)
    a = (potential - potential[:, None] - rng.integers(4, size=(size, size))).astype(dtype)
    a[rng.random(a.shape) * size > 1.6] = -np.inf
    a[rng.random(a.shape) * size**2 < 6] = spoiler
    original, expected = a.copy(), plain_closure(a).astype(dtype)
    np.testing.assert_array_equal(dense.closure(a, True), expected, strict=True)
    np.testing.assert_array_equal(dense.closure(-a.T, False), -expected.T, strict=True)
    np.testing.assert_array_equal(a, original)


def test_closure_of_blocks_within_blocks():
    size, order = 600, np.random.default_rng(0).permutation(600)
    ring = np.where(np.roll(np.eye(size), 1, axis=1), 1.0, np.inf)
    hops = (order - order[:, None] - 1) % size + 1
    np.testing.assert_array_equal(dense.closure(ring[np.ix_(order, order)], False), hops)


@pytest.mark.parametrize(
    ("machine", "features", "registers", "vector_bytes"),
    [
        ("x86_64", "+avx2,+avx512f", 32, 64),
        ("AMD64", "+avx2,-avx512f,+avx512fp16", 16, 32),
        ("arm64", "+neon", 32, 16),
    ],
)
def test_the_tile_fits_in_the_registers(machine, features, registers, vector_bytes):
    tile = choose_tile(machine, features)
    assert tile == Tile(tile.rows, tile.vectors, vector_bytes)
    assert (tile.rows + 1) * tile.vectors + 2 <= registers


def host_has_avx512():
    return platform.machine() == "x86_64" and dense.simd.TILE.vector_bytes == 64


@pytest.mark.skipif(not host_has_avx512(), reason="the other tests already run without AVX-512")
def test_with_numba_held_to_avx2():
    held = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", __file__]
    run = subprocess.run(command, env=os.environ | held, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    assert "1 skipped" in run.stdout
