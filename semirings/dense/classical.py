"""The compiled products and residuals of the classical semirings, for batches of matrices."""

from functools import partial

import numpy as np

from semirings.dense.logarithms import log_product
from semirings.dense.operations import MaxMin, MaxMinResidual, MaxTimes, MaxTimesResidual
from semirings.dense.products import each_stack, signed_product

_OPERATIONS = {
    "max_min": (MaxMin(), MaxMinResidual()),
    "max_times": (MaxTimes(), MaxTimesResidual()),
}


def product(name: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a b in the semiring of that name."""
    if name == "log_sum_exp":
        return each_stack(log_product, a, b, axes=2)
    return each_stack(partial(signed_product, _OPERATIONS[name][0]), a, b)


def residual(name: str, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """a \\ b in the semiring of that name."""
    return each_stack(partial(signed_product, _OPERATIONS[name][1], sign=-1.0), a.mT, b)
