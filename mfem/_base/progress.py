"""Progress on standard error, for work that turns out to be long."""

import logging
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import TypeVar

from semirings.jit import on_compilation

Item = TypeVar("Item")


def progress(items: Iterable[Item], label: str) -> Iterable[Item]:
    """The items, with a bar once they have taken a second, if standard error is a terminal."""
    if not _on_terminal():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, delay=1, leave=False)


@contextmanager
def noting_compilation() -> Iterator[None]:
    """If the work inside has to compile, say so, once in the life of the process."""
    with on_compilation(_note_compilation):
        yield


@cache
def _note_compilation() -> None:
    note = "compiling, which can take a minute; later runs load the code from disk"
    logger = logging.getLogger("mfem")
    if logger.isEnabledFor(logging.INFO):
        logger.info(note)
    elif sys.stderr is not None:
        with suppress(OSError, ValueError):  # it is closed
            print(f"mfem: {note}", file=sys.stderr)


def _on_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (AttributeError, ValueError):  # there is none, or it is closed, or it only has `write`
        return False
