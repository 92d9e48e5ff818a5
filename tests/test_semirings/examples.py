"""Semirings of every kind for the tests, and products worked out one scalar at a time."""

import math
from functools import reduce
from itertools import product

import numpy as np
from hypothesis import strategies as st

import semirings as sr

INF = math.inf
POINTS = range(2)
PAIRS = frozenset(product(POINTS, POINTS))


def compose(r, s):
    return frozenset((i, k) for i, j in r for m, k in s if j == m)


# Binary relations on two points: complete, not commutative, partially ordered, not numbers.
relations = sr.custom_semiring(
    "relations",
    add=frozenset.union,
    mul=compose,
    zero=frozenset(),
    one=frozenset((i, i) for i in POINTS),
    elements=st.frozensets(st.sampled_from(sorted(PAIRS))),
    top=PAIRS,
    meet=frozenset.intersection,
    left_residual=lambda a, b: frozenset(p for p in PAIRS if compose(a, {p}) <= b),
    right_residual=lambda b, a: frozenset(p for p in PAIRS if compose({p}, a) <= b),
)


class Divisors(sr.CompleteSemiring):
    """The divisors of 12 under lcm and gcd, from scalar operations alone."""

    zero, one, top = 1, 12, 12
    commutative = True

    def scalar_add(self, a, b):
        return math.lcm(a, b)

    def scalar_mul(self, a, b):
        return math.gcd(a, b)

    scalar_meet = scalar_mul

    def scalar_left_residual(self, a, b):
        return math.lcm(*(x for x in (1, 2, 3, 4, 6, 12) if b % math.gcd(a, x) == 0))

    def elements(self):
        return [1, 2, 3, 4, 6, 12]


topless = sr.custom_semiring(
    "topless",
    add=max,
    mul=lambda a, b: a + b,
    zero=-INF,
    one=0,
    elements=st.integers(-9, 9),
    left_residual=lambda a, b: b - a,
    commutative=True,
)
squares = sr.matrix_semiring(sr.complete_max_plus, 2)

TROPICAL = [sr.max_plus, sr.min_plus, sr.complete_max_plus, sr.complete_min_plus]
COMPLETE = [
    sr.complete_max_plus,
    sr.complete_min_plus,
    sr.boolean,
    sr.max_min,
    sr.max_times,
    sr.completion(sr.exact_min_plus),
    sr.completion(topless),
    sr.product_semiring(sr.complete_max_plus, sr.boolean),
    squares,
    relations,
    Divisors(),
]
OTHERS = [sr.max_plus, sr.min_plus, sr.exact_max_plus, topless, sr.arithmetic]
EVERY = COMPLETE + OTHERS


def plain_product(S, a, b):
    """Rows of scalars, from the definition."""
    return [
        [reduce(S.scalar_add, map(S.scalar_mul, row, column), S.zero) for column in b.T.tolist()]
        for row in a.tolist()
    ]


def plain_residual(S, a, b):
    return [
        [
            reduce(S.scalar_meet, map(S.scalar_left_residual, left, right), S.top)
            for right in b.T.tolist()
        ]
        for left in a.T.tolist()
    ]


def assert_same(S, actual, expected):
    actual, expected = S.asarray(actual), S.asarray(expected)
    if actual.size or expected.size:
        assert actual.shape == expected.shape
        assert S.equal(actual, expected).all(), f"{actual} is not {expected}"


def random_floats(S, rng, shape, absent=0.3):
    """Quarters, on which sums are exact, with zero and (if there is one) top among them."""
    values = rng.integers(-40, 40, shape) / 4
    values[rng.random(shape) < absent] = S.zero
    if hasattr(S, "top"):
        values[rng.random(shape) < 0.3 / max(1, *np.shape(values))] = S.top
    return values
