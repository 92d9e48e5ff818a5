import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from operators.entries.bounds import upper_bound
from operators.entries.tracing import call_numpy, trace

UNARY = {
    name: getattr(np, name)
    for name in (
        *("negative", "absolute", "square", "sqrt", "exp", "log", "sin", "cos", "tan", "sinh"),
        *("cosh", "tanh", "arctan", "arcsinh", "sign", "floor", "ceil"),
    )
} | {"reciprocal": lambda a: 1 / a, "cube": lambda a: a**3, "power": lambda a: a**1.7}
BINARY = {
    name: getattr(np, name)
    for name in ("add", "subtract", "multiply", "divide", "maximum", "minimum")
} | {
    "branch": lambda a, b: np.where(a < b, a * b, a - 1),
    "both": lambda a, b: np.where((a >= 0) & (b <= 0.5), a, b),
    "either": lambda a, b: np.where((a > b) | ~(b > -0.5), 1.0, -b),
    "equal": lambda a, b: np.where(np.floor(a) == np.floor(b), a, b),
    "forbidden": lambda a, b: np.where(a > b, a, -np.inf),
    "unequal": lambda a, b: a * (np.floor(a) != np.floor(b)),
}


def slack(entry, width, count=300):
    """The bound less the greatest sampled value, on random boxes of about that half-width."""
    rng = np.random.default_rng(1)
    row, middle, slope = rng.normal(size=(3, 2, count))
    half = width * rng.uniform(0.2, 1, size=(2, count))
    bound = upper_bound(trace(entry, 2, 2), 2, 2)
    offsets = (np.indices([9, 9]).reshape(2, -1, 1) / 4 - 1) * half[:, None]
    with np.errstate(all="ignore"):
        above = bound.run(call_numpy, float, row=row, node=[*middle, *half, *slope])
        values = entry(row, middle[:, None] + offsets) + (slope[:, None] * offsets).sum(axis=0)
        return above - np.fmax.reduce(values, axis=0)


def first(y, x):
    return x[0] * y[0] + x[1] ** 2 / 4 + 0.3


def second(y, x):
    return y[1] - x[1] + x[0] / 3


RULES = {name: lambda y, x, f=f: f(first(y, x)) for name, f in UNARY.items()} | {
    name: lambda y, x, f=f: f(first(y, x), second(y, x)) for name, f in BINARY.items()
}


@pytest.mark.parametrize("name", RULES)
@pytest.mark.parametrize("sign", [1, -1])
def test_each_rule_encloses_its_function_to_second_order(name, sign):
    def entry(y, x):
        return sign * RULES[name](y, x)

    for width in (2, 0.3, 0.02):
        assert not (slack(entry, width) < -1e-12).any()
    fine = slack(entry, 1e-3)
    assert np.isfinite(fine).sum() > 40
    assert np.nanmedian(fine) < 1e-4


leaves = st.sampled_from(
    [first, second, lambda y, x: x[0], lambda y, x: x[1], lambda y, x: y[0], lambda y, x: y[1] / 2]
)
expressions = st.recursive(
    leaves,
    lambda inner: (
        st.builds(
            lambda f, a: lambda y, x: f(a(y, x)), st.sampled_from(list(UNARY.values())), inner
        )
        | st.builds(
            lambda f, a, b: lambda y, x: f(a(y, x), b(y, x)),
            *(st.sampled_from(list(BINARY.values())), inner, inner),
        )
    ),
    max_leaves=6,
)


@settings(max_examples=150)
@given(expressions, st.sampled_from([1, 0.1, 0.01]))
def test_the_bound_holds_for_any_composition(entry, width):
    def squashed(y, x):  # keeps the comparison's own rounding small
        return np.minimum(entry(y, x), 100)

    assert not (slack(squashed, width, count=60) < -1e-9).any()


def test_a_condition_on_a_root_is_false_outside_its_domain():
    def entry(y, x):
        return np.where(x[1] <= 2 * np.sqrt(x[0]) + 1, 0, 5)

    for width in (1, 0.01):
        assert not (slack(entry, width) < 0).any()


def test_a_step_is_reached_from_an_end_that_was_rounded_short():
    bound = upper_bound(trace(lambda y, x: np.floor(x[0] / x[0]), 1, 1), 1, 1)
    middles = np.linspace(0.1, 9, 500)
    assert (bound.run(call_numpy, float, row=[0], node=[middles, 0.0, 0.0]) >= 1).all()


def test_a_division_by_zero_has_a_bound_that_prunes_nothing():
    assert not (slack(lambda y, x: np.minimum(x[0] / 0, 1), 0.1) < 0).any()


def test_a_function_with_no_rule_has_no_bound_unless_only_rows_enter_it():
    assert upper_bound(trace(lambda y, x: x[0] % 2, 1, 1), 1, 1) is None
    assert upper_bound(trace(lambda y, x: y[0] % 2 + x[0], 1, 1), 1, 1) is not None
