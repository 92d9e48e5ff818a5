"""Every shipped structure keeps its laws, and every law catches a structure that breaks it."""

import math
import operator
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import semirings as sr
from semirings import custom_semiring
from semirings.laws import Claims, check_laws, law, law_tests
from semirings.laws.statements import laws_of
from tests.mutation.subjects import Tropical
from tests.test_semirings.examples import EVERY, INF, Divisors, relations, squares

SHIPPED = [
    *EVERY,
    sr.log_sum_exp,
    sr.exact_min_plus,
    sr.completion(sr.exact_max_plus),
    sr.symbolic_max_plus,
    sr.completion(sr.symbolic_min_plus),
    sr.product_semiring(sr.max_plus, sr.min_plus),
    sr.product_semiring(sr.log_sum_exp, relations),
    sr.matrix_semiring(sr.min_plus, 3),
    sr.matrix_semiring(sr.log_sum_exp, 2),
    sr.free_semimodule(sr.complete_min_plus, 3),
    sr.free_semimodule(sr.max_plus, 2),
    sr.free_semimodule(sr.log_sum_exp, 2),
    sr.free_semimodule(sr.boolean, 0),
    sr.free_semimodule(squares, 2),
    sr.function_semimodule(relations, "pq"),
]

test_complete_max_plus = law_tests(sr.complete_max_plus)


@pytest.mark.parametrize("structure", SHIPPED, ids=str)
def test_shipped_structures_pass(structure):
    report = check_laws(structure, max_examples=30)
    assert report.ok, report
    if isinstance(structure, sr.CompleteSemiring | sr.CompleteSemimodule):
        assert all(result.cases for result in report.results if "declared" not in result.law)


def altered(parent, **changes):
    return type("Broken", (parent,), changes)()


class Multiples(sr.CompleteSemimodule):
    """The semiring of divisors as a semimodule over itself."""

    semiring, zero = Divisors(), 1

    def add(self, u, v):
        return math.lcm(u, v)

    def scale(self, u, scalar):
        return math.gcd(u, scalar)

    def residual(self, u, v):
        return self.semiring.scalar_left_residual(u, v)

    def scale_residual(self, v, scalar):
        return self.residual(scalar, v)

    def elements(self):
        return self.semiring.elements()


method = staticmethod


def first_term(S, a, b):
    return S.array_mul(a[..., :, :1], b[..., :1, :])


def below(limit):
    """A validation that refuses the numbers from `limit` on."""

    def validated(_, value):
        if value >= limit:
            raise sr.ElementError(f"{value} is too large")
        return value

    return validated


