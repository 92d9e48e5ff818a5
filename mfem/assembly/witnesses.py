"""The place of each extremum in the operators that the assembly builds.

`argmax_product` promises the first place, and has to tabulate a sum or a product to find it. Any
place will do here, so each part is searched in its own structure.
"""

import numpy as np
from numpy.typing import NDArray

from mfem.grid import Floats
from operators import LinearOperator, argmax_product, argmin_residual
from operators.composite import Product, Sum

Indices = NDArray[np.intp]


def best_columns(operator: LinearOperator, x: Floats) -> tuple[Floats, Indices]:
    """The product with a vector, and a column that attains each of its finite entries."""
    if isinstance(operator, Sum):
        values, columns = zip(*(best_columns(term, x) for term in operator.terms), strict=True)
        return np.max(values, axis=0), np.choose(np.argmax(values, axis=0), columns)
    if isinstance(operator, Product):
        places = np.arange(len(x))
        for factor in reversed(operator.factors):
            x, chosen = best_columns(factor, x)
            places = places[chosen]
        return x, places
    search = getattr(operator, "best_columns", None)
    return search(x) if search else argmax_product(operator, x)


def tightest_rows(operator: LinearOperator, y: Floats) -> tuple[Floats, Indices]:
    """The residual of a vector, and a row that attains each of its finite entries."""
    places = np.arange(len(y))
    for factor in operator.factors if isinstance(operator, Product) else [operator]:
        y, chosen = argmin_residual(factor, y)
        places = places[chosen]
    return y, places
