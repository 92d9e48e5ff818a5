"""The shipped operators keep their laws, and each law catches an operator that breaks it."""

import numpy as np
import pytest

import semirings as sr
from operators import Identity, KernelOperator, Projector, SparseOperator
from operators.composite import Product, Sum
from operators.laws import check_laws
from semirings.laws.statements import laws_of
from tests.test_semirings.examples import INF, relations

S = sr.complete_max_plus
ROWS = [[0, 2, -INF], [1, -1, 3], [-2, 0, 0]]
A = KernelOperator(S, ROWS)
B, C = KernelOperator(S, A.matrix[:, :2]), KernelOperator(S, ROWS[1:])
UP, DOWN = frozenset({(0, 1)}), frozenset({(1, 0), (1, 1)})
R = KernelOperator(relations, [[UP, DOWN], [relations.zero, UP | DOWN]])
ROUNDED = np.random.default_rng(0).normal(size=(30, 5)) * 1e3 / 7


@pytest.mark.parametrize(
    "structure",
    [
        Identity(S, 0),
        Sum(A, A.T) ** 3 * 2,
        Product(R, R.T),
        KernelOperator(sr.max_plus, ROUNDED.astype(np.float32)),
        KernelOperator(sr.arithmetic, ROUNDED),
        KernelOperator(sr.max_times, np.abs(ROUNDED)),
        SparseOperator.from_arcs(relations, (3, 2), [0, 2, 2], [1, 0, 1], [UP, DOWN, UP]),
        Projector(R, R.T),
        Projector(B, None),
        Projector(None, C),
        Projector(KernelOperator(S, ROUNDED), KernelOperator(S, ROUNDED[::-1].T)),
    ],
    ids=lambda structure: type(structure).__name__,
)
def test_shipped_structures_pass(structure):
    report = check_laws(structure, max_examples=15)
    assert report.ok, report
    assert sum(result.cases > 0 for result in report.results) >= 5


def only_on_matrices(method):
    return lambda _, x: method(x) + x.ndim


BROKEN_OPERATORS = {
    "a vector is left unchanged": {"_apply": lambda _, x: np.add(x, 1, out=x)},
    "linearity: sums are preserved": {"_apply": lambda _, x: S.meet(x, x[::-1])},
    "linearity: scalar multiples are preserved": {"_apply": lambda _, x: 2 * x},
    "the operator acts as its matrix": {"_apply": lambda _, x: A.T @ x},
    "the transpose has the transposed matrix": {"_transpose": lambda self: self},
    "a matrix is mapped column by column": {"_apply": only_on_matrices(A)},
    "Galois connection: A x ≤ y iff x ≤ A \\ y": {"_residual": lambda _, y: A.residual(y) - 1e-9},
    "the residual is that of the matrix": {"_residual": lambda _, y: A.T.residual(y)},
    "f f♯ f = f and f♯ f f♯ = f♯": {"_residual": lambda _, y: A.residual(y) + 1},
    "a matrix is residuated column by column": {"_residual": only_on_matrices(A.residual)},
}
BROKEN_PROJECTORS = {
    "a projector is idempotent": lambda x: Projector(B, C)(x) - 1,
    "a projector is monotone": lambda x: Projector(B, C)(-x),
    "the projection lies in im B": Projector(None, C),
    "the projection y has C y ≤ C x": lambda x: B @ [0, 0],
    "the projection is the greatest such y": Projector(B, None),
    "the projector is B (C B)♯ C": lambda x: Projector(None, C)(Projector(B, None)(x)),
}


def broken_laws(structure):
    return [failure.law for failure in check_laws(structure, max_examples=15).failures]


def test_every_law_has_a_broken_structure():
    assert [law.name for law in laws_of(A)] == list(BROKEN_OPERATORS)
    assert [law.name for law in laws_of(Projector(B, C))] == list(BROKEN_PROJECTORS)


@pytest.mark.parametrize("name", BROKEN_OPERATORS)
def test_a_broken_operator_is_caught(name):
    assert name in broken_laws(type("Broken", (KernelOperator,), BROKEN_OPERATORS[name])(S, ROWS))


@pytest.mark.parametrize("name", BROKEN_PROJECTORS)
def test_a_broken_projector_is_caught(name):
    call = staticmethod(BROKEN_PROJECTORS[name])
    assert name in broken_laws(type("Broken", (Projector,), {"__call__": call})(B, C))
