"""The keys of a problem, in the one form that files and Python keywords are both read from."""

import unicodedata
from collections.abc import Mapping
from typing import Any

from mfem._base import limits
from mfem._base.errors import InputError
from mfem._base.messages import located, quoted
from mfem.model import fields

KEYS = (
    *("name", "sense", "states", "controls", "time", "parameters", "definitions", "dynamics"),
    *("running", "terminal", "discount", "constraints", "final", "horizon", "free_end", "average"),
    *("state_space", "boundary", "periodic", "control_set", "region"),
    *("hamiltonian", "exact", "discretization"),
)
PLACEMENTS = ("dx", "count", "axes", "centers")
_SPACE_KEYS = ("kind", "hessian", "slope", "box", *PLACEMENTS)
# The keys of the discretization table, each with its own keys if it is a table too.
DISCRETIZATION_KEYS: dict[str, tuple[str, ...]] = {
    "dt": (),
    "stiffness": (),
    "elements": _SPACE_KEYS,
    "tests": _SPACE_KEYS,
    "search": ("samples", "pieces", "substeps", "rounds", "climbs", "box"),
    "grades": (),
    "scheme": (),  # with `tol`, in the table that a solve by policies gives
    "tol": (),
}


def as_written(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Turn keywords into what a file would hold: text, numbers, lists and tables."""
    given = {
        key: value
        for key, value in with_boundary_apart(fields.table(keys, KEYS)).items()
        if value is not None
    }
    for key in ("states", "dynamics", "horizon"):
        if key not in given:
            misplaced = " (keys below a [table] header belong to that table)"
            has_table = any(isinstance(value, Mapping) for value in given.values())
            raise InputError(f"the key {key} is missing{misplaced * has_table}")
    source: dict[str, Any] = {}
    for key, limit in (("states", limits.STATES), ("controls", limits.CONTROLS)):
        if key in given:
            with located(key):
                source[key] = fields.names(given[key], limit)
    if not source["states"]:
        raise InputError("states: there must be at least one")
    if not isinstance(name := given.get("name", ""), str) or not is_label(name):
        raise InputError(f"name: expected one line of text, not {quoted(name)}")
    if isinstance(given["dynamics"], Mapping):
        raise InputError("dynamics: expected a list with a formula for each state, not a table")
    if hasattr(given.get("discretization"), "to_table"):
        given["discretization"] = given["discretization"].to_table()
    if "time" in given:
        with located("time"):
            source["time"] = fields.name_of(given["time"])
    taken = [*source["states"], *source.get("controls", []), source.get("time", "")]
    for key in ("parameters", "definitions"):
        taken += map(str, given[key]) if isinstance(given.get(key), Mapping) else []
    for key, value in given.items():
        if key not in source:
            with located(key):
                source[key] = fields.plain(value, taken)
    return source


def check_discretization_keys(table: Mapping[str, Any]) -> None:
    """Refuse a misspelled key, even in a table that a tolerance will set aside."""
    for key, value in fields.table(table, DISCRETIZATION_KEYS).items():
        if DISCRETIZATION_KEYS[key]:
            with located(key):
                fields.table(value, DISCRETIZATION_KEYS[key])


def is_label(text: str) -> bool:
    """Whether this is one line with no control characters. It may hold any kind of space."""
    return not {"Cc", "Cs", "Zl", "Zp"} & set(map(unicodedata.category, text))


def with_boundary_apart(keys: dict[str, Any]) -> dict[str, Any]:
    """Move `boundary` out of `state_space`, where it may also be written."""
    if not isinstance(keys.get("state_space"), Mapping):
        return keys
    with located("state_space"):
        space = fields.table(keys["state_space"], ("box", "ball", "boundary"))
        if "boundary" not in space:
            return keys
        if keys.get("boundary") is not None:
            raise InputError("boundary is given twice")
    return keys | {"boundary": space.pop("boundary"), "state_space": space}
