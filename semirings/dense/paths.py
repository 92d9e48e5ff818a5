"""The closure of a matrix, by a Floyd-Warshall elimination whose work is dense products."""

import numpy as np

from semirings.dense.matrix import multiply
from semirings.dense.operations import MaxPlus
from semirings.jit import kernel

_SMALLEST_BLOCK = 32
_LARGEST_BLOCK = 256


def closure(a: np.ndarray, maximize: bool) -> np.ndarray:
    """a + a^2 + ..., with top exactly where a path can pass a circuit that is better than one.

    So there is such a circuit if and only if the diagonal holds top.
    """
    if a.ndim != 2 or a.shape[0] != a.shape[1]:
        raise ValueError(f"a closure needs a square matrix, not shape {a.shape}")
    paths = np.array(a, np.float32 if a.dtype == np.float32 else np.float64, order="C")
    _close(paths, 1.0 if maximize else -1.0)
    return paths


def _close(paths: np.ndarray, sign: float) -> None:
    size = len(paths)
    if size <= 2 * _SMALLEST_BLOCK:
        _eliminate(paths, paths.dtype.type(sign))
        return
    step = min(_SMALLEST_BLOCK * -(-size // (8 * _SMALLEST_BLOCK)), _LARGEST_BLOCK)
    for start in range(0, size, step):
        # Let paths pass through these nodes: P += P[:, nodes] (P[nodes, nodes])* P[nodes, :].
        nodes = slice(start, start + step)
        within = paths[nodes, nodes].copy()
        _close(within, sign)
        leaving = paths[nodes].copy()
        _add_product(leaving, within, paths[nodes], sign)
        _add_product(paths, paths[:, nodes].copy(), leaving, sign)


def _add_product(c: np.ndarray, a: np.ndarray, b: np.ndarray, sign: float) -> None:
    multiply(MaxPlus(), a[np.newaxis], b[np.newaxis], c[np.newaxis], sign, sign, merge=True)


@kernel
def _eliminate(paths: np.ndarray, sign: float) -> None:
    size = len(paths)
    leaving = np.empty(size, paths.dtype)
    for k in range(size):
        circuits = np.inf if sign * paths[k, k] > 0 else 0.0
        for j in range(size):
            leaving[j] = circuits + sign * paths[k, j]
        for i in range(size):
            entering = sign * paths[i, k]
            for j in range(size):
                candidate, best = entering + leaving[j], sign * paths[i, j]
                paths[i, j] = sign * (candidate if candidate > best else best) + np.float32(0)
