"""Progress bars on standard error, for work that turns out to be long."""

from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

Item = TypeVar("Item")


def progress(items: Iterable[Item], label: str) -> Iterable[Item]:
    """The items, with a bar once they have taken a second, if standard error is a terminal."""
    return tqdm(items, desc=label, delay=1, leave=False, disable=None)