BROKEN_SEMIRINGS = {
    "operations leave their operands unchanged": {"one": {1}, "scalar_add": method(set.discard)},
    "results are elements": {"scalar": below(13), "scalar_mul": method(operator.mul)},
    "equal elements behave alike": {"scalar_equal": method(lambda a, b: a % 3 == b % 3)},
    "addition is associative": {"scalar_add": method(lambda a, b: abs(a - b) + 1)},
    "addition is commutative": {"scalar_add": method(lambda a, b: b if a == 1 else a)},
    "zero is the additive identity": {"zero": 2},
    "multiplication is associative": {"scalar_mul": method(lambda a, b: (a + b) // 2)},
    "one is the multiplicative identity": {"one": 6},
    "left distributivity": {"scalar_mul": method(lambda a, b: a if b > 3 else 1)},
    "right distributivity": {"scalar_mul": method(lambda a, b: b if a > 3 else 1)},
    "zero annihilates": {"scalar_mul": method(math.lcm)},
    "multiplication commutes if declared to": {"scalar_mul": method(lambda a, b: a)},
    "a declared star solves x = 1 ⊕ a x": {"scalar_star": method(lambda a: a)},
    "array sums and products match scalar ones": {"array_add": method(np.maximum)},
    "matrix products match scalar ones": {"array_matmul": first_term},
    "array sums and products broadcast": {"array_mul": method(lambda a, b: np.gcd(a, b.T))},
    "a declared star is the sum of the powers": {
        "scalar_mul": method(max),
        "scalar_add": method(max),
        "one": 1,
        "scalar_star": method(lambda a: 12),
    },
    "a declared star is the least x with 1 ⊕ a x ≤ x": {"scalar_star": method(lambda a: 24)},
    "a declared closure of one element is a a*": {"array_plus": lambda S, a: S.ones(a.shape)},
    "a declared closure is the sum of the powers": {"array_plus": method(np.copy)},
    "addition is idempotent": {"scalar_add": method(operator.mul)},
    "the order is that of addition": {"scalar_leq": method(operator.le)},
    "top is the greatest element": {"top": 6},
    "meet is the greatest lower bound": {"scalar_meet": method(lambda a, b: 1)},
    "Galois connection of the left residual": {"scalar_left_residual": method(lambda a, b: b)},
    "Galois connection of the right residual": {"scalar_right_residual": method(lambda b, a: 12)},
    "array meets and residuals match scalar ones": {"array_meet": method(np.minimum)},
    "meets and residuals are elements": {"scalar": below(13), "scalar_meet": method(operator.mul)},
    "array residuals of a column are meets": {"array_matresidual": method(lambda a, b: b[:1])},
    "matrix residuals match scalar ones": {"array_matresidual": method(lambda a, b: b[:1])},
    "array meets and residuals broadcast": {"array_meet": method(lambda a, b: np.gcd(a, b.T))},
}
BROKEN_SEMIMODULES = {
    "operations leave their vectors unchanged": {
        "zero": {1},
        "add": method(lambda u, v: u.clear()),
        "scale": method(lambda u, a: u),
    },
    "results are vectors": {"vector": below(13), "add": method(operator.mul)},
    "the order of vectors is that of addition": {"leq": method(operator.le)},
    "a declared meet is the greatest lower bound": {"meet": method(min)},
    "residuals are scalars and vectors": {"vector": below(13), "scale_residual": method(pow)},
    "vector addition is associative": {"add": method(lambda u, v: abs(u - v) + 1)},
    "vector addition is commutative": {"add": method(lambda u, v: u)},
    "the zero vector is the additive identity": {"zero": 2},
    "scaling is associative": {"scale": method(operator.mul)},
    "scaling by one is the identity": {"scale": method(lambda u, a: 1)},
    "scaling distributes over vectors": {"scale": method(lambda u, a: a if u > 3 else 1)},
    "scaling distributes over scalars": {"scale": method(lambda u, a: u if a > 3 else 1)},
    "zero annihilates in scaling": {"scale": method(lambda u, a: u)},
    "Galois connection of the residual": {"residual": method(lambda u, v: v)},
    "Galois connection of the scale residual": {"scale_residual": method(lambda v, a: 12)},
}


@pytest.mark.parametrize(
    ("parent", "broken"), [(Divisors, BROKEN_SEMIRINGS), (Multiples, BROKEN_SEMIMODULES)]
)
def test_each_law_catches_a_structure_that_breaks_it(parent, broken):
    assert check_laws(parent(), max_examples=30).ok
    assert {law.name for law in laws_of(parent())} == set(broken)
    for name, changes in broken.items():
        report = check_laws(altered(parent, **changes), max_examples=1)
        assert name in [failure.law for failure in report.failures]


def least_terms(S, a, b):
    return S.array_mul(a[..., None], b[..., None, :, :]).min(-2, initial=INF)


def first_64_terms(S, a, b):
    return Tropical.array_matmul(S, a[..., :64], b[..., :64, :])


def two_steps(S, a):
    return S.array_add(a, S.array_matmul(a, a))


@pytest.mark.parametrize(
    ("change", "broken"),
    [
        ({"array_matmul": least_terms}, "matrix products match scalar ones"),
        ({"array_matmul": first_64_terms}, "matrix products match scalar ones"),
        ({"array_plus": two_steps}, "a declared closure is the sum of the powers"),
        (
            {"scalar_star": method(lambda a: 0.0 if a < 0 else INF)},
            "a declared star is the least x with 1 ⊕ a x ≤ x",
        ),
    ],
)
def test_a_fault_that_single_equations_do_not_show(change, broken):
    report = check_laws(altered(Tropical, **change), max_examples=1)
    assert broken in [failure.law for failure in report.failures]


@pytest.mark.parametrize("elements", [range(7), st.integers(0, 6)])
def test_a_finite_structure_is_tried_in_full(elements):
    def residues(mul):
        return custom_semiring("residues", lambda a, b: (a + b) % 7, mul, 0, 1, elements)

    report = check_laws(residues(lambda a, b: a * b % 7), max_examples=1)
    assert report.ok and report.exhaustive and "within 7 elements" in str(report)
    assert not check_laws(residues(lambda a, b: (a * b + (a == b == 5)) % 7), max_examples=1)


def test_a_list_that_results_leave_is_only_a_sample():
    report = check_laws(custom_semiring("counting", operator.add, operator.mul, 0, 1, [0, 1, 2]))
    assert report.ok and not report.exhaustive and "1 ⊕ 2 = 3 is not one" in str(report)


@settings(max_examples=3)
@given(st.integers(2, 50))
def test_laws_are_checked_inside_a_users_own_search(cap):
    assert not failures(max, min, 0, cap, st.integers(0, cap))
    found = failures(max, min, 0, cap, st.integers(0))
    assert found["one is the multiplicative identity"] == {"a": cap + 1}


def failures(*arguments, **options):
    report = check_laws(custom_semiring("trial", *arguments, **options), max_examples=100)
    return {failure.law: failure.counterexample for failure in report.failures}


def test_counterexamples_are_shrunk():
    found = failures(max, lambda a, b: a * b if a < 1000 else 0, 0, 1, st.integers(0))
    assert found["one is the multiplicative identity"] == {"a": 1000}


def test_zero_one_and_top_join_the_users_strategy():
    found = failures(max, operator.add, -INF, 0, st.just(5), top=INF)
    assert found["zero annihilates"] == {"a": INF}


def test_an_operation_in_place_is_caught():
    sets = st.sets(st.integers(1, 2))
    assert not failures(operator.or_, operator.and_, set(), {1, 2}, sets)
    found = failures(operator.ior, operator.and_, set(), {1, 2}, sets)
    assert found["operations leave their operands unchanged"] == {"a": set(), "b": {1, 2}}


def test_a_star_is_checked_where_it_exists():
    reals = (operator.add, operator.mul, 0.0, 1.0, st.floats(0, 2))
    assert not failures(*reals, star=lambda a: 1 / (1 - a))
    assert list(failures(*reals, star=lambda a: a / (1 - a))) == [
        "a declared star solves x = 1 ⊕ a x"
    ]


@pytest.mark.parametrize(
    ("add", "mul", "zero", "one", "least", "culprit"),
    [
        (max, operator.add, -INF, 0.0, None, INF),
        (min, operator.add, INF, 0.0, None, -INF),
        (max, operator.mul, 0.0, 1.0, 0, INF),
    ],
)
def test_an_infinity_that_is_seldom_drawn_is_always_tried(add, mul, zero, one, least, culprit):
    naive = custom_semiring("naive", add, mul, zero, one, st.floats(least))
    found = {each.law: each.counterexample for each in check_laws(naive, max_examples=1).failures}
    assert found["zero annihilates"] == {"a": culprit}


def test_left_and_right_residuals_are_not_confused():
    swapped = altered(
        sr.CompleteSemiring,
        **{key: getattr(relations, key) for key in ("zero", "one", "top")},
        **{
            f"scalar_{k}": method(getattr(relations, f"scalar_{k}")) for k in ("add", "mul", "meet")
        },
        scalar_left_residual=method(relations.scalar_left_residual),
        scalar_right_residual=method(lambda b, a: relations.scalar_left_residual(a, b)),
    )
    report = check_laws(swapped, elements=relations.elements(), max_examples=50)
    assert [failure.law for failure in report.failures] == [
        "Galois connection of the right residual"
    ]


class Dual:
    def __init__(self, value, slope):
        self.value, self.slope = value, slope

    def __eq__(self, other):
        return vars(self) == vars(other)


floats, unit = st.floats(allow_infinity=False), st.floats(0, 1)


@pytest.mark.parametrize(
    "arguments",
    [
        (max, operator.add, -INF, 0.0, floats),
        (operator.add, operator.mul, 0.0, 1.0, floats),
        (min, lambda a, b: 1.0 - (1.0 - a) * (1.0 - b), 1.0, 0.0, unit),
        (np.logaddexp, operator.add, -INF, 0.0, st.floats(-1e3, 1e3)),
        (operator.add, operator.mul, 0j, 1 + 0j, st.complex_numbers(max_magnitude=9)),
        (operator.add, operator.mul, Decimal(0), Decimal(1), unit.map(Decimal)),
        (math.hypot, operator.mul, 0.0, 1.0, st.floats(0, 1e3)),
        (
            lambda a, b: Dual(a.value + b.value, a.slope + b.slope),
            lambda a, b: Dual(a.value * b.value, a.value * b.slope + a.slope * b.value),
            Dual(0, 0),
            Dual(1, 0),
            st.builds(Dual, unit, unit),
        ),
        (
            min,
            lambda a, b: (INF, INF) if INF in (a[0], b[0]) else (a[0] + b[0], a[1] + b[1]),
            (INF, INF),
            (0.0, 0.0),
            st.tuples(unit, unit),
        ),
    ],
)
def test_rounding_is_not_a_broken_law(arguments):
    assert failures(*arguments) == {}


@pytest.mark.parametrize("mul", [lambda a, b: a + b + 1e-30, lambda a, b: (a + b) * (1 + 1e-15)])
def test_the_smallest_real_error_is_not_taken_for_rounding(mul):
    assert "one is the multiplicative identity" in failures(max, mul, -INF, 0.0, unit)


def test_a_tolerance_is_stated_when_it_is_used_and_hides_little():
    assert "256 units of the last place" in str(check_laws(sr.log_sum_exp, max_examples=50))
    assert "Tolerance" not in str(check_laws(sr.max_plus, max_examples=50))
    assert not check_laws(sr.log_sum_exp, max_examples=50, tolerance=0).ok
    found = failures(lambda a, b: np.logaddexp(a, b) + 1e-11, operator.add, -INF, 0.0, unit)
    assert "zero is the additive identity" in found


def test_an_exception_is_a_finding_in_the_table():
    report = check_laws(custom_semiring("ratio", max, operator.truediv, 0, 1, [1, 2]))
    assert not report and "ZeroDivisionError" in str(report)
    assert str(report).splitlines()[1].split() == ["law", "cases", "result"]


def test_a_class_may_have_laws_of_its_own():
    class Selective(Divisors):
        pass

    @law(Selective, "a sum is one of its terms")
    def _(S, a, b):
        yield Claims.on_scalars(S).equal(S.scalar_add(a, b), max(a, b))

    (failure,) = check_laws(Selective()).failures
    assert sorted(failure.counterexample.values()) == [2, 3]
    with pytest.raises(pytest.fail.Exception, match="6 ≠ 3"):
        law_tests(Selective())(failure.law)


def test_what_cannot_be_checked_is_refused():
    with pytest.raises(TypeError, match="elements="):
        check_laws(custom_semiring("bare", max, min, 0, 1))
    with pytest.raises(TypeError, match="semiring or a semimodule"):
        check_laws(max)
