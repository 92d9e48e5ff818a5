"""Hooks that were once private answer to their old names too, so that older subclasses work."""

from collections.abc import Mapping


def link_former_names(cls: type, current: Mapping[str, str]) -> None:
    """Give each hook that `cls` defines its other name. `current` maps old names to new ones."""
    for old, new in current.items():
        for given, other in ((old, new), (new, old)):
            if given in vars(cls) and other not in vars(cls):
                setattr(cls, other, vars(cls)[given])
