"""The errors that are particular to semirings."""


class ElementError(ValueError):
    """A value that was given, or that a computation would return, is not in the semiring."""


class MissingOperationError(TypeError):
    """The semiring lacks what was asked of it: an order, a meet, a residual or a star."""
