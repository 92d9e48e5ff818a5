import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_array_equal

import semirings as sr
from semirings import Span, free_semimodule, hilbert_distance, sup_distance
from semirings.laws.drawing import entries
from tests.test_semirings.examples import INF, Divisors, squares

S = sr.complete_max_plus


def test_functions_on_a_set():
    M = sr.function_semimodule(S, ["low", "middle", "high"])
    assert M.add(len, {"low": 9}).tolist() == [9, 6, 4]
    assert M.scalar_product(len, [0, -5, 0]) == 4
    assert M.residual(len, [0, 0, 0]) == -6
    assert M.meet(len, [5, 5, 5]).tolist() == [3, 5, 4]
    with pytest.raises(ValueError, match="'top' is not a point"):
        M.vector({"top": 1})
    with pytest.raises(ValueError, match=r"shape \(3,\), not \(1,\)"):
        M.add(len, [1])


@given(entries(Divisors(), (3, 2)))
def test_a_span_against_the_list_of_its_members(vectors):
    M, (first, second, u) = free_semimodule(Divisors(), 2), vectors
    span, scalars = Span(M, [first, second]), [1, 2, 3, 4, 6, 12]
    members = [M.add(M.scale(first, a), M.scale(second, b)) for a, b in product(scalars, scalars)]
    assert (u in span) == any(M.equal(u, member) for member in members)
    assert_array_equal(span.project(u), M.semiring.sum([m for m in members if M.leq(m, u)], 0))


def test_scalars_act_on_the_right():
    M, c = free_semimodule(squares, 2), [[0, 5], [-INF, 0]]
    w = M.vector([squares.one, [[0, -INF], [3, 0]]])
    assert M.scale(w, c) in Span(M, [w])
    assert squares.mul(c, w) not in Span(M, [w])


def test_a_span_needs_only_the_abstract_operations():
    class Numbers(sr.Semimodule):
        semiring, zero = S, -INF
        add, scale = staticmethod(max), staticmethod(S.scalar_mul)
        residual = staticmethod(S.scalar_left_residual)

    span = Span(Numbers(), [1.0, 4.0])
    assert span.project(2.5) == 2.5 and span.minimal().generators == (1.0,)


def test_a_minimal_family_keeps_the_extremal_rays_despite_rounding():
    rng, M = np.random.default_rng(0), free_semimodule(sr.max_plus, 4)
    extremal = rng.random((4, 4)) + 9 * np.eye(4)
    mixed = sr.max_plus.matmul(rng.normal(size=(30, 4)) * 3, extremal)
    span = Span(M, [*extremal, *mixed, extremal[0] + 0.1, M.zero])
    assert_array_equal(span.minimal().generators, extremal)
    assert all(vector in span.minimal() for vector in mixed)
    assert extremal[0] + [1e-12, 0, 0, 0] not in span
    assert M.zero in Span(M, []) and extremal[0] not in Span(M, [])


@pytest.mark.parametrize("T", [sr.max_plus, sr.complete_min_plus], ids=str)
def test_distances_of_finite_vectors(T):
    u, v = np.random.default_rng(1).normal(size=(2, 9))
    assert sup_distance(T, u, v) == np.abs(u - v).max()
    assert hilbert_distance(T, u, v) == pytest.approx(np.ptp(u - v))


def test_distances_with_infinities_and_on_other_numbers():
    assert sup_distance(S, [-INF, INF, 1], [-INF, INF, 3]) == 2
    assert sup_distance(S, [-INF], [-INF]) == hilbert_distance(S, [-INF], [-INF]) == 0
    assert hilbert_distance(S, [-INF, 1], [-INF, 5]) == 0
    assert sup_distance(S, [-INF, 1], [0, 1]) == hilbert_distance(S, [-INF, 1], [0, 1]) == INF
    assert sup_distance(sr.exact_min_plus, [Fraction(1, 3)], [1]) == Fraction(2, 3)
    assert hilbert_distance(sr.max_times, [1, 2], [3, 1]) == pytest.approx(math.log(6))
    with pytest.raises(sr.MissingOperationError, match="max-plus"):
        sup_distance(sr.boolean, [1], [0])
