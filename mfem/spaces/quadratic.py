"""The paper's P2 elements."""

import numpy as np
from numpy.typing import ArrayLike

import operators
from mfem._base.errors import InputError
from mfem.geometry.grid import Floats, Grid, as_array, per_axis
from mfem.spaces.base import Space

_ASYMMETRY = 1e-9  # of the diagonal's entries: what a Riccati solver's rounding leaves


class QuadraticSpace(Space):
    """The functions -(x - center).C (x - center) / 2.

    Args:
        centers: A `Grid`, or an array with one center a row.
        hessian: C, as one number, one for each axis, or a symmetric positive definite matrix. The
            attribute is a vector if C is diagonal, and otherwise the matrix.
    """

    def __init__(self, centers: Grid | ArrayLike, hessian: ArrayLike) -> None:
        super().__init__(centers)
        self.hessian = _checked_hessian(hessian, self.dimension)

    def profile(self, offsets: Floats) -> Floats:
        if self.hessian.ndim == 1:
            return offsets**2 @ (-self.hessian / 2)
        return (offsets @ np.linalg.cholesky(self.hessian)) ** 2 @ np.full(self.dimension, -0.5)

    def gradient(self, offsets: Floats) -> Floats:
        if not super().has_profile_of(QuadraticSpace):
            return super().gradient(offsets)
        return offsets * -self.hessian if self.hessian.ndim == 1 else offsets @ -self.hessian

    def has_profile_of(self, family: type[Space]) -> bool:
        """Whether the family's closed forms hold, which are those of a diagonal Hessian."""
        return self.hessian.ndim == 1 and super().has_profile_of(family)

    def factors(self) -> list[Space] | None:
        grids = self._axis_grids(QuadraticSpace)
        return list(map(QuadraticSpace, grids, self.hessian)) or None

    def _on_axis(self, nodes: Floats) -> operators.LinearOperator:
        return operators.MongeKernel.quadratic(nodes, as_array(self.centers)[:, 0], self.hessian[0])


def hessian_matrix(space: Space) -> Floats | None:
    """C, diagonal or not, if the space's functions are the quadratic ones."""
    if not (isinstance(space, QuadraticSpace) and Space.has_profile_of(space, QuadraticSpace)):
        return None
    return as_matrix(space.hessian)


def as_matrix(hessian: Floats) -> Floats:
    """The matrix that a space's `hessian` stands for."""
    return np.diag(hessian) if hessian.ndim == 1 else hessian


def _checked_hessian(value: ArrayLike, n: int) -> Floats:
    rows = value.tolist() if hasattr(value, "tolist") else value
    if not (isinstance(rows, list | tuple) and any(np.ndim(row) for row in rows)):
        return per_axis("hessian", value, n)
    try:
        matrix = np.array(rows, dtype=float)
    except (TypeError, ValueError):
        matrix = np.zeros(0)
    if matrix.shape != (n, n) or not np.isfinite(matrix).all():
        raise InputError(
            f"hessian has the wrong size or entries: a matrix needs {n} rows of {n} finite "
            f"numbers, one for each state, not {rows!r}"
        )
    diagonal = np.diag(matrix).copy()
    if (abs(matrix - matrix.T) > _ASYMMETRY * np.sqrt(abs(np.outer(diagonal, diagonal)))).any():
        raise InputError(f"hessian must be symmetric, and {rows!r} is not: take (C + C.T) / 2")
    matrix = (matrix + matrix.T) / 2
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            f"hessian must be positive definite, and {rows!r} has the eigenvalue "
            f"{np.linalg.eigvalsh(matrix)[0]:.3g}: an element is -x.C x / 2, so C has no minus sign"
        ) from None
    return diagonal if (matrix == np.diag(diagonal)).all() else matrix
