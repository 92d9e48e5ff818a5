"""Float eigenvalues and eigenvectors that agree with the star of the normalized matrix A / λ."""

from __future__ import annotations

from typing import Any

import numpy as np

from operators.bellman_ford import Arcs
from operators.circuits import CircuitReview
from operators.sparse import SparseOperator
from semirings import rounding


def normalized(graph: SparseOperator, mean: Any) -> tuple[Any, Arcs]:
    """The eigenvalue λ whose max-plus image is `mean`, and the max-plus arcs of `graph` / λ.

    `graph` holds floats, and at least the critical arcs. In 1000.9 - λ the rounding of λ is large
    beside what is left, so λ is rounded up, within the allowance of the weights, where a circuit
    would else be positive. The columns of star(graph / λ) are `best_paths` on the reversed arcs.
    """
    S, dtype = graph.semiring.as_idempotent(), graph.weights.dtype

    def divided(image: Any) -> tuple[Any, CircuitReview]:
        value = S.array_from_max_plus(np.asarray(image)).astype(dtype)
        inverse = S.array_left_residual(value, S.ones(()).astype(dtype))
        return value, CircuitReview(graph._reweighted(S.array_mul(graph.weights, inverse)))

    value, review = nearest = divided(mean)
    if review.divergent.any():
        step = float(np.spacing(dtype.type(abs(mean))))
        allowances = rounding.gains(S, np.append(graph.weights[review.on_circuit], value))[1]
        while review.divergent.any() and step <= rounding.ROUNDINGS * allowances.max():
            value, review = divided(mean + step)
            step *= 2
        if review.divergent.any():
            value, review = nearest
    return value.item(), review.arcs
