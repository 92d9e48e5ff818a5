import math
import operator
import pickle
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import semirings as sr
from semirings import compiled, custom_semiring
from tests.test_semirings.examples import INF, plain_product, random_floats, relations

SHIFT = 0


def plus(a, b):
    return -INF if a == -INF or b == -INF else a + b


def under(a, b):
    return INF if a == -INF or b == INF else b - a


def tropical(**options):
    order = {"top": INF, "meet": min, "left_residual": under, "commutative": True}
    return custom_semiring("tropical", max, plus, -INF, 0, **order, **options)


@pytest.fixture
def compiled_results(monkeypatch):
    """Whether each product that was offered to the compiler was done by it."""
    outcomes, contract = [], compiled.contract

    def spy(*arguments):
        result = contract(*arguments)
        outcomes.append(result is not None)
        return result

    monkeypatch.setattr(compiled, "contract", spy)
    return outcomes


def test_sets_tuples_strings_and_lists_are_single_elements():
    words = custom_semiring(
        "words", set.union, lambda a, b: {x + y for x in a for y in b}, set(), {""}
    )
    assert words.matmul([{"a"}, {"b", "c"}], [{"x"}, {"y"}]).item() == {"ax", "by", "cy"}

    routes = custom_semiring(
        "routes", min, lambda a, b: (a[0] + b[0], a[1] + b[1]), (INF, ""), (0, "")
    )
    assert routes.matmul([[(1, "a"), (5, "b")]], [(9, "c"), (2, "d")]).tolist() == [(7, "bd")]

    longest = custom_semiring(
        "longest",
        lambda a, b: a if b is None else b if a is None else max(a, b, key=len),
        lambda a, b: None if None in (a, b) else a + b,
        None,
        "",
    )
    assert longest.matmul(np.array(["ab", "c"]), ["d", None]).item() == "abd"

    two_best = custom_semiring(
        "two best",
        lambda a, b: sorted(a + b)[:2],
        lambda a, b: sorted(x + y for x in a for y in b)[:2],
        [],
        [0],
    )
    assert two_best.matmul([[[1, 4], []], [[2], [3]]], [[0], [0]]).tolist() == [[1, 4], [2, 3]]


def test_the_class_follows_from_what_is_given():
    assert isinstance(relations, sr.CompleteSemiring)
    assert custom_semiring("max", max, min, 0, 9).leq(1, 2)
    counting = custom_semiring("counting", operator.add, operator.mul, 0, 1)
    assert not isinstance(counting, sr.IdempotentSemiring)
    one_sided = custom_semiring("one-sided", max, plus, -INF, 0, top=INF, left_residual=under)
    assert one_sided.matresidual([1, 2], [5, 5]) == 3
    with pytest.raises(sr.MissingOperationError, match="not given a right residual"):
        one_sided.right_residual(1, 2)
    with pytest.raises(sr.MissingOperationError, match="must be given a meet"):
        custom_semiring("bits", operator.or_, operator.and_, 0, 3).meet(1, 2)
    with pytest.raises(TypeError, match="add must be a function"):
        custom_semiring("wrong", 0, min, 0, 9)


def test_nan_cannot_be_the_zero():
    with pytest.raises(sr.ElementError, match="zero cannot be NaN"):
        custom_semiring("gaps", np.fmax, operator.add, np.nan, 0.0)


def test_numbers_keep_their_kind():
    S = custom_semiring("numbers", operator.add, operator.mul, 0, 1)
    assert S.matmul([2, 3], [4, 5]).dtype == np.int64
    assert S.matmul([2, 3], [0.25, 5]) == 15.5
    assert S.matmul([2**40], [2**40]).item() == 2**80
    assert S.add(Fraction(1, 3), 1).item() == Fraction(4, 3)
    assert tropical().mul(np.array([2**60]), 1).item() == 2**60 + 1
    assert tropical().matmul(tropical().eye(2), [Fraction(1, 3), 2])[0] == Fraction(1, 3)


def test_compiled_products_and_residuals_match_python(compiled_results):
    a, b = random_floats(sr.complete_max_plus, np.random.default_rng(0), (2, 2, 33, 33))
    for S in (tropical(), tropical(compiled=False)):
        assert_array_equal(S.matmul(a, b[0].T), sr.complete_max_plus.matmul(a, b[0].T))
        assert_array_equal(S.matresidual(a[0], b[0]), sr.complete_max_plus.matresidual(a[0], b[0]))
    assert compiled_results == [True, True]


def test_integers_are_compiled_until_they_might_wrap_round(compiled_results):
    S = custom_semiring("counting", operator.add, operator.mul, 0, 1)
    a = np.random.default_rng(1).integers(0, 9, (33, 33))
    assert_array_equal(S.matmul(a, a), a @ a)
    a[5] = a[:, 7] = 2**30
    assert S.matmul(a, a).tolist() == plain_product(S, a, a)
    assert compiled_results == [True, False]


def test_python_takes_over_when_compiled_code_would_differ(compiled_results, monkeypatch):
    a = np.random.default_rng(2).integers(0, 9, (33, 33))
    unsupported = custom_semiring("lcm", math.lcm, math.gcd, 1, 0)
    assert unsupported.matmul(a, a).tolist() == plain_product(unsupported, a, a)

    S = custom_semiring("shifted", max, lambda a, b: a + b + SHIFT, -INF, 0)
    before = S.matmul(a, a)
    monkeypatch.setitem(globals(), "SHIFT", 1)
    assert_array_equal(S.matmul(a, a), before + 1)

    a = a.astype(float)
    a[3, 4], a[4, 5] = -INF, INF
    with pytest.raises(sr.ElementError, match="NaN on -inf and inf"):
        S.matmul(a, a)
    assert compiled_results == [False, True, True, False]


def test_lambdas_survive_pickle_into_another_process():
    S = custom_semiring("gcd", lambda a, b: math.gcd(a, b), lambda a, b: a * b, 0, 1)
    code = "import pickle, sys; x = pickle.load(sys.stdin.buffer); print(x @ x)"
    printed = subprocess.check_output([sys.executable, "-c", code], input=pickle.dumps(S([4, 6])))
    assert printed.strip() == b"gcd(4)"


def test_namesakes_are_different_semirings():
    class Modulo(sr.Semiring):
        zero, one = 0, 1

        def __init__(self, n):
            self.n = n

        def scalar_add(self, a, b):
            return (a + b) % self.n

        def scalar_mul(self, a, b):
            return a * b % self.n

    assert Modulo(5) == Modulo(5) != Modulo(7)
    assert Modulo(5).matmul([2, 3], [4, 4]) == 0
    assert tropical() != tropical()


def test_an_overflow_inside_one_compiled_term_is_noticed():
    shifts = custom_semiring("shifts", max, lambda a, b: (a << b) % 1000, 0, 1)
    a, b = np.ones((2, 40, 40), int)
    a[5, 7], b[7, 9] = 2**30, 40
    assert shifts.matmul(a, b)[5, 9] == 2**70 % 1000


def test_a_subclass_may_override_a_hook_under_its_former_name():
    class Capped(type(sr.max_times)):
        def _checked(self, result):
            return np.minimum(super()._checked(result), 10)

    assert Capped()._ordered().mul([2, 4], 3).tolist() == [6, 10]
