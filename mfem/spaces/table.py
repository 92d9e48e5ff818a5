"""Between a `Discretization` and the table that stands for it in a problem file."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from mfem._base.errors import InputError
from mfem._base.messages import counted, located, quoted
from mfem.geometry.grid import Floats, Grid, Points
from mfem.geometry.sets import Box
from mfem.model import fields
from mfem.model.keys import DISCRETIZATION_KEYS, PLACEMENTS
from mfem.model.problem import Problem
from mfem.spaces import LipschitzSpace, PointSpace, QuadraticSpace, Space
from mfem.spaces.discretization import STIFFNESSES, ControlSearch, Discretization

# kind: (class, the keys of its shape)
_KINDS: dict[str, tuple[type[Space], tuple[str, ...]]] = {
    "quadratic": (QuadraticSpace, ("hessian",)),
    "lipschitz": (LipschitzSpace, ("slope",)),
    "point": (PointSpace, ()),
}
_SEARCH_COUNTS = [key for key in DISCRETIZATION_KEYS["search"] if key != "box"]


def discretization_from_table(table: Mapping[str, Any], problem: Problem) -> Discretization:
    """Build the discretization that a table such as `problem.discretization` describes."""
    with located("discretization"):
        table = fields.table(table, DISCRETIZATION_KEYS)
        if "scheme" in table or "tol" in table:
            raise InputError(
                'scheme and tol go together, as scheme = "policies", in a table that only solve '
                "takes; here give dt, elements and tests, or pass tol (--tol) apart"
            )
        _require(table, ("dt", "elements", "tests"), ", or leave the whole table out")
        with located("stiffness"):
            choices = {name: name for name in STIFFNESSES}
            stiffness = fields.choice(table.get("stiffness", "argmax"), choices)
        with located("elements"):
            elements = _space(table["elements"], problem)
        with located("tests"):
            tests = _space(table["tests"], problem)
        with located("search"):
            search = _search(table["search"], problem) if "search" in table else None
        grades = _whole(table.get("grades", 1))
        return Discretization(table["dt"], elements, tests, stiffness, search, grades)


def _require(table: Mapping[str, Any], keys: Collection[str], otherwise: str = "") -> None:
    for key in keys:
        if key not in table:
            raise InputError(f"the key {key} is missing; add it{otherwise}")


def _space(value: Any, problem: Problem) -> Space:
    table = fields.table(value, DISCRETIZATION_KEYS["elements"])
    _require(table, ["kind"])
    with located("kind"):
        kind = fields.choice(table["kind"], {name: name for name in _KINDS})
    space, shape = _KINDS[kind]
    for key in {"hessian", "slope"} & set(table) - set(shape):
        cure = f"give a {shape[0]} in its place" if shape else "remove it"
        raise InputError(f"the kind {kind} has no {key}; {cure}")
    _require(table, shape)
    return space(_centers(table, problem), *(table[key] for key in shape))


def _centers(table: Mapping[str, Any], problem: Problem) -> Points:
    given = [key for key in PLACEMENTS if key in table]
    if len(given) != 1:
        raise InputError(f"give exactly one of {', '.join(PLACEMENTS)}")
    [key], n = given, len(problem.states)
    if key in ("dx", "count"):
        build = Grid.lattice if key == "dx" else Grid.spanning
        return build(_extent(table, problem), table[key])
    if "box" in table:
        raise InputError(f"box has no effect beside {key}; remove it")
    rows = fields.listed(table[key])
    if n == 1 and not any(isinstance(row, list) for row in rows):
        rows = [rows] if key == "axes" else [[row] for row in rows]
    lengths = {len(row) if _is_flat(row) else 0 for row in rows}
    if key == "axes" and len(rows) == n and 0 not in lengths:
        return Grid(rows)
    if key == "centers" and lengths == {n}:
        return np.array(rows, dtype=float)
    shape = (
        counted(n, "list") + " of nodes" if key == "axes" else f"lists of {counted(n, 'number')}"
    )
    raise InputError(f"{key}: expected {shape}, not {quoted(table[key])}")


def _is_flat(row: Any) -> bool:
    return isinstance(row, list) and all(isinstance(item, float | int) for item in row)


def _extent(table: Mapping[str, Any], problem: Problem) -> Box:
    if "box" in table:
        return _box(table["box"], [state.name for state in problem.states], "state")
    if problem.state_space is None or not problem.state_space.bounding_box.is_bounded:
        raise InputError("the key box is missing; add it, since the state space is unbounded")
    return problem.state_space.bounding_box


def _box(bounds: Any, axes: list[str], noun: str) -> Box:
    box = fields.domain({"box": fields.plain(bounds)}, ("box",), axes, noun, {})
    if not box.is_bounded:
        raise InputError("box: its bounds must be finite")
    return box


def _search(value: Any, problem: Problem) -> ControlSearch:
    table = fields.table(value, DISCRETIZATION_KEYS["search"])
    if "box" in table:
        table["box"] = _box(table["box"], [u.name for u in problem.controls], "control")
    return ControlSearch(**{key: _whole(value) for key, value in table.items()})


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def discretization_to_table(discretization: Discretization) -> dict[str, Any]:
    """Return the table from which `discretization_from_table` builds the very same one."""
    table = {
        "dt": float(discretization.dt),
        "stiffness": discretization.stiffness,
        "elements": _space_table(discretization.elements),
        "tests": _space_table(discretization.tests),
    }
    if discretization.grades > 1:
        table["grades"] = int(discretization.grades)
    if (search := discretization.search) is not None:
        counts = {key: int(getattr(search, key)) for key in _SEARCH_COUNTS}
        table["search"] = counts | (search.box.to_table() if search.box else {})
    return table


def _space_table(space: Space) -> dict[str, Any]:
    for kind, (known, shape) in _KINDS.items():
        if type(space) is known:
            parameters = {key: _shortest(getattr(space, key)) for key in shape}
            return {"kind": kind, **parameters, **_centers_table(space.centers)}
    raise InputError(
        f"a file cannot describe {type(space).__name__}, since it holds no code; "
        f"only {', '.join(_KINDS)} spaces can be written"
    )


def _centers_table(centers: Points) -> dict[str, Any]:
    if not isinstance(centers, Grid):
        return {"centers": centers.tolist()}
    box = Box(np.column_stack([centers.low, centers.high]))
    dx = np.array([float(f"{gap:.9g}") for gap in centers.spacing])
    counts = np.array(centers.shape)
    if dx.all() and np.allclose(box.high - box.low, dx * (counts - 1)):
        rounded = Box([[float(f"{end:.12g}") for end in ends] for ends in box.to_table()["box"]])
        for extent in (rounded, box):
            if _same(Grid.lattice(extent, dx), centers):
                return {"dx": _shortest(dx), **extent.to_table()}
    if _same(Grid.spanning(box, counts), centers):
        return {"count": _shortest(counts), **box.to_table()}
    return {"axes": [axis.tolist() for axis in centers.axes]}


def _same(left: Grid, right: Grid) -> bool:
    return all(map(np.array_equal, left.axes, right.axes))


def _shortest(values: Floats) -> Any:
    """One number if it is the same on every axis, else the list, or a matrix's rows."""
    return values[0].item() if values.ndim == 1 and (values == values[0]).all() else values.tolist()
