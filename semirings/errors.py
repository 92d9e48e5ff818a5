"""The errors that are particular to semirings."""


class ElementError(ValueError):
    """A value that was given, or that a computation would return, is not in the semiring."""


class MissingOperationError(TypeError):
    """The semiring lacks what was asked of it: an order, a meet, a residual or a star."""


class DivergenceError(ElementError):
    """The powers of a matrix have no sum. `nodes` lie on a circuit that is to blame, in order."""

    def __init__(self, message: str, *nodes: int) -> None:
        super().__init__(message)
        self.nodes = nodes
