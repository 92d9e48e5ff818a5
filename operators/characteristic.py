"""The characteristic polynomial of a tropical matrix: the permanent of A ⊕ x I."""

from __future__ import annotations

from fractions import Fraction
from itertools import pairwise, product

import numpy as np

from operators.assignment import assign
from operators.base import LinearOperator, as_square
from operators.permanents import weight
from operators.sparse import SparseOperator, sparse_form
from semirings import Polynomial, Semiring, rounding
from semirings.arrays import Array
from semirings.roots import corners, require_numbers

# All the terms take an assignment for each of the 2ⁿ sets of rows.
_FEW_ROWS = 10  # a fraction of a second
_MOST_ROWS = 16  # up to a minute


class CharacteristicPolynomial(Polynomial):
    """A polynomial with the proof of each term.

    For the term of degree k, row i takes column `permutations[k][i]`, or x where that is -1. Unless
    it `has_all_terms`, those that are not alone the best for any x are left out.
    """

    permutations: dict[int, Array]
    has_all_terms: bool

    def __init__(
        self, S: Semiring, coefficients: Array, permutations: dict[int, Array], has_all_terms: bool
    ) -> None:
        super().__init__(S, coefficients)
        self.permutations, self.has_all_terms = permutations, has_all_terms

    def __repr__(self) -> str:
        text = super().__repr__()
        return text if self.has_all_terms else f"<the essential terms: {text}>"


def characteristic_polynomial(
    A: LinearOperator, *, all_terms: bool | None = None, tolerance: float | None = None
) -> CharacteristicPolynomial:
    """The permanent of A ⊕ x I, whose greatest root is the greatest eigenvalue of A.

    The coefficient of xᵏ is the best permanent of a principal submatrix with n - k rows.

    Args:
        A: a square operator over max-plus, min-plus (float or exact) or max-times.
        all_terms: whether to find every coefficient, for 2ⁿ assignments; by default, up to 10 rows.
            The essential terms, each alone the best for some x, take about 2 n assignments, and
            give the same values and the same roots.
        tolerance: how far each entry may be from the one that was meant; by default, its rounding.

    Returns:
        A `Polynomial`, with the permutation behind each of its terms.
    """
    A = as_square(A, "characteristic_polynomial")
    S, size, graph = A.semiring, A.shape[0], sparse_form(A)
    require_numbers(S, graph.weights, "characteristic_polynomial")
    rounding.require_tolerance(tolerance)
    all_terms = size <= _FEW_ROWS if all_terms is None else all_terms
    if all_terms and size > _MOST_ROWS:
        raise ValueError(
            f"all the terms take 2^{size} assignments, and the limit is {_MOST_ROWS} rows; "
            "without all_terms the polynomial has the same values and roots"
        )
    gains, allowances = rounding.gains(S, graph.weights, tolerance)
    if (gains == np.inf).any():
        raise ValueError(f"characteristic_polynomial needs entries other than the top, {S.top}")
    terms = _Terms(graph, gains)
    if all_terms:
        terms.find_all()
        degrees = sorted(terms.arcs)
    else:
        terms.find_essential()
        degrees = corners(terms.heights, {k: _total(allowances[a]) for k, a in terms.arcs.items()})
    coefficients, permutations, tails = S.zeros(size + 1), {}, graph.tails
    for k in degrees:
        arcs = terms.arcs[k]
        coefficients[k], permutations[k] = weight(S, graph.weights[arcs]), np.full(size, -1)
        permutations[k][tails[arcs]] = graph.heads[arcs]
    return CharacteristicPolynomial(S, coefficients, permutations, all_terms)


class _Terms:
    """For each degree, the best `arcs` found so far, and their total gain in `heights`."""

    def __init__(self, graph: SparseOperator, gains: Array) -> None:
        self.size, self.gains = graph.shape[0], gains
        self.arcs: dict[int, Array] = {self.size: np.empty(0, np.intp)}
        self.heights: dict[int, Fraction] = {self.size: Fraction(0)}
        # Each node gets one more loop, for x, with the number -1.
        starts, nodes = graph.bounds[:-1], np.arange(self.size)
        self.numbers = np.insert(np.arange(len(gains)), starts, -1)
        self.tails, self.heads = (
            np.insert(ends, starts, nodes) for ends in (graph.tails, graph.heads)
        )

    def find_essential(self) -> None:
        """Where two neighbouring terms tie, the best assignment is one of them or a new term."""
        self._try(np.where(self.numbers < 0, -1.0, 0.0))  # for the lowest degree
        tried: set[Fraction] = set()
        while ties := self._ties() - tried:
            for x in ties:
                self._try(self._gains_at(x))
            tried |= ties

    def find_all(self) -> None:
        gains = self._gains_at(Fraction(0))
        for takes_x in product((False, True), repeat=self.size):
            self._try(gains, np.array(takes_x, bool)[self.tails] == (self.numbers < 0))

    def _ties(self) -> set[Fraction]:
        heights = self.heights
        return {(heights[i] - heights[k]) / (k - i) for i, k in pairwise(corners(heights))}

    def _gains_at(self, x: Fraction) -> Array:
        return np.append(self.gains, np.array(x, self.gains.dtype))[self.numbers]

    def _try(self, gains: Array, among: Array | slice = slice(None)) -> None:
        taken = assign(self.size, self.tails[among], self.heads[among], gains[among]).arcs
        if taken is not None:
            numbers = self.numbers[among][taken]
            arcs = numbers[numbers >= 0]
            degree, height = self.size - len(arcs), _total(self.gains[arcs])
            if degree not in self.heights or height > self.heights[degree]:
                self.arcs[degree], self.heights[degree] = arcs, height


def _total(values: Array) -> Fraction:
    return sum(map(Fraction, values.tolist()), Fraction(0))
