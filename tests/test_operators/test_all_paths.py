from itertools import pairwise, product

import numpy as np
import pytest

import semirings as sr
from operators import KernelOperator, all_paths, optimal_path, star
from operators.sparse import sparse_form
from tests.test_operators.games import ENCODINGS, INF, whole_numbers

LATEST = sr.custom_semiring("latest", max, lambda a, b: a + b, -INF, 0)


def matrices(rng):
    """No circuit is positive, but many weigh zero, and so do none of their arcs."""
    heights = rng.integers(9, size=7)
    a = -abs(whole_numbers(rng, (7, 7), 1, 0.3)) + heights - heights[:, None]
    yield from (code.operator(a) for code in ENCODINGS)
    yield KernelOperator(LATEST, a)
    yield KernelOperator(sr.max_min, np.where(a > 3, INF, a))
    yield KernelOperator(sr.boolean, a > -INF)


def test_every_path_has_the_weight_of_the_star():
    rng = np.random.default_rng(0)
    for trial in range(4):
        for A in matrices(rng):
            S, paths = A.semiring, all_paths(sparse_form(A) if trial % 2 else A)
            closure = ((A + A**0) ** 6).to_dense().astype(float)
            scale = 1e-5 * abs(closure[np.isfinite(closure)]).max(initial=0)
            np.testing.assert_allclose(paths.weights.astype(float), closure, atol=scale)
            for i, j in product(range(7), repeat=2):
                weight, nodes = paths[i, j]
                assert nodes[:1] + nodes[-1:] == ([] if weight == S.zero else [i, j])
                assert paths.predecessors[i, j] == [-1, -1, *nodes][-2]
                walked = S.prod([A[arc] for arc in pairwise(nodes)]).item() if nodes else S.zero
                found = [weight, walked, *(optimal_path(A, i, j)[:1] if i == trial else ())]
                np.testing.assert_allclose(np.array(found, float), closure[i, j], atol=scale)


def test_only_the_pairs_beyond_a_positive_circuit_have_no_best_path():
    paths = all_paths(sr.complete_max_plus([[-INF, 1, 2], [-INF, 1, -INF], [-INF] * 3]))
    assert paths[0, 2] == (2, [0, 2]) and paths.predecessors[0].tolist() == [-1, -1, 0]
    with pytest.raises(sr.DivergenceError, match="from 0 to 1"):
        paths[0, 1]
    with pytest.raises(ValueError, match="between 0 and 2"):
        paths[0, 3]


def test_a_tolerance_reaches_the_paths():
    A = sr.min_plus([[INF, 1], [-1.001, INF]])
    assert all_paths(A, tolerance=0.001)[0, 1] == (1, [0, 1])
    with pytest.raises(sr.DivergenceError):
        star(A)
