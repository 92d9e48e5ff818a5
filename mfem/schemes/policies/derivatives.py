"""The sparse first and second derivatives of a function's rows, by sympy."""

from collections import defaultdict
from collections.abc import Sequence

import sympy as sp

from mfem.model.shape import gradient
from mfem.schemes.policies.newton.tape import HEAD, WEIGHTS, Entries


def programs(
    rows: Sequence[sp.Expr], variables: Sequence[sp.Symbol]
) -> list[tuple[Entries, Entries]]:
    """A function's two programs: its values, and its Jacobian with the Hessian of its weighted sum.

    For the rows (l, f) and the weights (1, p), that sum is l + p.f.
    """
    index = {symbol: i for i, symbol in enumerate(variables)}
    jacobian, terms = [], defaultdict(list)
    for row, formula in enumerate(rows):
        for i, slope in gradient(formula, index).items():
            jacobian.append((slope, row, i))
            earlier = {symbol: j for symbol, j in index.items() if j <= i}
            for j, curvature in gradient(slope, earlier).items():
                terms[i, j].append(sp.Mul(HEAD[WEIGHTS + row], curvature, evaluate=False))
    hessian = []
    for (i, j), parts in terms.items():
        total = sp.Add(*parts, evaluate=False)
        hessian += [(total, i, j), (total, j, i)][: 1 if i == j else 2]
    return [([(formula, row, 0) for row, formula in enumerate(rows)], []), (jacobian, hessian)]
