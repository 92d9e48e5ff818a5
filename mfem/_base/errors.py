"""The error that every kind of bad input raises."""


class InputError(ValueError):
    """A problem, a file or an argument cannot be used. The message names the cause and the cure."""
