"""What a pair of operators gives, chosen by their structures.

`A @ B`, `A + B` and `A.residual(B)` check the semirings and the shapes, then call these
`multipledispatch` dispatchers. A new structure adds its own rules:

    @compose.register(Shift, Shift)
    def _(left, right):
        return Shift(left.steps + right.steps)

A rule that raises `multipledispatch.dispatcher.MDNotImplementedError` passes to the next most
specific one. The last resorts are a lazy product, a lazy sum and a dense residual.
"""

from multipledispatch import Dispatcher

__all__ = ["add", "compose", "residuate"]

compose = Dispatcher("compose", doc="The operator x -> A (B x).")
add = Dispatcher("add", doc="The operator x -> A x ⊕ B x.")
residuate = Dispatcher("residuate", doc="A \\ B: the greatest operator X with A X ≤ B.")
