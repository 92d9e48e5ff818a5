"""The operator that suits a matrix given by a function of two points."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mfem._base.errors import InputError
from mfem.geometry.grid import Floats, Points, as_array
from operators import KernelOperator, LinearOperator, PrunedKernel
from operators.entries.points import PointSet
from operators.entries.tracing import trace
from semirings import complete_max_plus

Indices = NDArray[np.intp]
PairFunction = Callable[[Any, Any], Any]
"""From two arrays of points, whose last axes are coordinates and whose others broadcast."""

FEW_ENTRIES = 2**20
"""So few that numpy tabulates them sooner than anything could be compiled."""
MOST_STORED_ENTRIES = 2**27

_ENTRIES_AT_ONCE = 2**16
_PROBES = 32


def kernel(entry: PairFunction, rows: Points, columns: Points | PointSet) -> LinearOperator:
    """Stored if it is small or its entry cannot be compiled, and otherwise pruned."""
    column_set = columns if isinstance(columns, PointSet) else PointSet(as_array(columns))
    y, x = as_array(rows), column_set.points
    if len(y) * len(x) <= FEW_ENTRIES or trace(entry, y.shape[1], x.shape[1]) is None:
        return KernelOperator(complete_max_plus, tabulate(entry, y, x), copy=False)
    tabulate(entry, _probes(y), _probes(x))  # a NaN is best reported now, with its place
    return PrunedKernel(complete_max_plus, entry, y, column_set)


def tabulate(entry: PairFunction, rows: Floats, columns: Floats) -> Floats:
    """The matrix of entry(row, column)."""
    if len(rows) * len(columns) > MOST_STORED_ENTRIES:
        raise InputError(
            f"a {len(rows)} x {len(columns)} matrix with no structure would have to be stored, in "
            f"{len(rows) * len(columns) * 8 / 2**30:.1f} GiB: take a larger dx (--dx), or "
            'stiffness = "trajectory" (--stiffness)'
        )
    matrix = np.empty((len(rows), len(columns)))
    height = 1 + _ENTRIES_AT_ONCE // max(1, len(columns))
    with np.errstate(all="ignore"):
        for start in range(0, len(rows), height):
            matrix[start : start + height] = entry(rows[start : start + height, None], columns)
    if np.isnan(matrix).any():
        row, column = np.argwhere(np.isnan(matrix))[0]
        raise InputError(
            f"the Hamiltonian or an element is NaN between the points {rows[row].tolist()} and "
            f"{columns[column].tolist()}: give a state_space on which the formulas are defined"
        )
    return matrix


def _probes(points: Floats) -> Floats:
    return points[np.linspace(0, len(points) - 1, _PROBES).astype(int)]
