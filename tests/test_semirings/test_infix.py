import math
from fractions import Fraction

import numpy as np
import pytest

import semirings as sr
from tests.test_semirings.examples import INF, relations, squares

S = sr.complete_max_plus


def test_scalars():
    assert S(3) + S(4) * S(1) == S(5) == 5
    assert (S(2) ** 3, S(7) / 2, S(2).residual(7), S(2) & 7) == (6, 5, 5, 2)
    assert float(2 * S(3)) == 5 and {S(1): "found"}[S(1)] == "found"
    assert S(1) < S(2) and sr.min_plus(2) < sr.min_plus(1)
    assert S(0) and not S(-INF)
    assert S(1) != sr.min_plus(1) and S(1) != "text"


def test_arrays():
    A = S([[0, 1], [-INF, 2]])
    assert (A @ A).values.tolist() == A.matrix_power(2).values.tolist() == [[0, 3], [-INF, 4]]
    assert (A**2).values.tolist() == [[0, 2], [-INF, 4]]
    assert A.T[1, 0] == S(1) and [row.shape for row in A] == [(2,), (2,)]
    assert np.asarray(A.residual([1, 1])).tolist() == [1, -1]


def test_numpy_on_the_left_uses_the_semirings_operations():
    left = np.array([1.0, 5.0])
    assert (left + S([3, 3])).values.tolist() == [3, 5]
    assert (left * S(3)).values.tolist() == [4, 8]
    assert left @ S([3, 3]) == 8 and np.float64(1) + S(3) == 3
    assert (left <= S(3)).tolist() == [True, False]
    with pytest.raises(TypeError):
        np.sum(S([1, 2]))


def test_the_order_of_factors_is_kept():
    up, down = frozenset({(0, 1)}), frozenset({(1, 0)})
    assert (up * relations(down)).item() == {(0, 0)}
    assert (relations(down) * up).item() == {(1, 1)}
    assert not relations(up) <= down and not relations(up) >= down


def test_builtin_sum_and_prod_do_not_slip_in_the_numbers_0_and_1():
    values = [S(-1), S(-2)]
    for builtin in (sum, math.prod):
        with pytest.raises(TypeError, match="not neutral"):
            builtin(values)
    assert sum(values, S(S.zero)) == S.sum(values) == -1
    assert sum([sr.arithmetic(2), sr.arithmetic(3)]) == 5


def test_semirings_do_not_mix():
    with pytest.raises(ValueError, match="complete_max_plus and min_plus"):
        S(1) + sr.min_plus(1)


def test_an_element_keeps_its_own_copy():
    values = np.zeros(2)
    element = S(values)
    values[0] = np.nan
    assert (element == 0).all()


def test_text():
    assert repr(sr.max_plus(5)) == "max_plus(5)"
    assert repr(sr.max_plus([[1, -INF], [2.5, 0]])) == (
        "max_plus([[   1, -inf],\n          [ 2.5,    0]])"
    )
    assert repr(squares([[0, 1], [2, 3]])).endswith("([0 1; 2 3])")
    assert len(repr(S(np.zeros((500, 500))))) < 500


def test_latex():
    assert sr.exact_max_plus([[Fraction(-1, 2), -INF]])._repr_latex_() == (
        r"$\begin{bmatrix}-\frac{1}{2} & -\infty\end{bmatrix}$"
    )
    assert r"\ddots" in S(np.zeros((500, 500)))._repr_latex_()
    words = sr.custom_semiring("words", max, str.__add__, "", "")
    assert words("a_$")._repr_latex_() == r"$\text{'a\_\$'}$"
