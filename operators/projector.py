"""Projection on an image, parallel to a kernel."""

from __future__ import annotations

from typing import Any

from operators.base import LinearOperator, as_operator


class Projector:
    """The map x -> max {y in im B : C y ≤ C x}, which is B (C B)♯ C.

    `Projector(B)` is B B♯, the best approximation from below in the image of B.
    `Projector(None, C)` is C♯ C, the greatest vector that C cannot tell from x.
    With neither operator it is the identity.
    """

    def __init__(self, B: LinearOperator | None = None, C: LinearOperator | None = None) -> None:
        B, C = (None if A is None else as_operator(A, "a projector") for A in (B, C))
        self.B, self.C = B, C
        for operator in (B, C):
            if operator is not None:
                operator.semiring.as_idempotent("projector")
        if B is not None and C is not None:
            C._require_fit(B, C.shape[1] == B.shape[0], "compose")

    def __call__(self, x: Any) -> Any:
        """The projection of a vector, or of each column of a matrix."""
        first, axis = (self.B, 0) if self.C is None else (self.C, 1)
        if first is None:
            return x
        y = first._vectors(x, axis)
        if self.C is not None:
            y = self.C._residual(self.C._apply(y))
        if self.B is not None:
            y = self.B._apply(self.B._residual(y))
        return first._result(y, x)

    def __repr__(self) -> str:
        B, C = (operator and operator.describe() for operator in (self.B, self.C))
        return f"<Projector B={B}, C={C}>"

    def _repr_latex_(self) -> str:
        symbol = r"\Pi" + ("_B" if self.B else "") + ("^C" if self.C else "")
        given = {"B": self.B, "C": self.C}
        parts = [f"{name} = {A._repr_latex_()[1:-1]}" for name, A in given.items() if A]
        return "$" + r",\quad ".join([symbol, *parts]) + "$"
