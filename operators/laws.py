"""The laws of linear operators and of projectors.

`check_laws` and `law_tests` are those of `semirings.laws`, which this module teaches about
operators. The laws compare an operator with its matrix, so keep it small enough to store.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from operators.base import LinearOperator
from operators.composite import Identity
from operators.projector import Projector
from semirings import Semiring
from semirings.arrays import Array
from semirings.laws import check_laws, law_tests
from semirings.laws.drawing import scalar_variable, vector_variable
from semirings.laws.statements import Claim, Claims, Setting, Source, law, setting_of

__all__ = ["check_laws", "law_tests"]

_that = Claims.on_arrays


@setting_of.register
def _operator_setting(A: LinearOperator, elements: Source) -> Setting:
    S = A.semiring
    y, x = (vector_variable(S, length, elements) for length in A.shape)
    return Setting(S, {"x": x, "z": x, "y": y, "a": scalar_variable(S, elements)}, _extremes(A))


@setting_of.register
def _projector_setting(P: Projector, elements: Source) -> Setting:
    B, C = _operators(P)
    x, u = (vector_variable(B.semiring, length, elements) for length in B.shape)
    return Setting(B.semiring, {"x": x, "z": x, "u": u}, _extremes(B) + _extremes(C))


def _extremes(A: LinearOperator) -> list[Any]:
    """The largest finite entry if the entries are floats: it sets the scale of the rounding."""
    matrix = A.to_dense()
    if matrix.dtype.kind != "f":
        return []
    return [np.abs(matrix).max(initial=0, where=np.isfinite(matrix))]


def _operators(P: Projector) -> tuple[LinearOperator, LinearOperator]:
    if P.B is not None:
        return P.B, P.C or Identity(P.B.semiring, P.B.shape[0])
    if P.C is None:
        raise ValueError("a projector with neither B nor C has no semiring to check its laws in")
    return Identity(P.C.semiring, P.C.shape[1]), P.C


def _column_by_column(S: Semiring, function: Any, u: Array, v: Array) -> Claim:
    together = function(np.stack([u, v], axis=1))
    return _that(S).equal(together, np.stack([function(u), function(v)], axis=1))


@law(LinearOperator, "a vector is left unchanged", partial=True)
def _(A: LinearOperator, x: Array, y: Array) -> Iterator[Claim]:
    for function, vector in ((A, x), (A.residual, y)):
        given = vector.copy()
        function(given)
        yield _that(A.semiring).equal(given, vector)


@law(LinearOperator, "linearity: sums are preserved")
def _(A: LinearOperator, x: Array, z: Array) -> Iterator[Claim]:
    S = A.semiring
    yield _that(S).equal(A @ S.add(x, z), S.add(A @ x, A @ z))


@law(LinearOperator, "linearity: scalar multiples are preserved")
def _(A: LinearOperator, x: Array, a: Any) -> Iterator[Claim]:
    S = A.semiring
    yield _that(S).equal(A @ S.mul(x, a), S.mul(A @ x, a))


@law(LinearOperator, "the operator acts as its matrix")
def _(A: LinearOperator, x: Array) -> Iterator[Claim]:
    yield _that(A.semiring).equal(A @ x, A.semiring.matmul(A.to_dense(), x))


@law(LinearOperator, "the transpose has the transposed matrix")
def _(A: LinearOperator) -> Iterator[Claim]:
    yield _that(A.semiring).equal(A.T.to_dense(), A.to_dense().T)


@law(LinearOperator, "a matrix is mapped column by column")
def _(A: LinearOperator, x: Array, z: Array) -> Iterator[Claim]:
    yield _column_by_column(A.semiring, A, x, z)


@law(LinearOperator, "Galois connection: A x ≤ y iff x ≤ A \\ y", partial=True)
def _(A: LinearOperator, x: Array, y: Array) -> Iterator[Claim]:
    S = A.semiring
    yield _that(S).at_most(A @ A.residual(y), y)
    yield _that(S).at_most(x, A.residual(S.add(A @ x, y)))


@law(LinearOperator, "the residual is that of the matrix", partial=True)
def _(A: LinearOperator) -> Iterator[Claim]:
    """With top in all other places, each entry of the matrix alone decides one of the result."""
    S, matrix = A.semiring, A.to_dense()
    y = matrix
    if hasattr(S, "top"):
        y = np.where(np.eye(len(matrix), dtype=bool), S.ones(()), S.full((), S.top))
    yield _that(S).equal(A.residual(y), S.matresidual(matrix, y))


@law(LinearOperator, "f f♯ f = f and f♯ f f♯ = f♯", partial=True)
def _(A: LinearOperator, x: Array, y: Array) -> Iterator[Claim]:
    yield _that(A.semiring).equal(A @ A.residual(A @ x), A @ x)
    yield _that(A.semiring).equal(A.residual(A @ A.residual(y)), A.residual(y))


@law(LinearOperator, "a matrix is residuated column by column", partial=True)
def _(A: LinearOperator, x: Array, y: Array) -> Iterator[Claim]:
    yield _column_by_column(A.semiring, A.residual, y, A @ x)


@law(Projector, "a projector is idempotent", partial=True)
def _(P: Projector, x: Array) -> Iterator[Claim]:
    yield _that(_operators(P)[0].semiring).equal(P(P(x)), P(x))


@law(Projector, "a projector is monotone", partial=True)
def _(P: Projector, x: Array, z: Array) -> Iterator[Claim]:
    S = _operators(P)[0].semiring
    yield _that(S).at_most(P(x), P(S.add(x, z)))


@law(Projector, "the projection lies in im B", partial=True)
def _(P: Projector, x: Array) -> Iterator[Claim]:
    B, _ = _operators(P)
    yield _that(B.semiring).equal(B @ B.residual(P(x)), P(x))


@law(Projector, "the projection y has C y ≤ C x", partial=True)
def _(P: Projector, x: Array) -> Iterator[Claim]:
    _, C = _operators(P)
    yield _that(C.semiring).at_most(C @ P(x), C @ x)


@law(Projector, "the projection is the greatest such y", partial=True)
def _(P: Projector, x: Array, u: Array) -> Iterator[Claim]:
    B, C = _operators(P)
    S = B.semiring
    yield _that(S).at_most(B @ u, P(S.add(B @ u, x)))
    yield _that(S).at_most(B @ S.meet(u, B.residual(C.residual(C @ x))), P(x))


@law(Projector, "the projector is B (C B)♯ C", partial=True)
def _(P: Projector, x: Array) -> Iterator[Claim]:
    B, C = _operators(P)
    yield _that(B.semiring).equal(P(x), B @ (C @ B).residual(C @ x))
