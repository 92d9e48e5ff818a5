"""The examples, measured

Each error is the largest at the horizon, on 4,097 points of the region for one state and 129² for
two, with the paper's elements, tests and time step unless the row says otherwise. Memory is the
peak of a fresh process.
"""

import numpy as np

import mfem
from mfem.analysis import measure_error
from mfem.analysis.raster import Raster
from mfem.examples import NAMES
from tests.benchmarks.harness import GIB, Row, at_most, footprint

IN_THE_PAPER = {
    "falcone-1": "about 1e-2",
    "falcone-2": "7.66e-3",
    "lq-1d": "4.54e-5",
    "distance-1d": "1.05e-2",
    "lq-2d": "9e-5",
    "distance-2d": "5e-2",
    "rotation": "4.6e-2",
    "double-integrator": "1.1e-1",
}
# The errors of an independent implementation of the same scheme.
CROSS_CHECKED = {
    "falcone-1": 3.99e-4,
    "falcone-2": 2.40e-2,
    "lq-1d": 4.54e-5,
    "distance-1d": 2.00e-2,
    "lq-2d": 9.08e-5,
    "distance-2d": 5.00e-2,
}
ARGMAX_AT_MOST = {"rotation": 0.098, "double-integrator": 0.11}
TRAJECTORY_AT_MOST = {
    "falcone-1": 1e-3,
    "falcone-2": 7.6e-4,
    "distance-1d": 1e-3,
    "double-integrator": 0.03,
}
MOST_GIB = {"lq-2d": 1, "distance-2d": 1, "double-integrator": 2}


def error(problem, **choices):
    return measure_error(mfem.solve(problem, **choices)).largest


def row(what, measured, near=None, most=None, column="error"):
    if most is not None:
        return at_most(what, measured, most, "{:.2e}", column=column)
    cells = {column: f"{measured:.2e}"}
    if near is None:
        return Row(what, cells)
    return Row(what, cells, f"{near:.2e} ± 10%", abs(measured / near - 1) <= 0.1)


def quadratics(reach, hessian):
    return mfem.QuadraticSpace(mfem.Grid.lattice(mfem.Box([[-reach, reach]]), 0.01), hessian)


def variations():
    """The runs that explain where our errors differ from the paper's."""
    yield row("`falcone-2`, `argmax`, hessian 4", error("falcone-2", elements=quadratics(1.5, 4)))
    yield row("`distance-1d`, `argmax`, hessian 1", error("distance-1d", elements=quadratics(2, 1)))
    blunt = error("distance-1d", tests=quadratics(1.5, 2))
    yield row("`distance-1d`, `argmax`, quadratic tests", blunt)
    yield row("`lq-1d`, `argmax`, horizon 1", error(mfem.load_problem("lq-1d").replace(horizon=1)))
    sharper = error("lq-1d", stiffness="trajectory", elements=quadratics(6, 2))
    yield row("`lq-1d`, `trajectory`, hessian 2 and dx = 0.01 for the elements", sharper)
    rotation = mfem.load_problem("rotation")
    x = Raster.of(mfem.Ball([0, 0], 0.95)).points
    inner = np.abs(mfem.solve(rotation)(x) - rotation.exact_values(x)).max()
    yield row("`rotation`, `argmax`, measured within the radius 0.95", inner)
    free = rotation.replace(state_space=None, region=rotation.region)
    yield row("`rotation`, `argmax`, X the whole plane", error(free))
    for name in ("rotation", "double-integrator"):
        yield row(f"`{name}`, `exact`", error(name, stiffness="exact"))
    yield row(
        "`double-integrator`, `hamiltonian`", error("double-integrator", stiffness="hamiltonian")
    )


def run():
    for name in NAMES:
        what, targets = f"`{name}`", (CROSS_CHECKED.get(name), ARGMAX_AT_MOST.get(name))
        yield Row(what, {"the paper": IN_THE_PAPER[name]})
        yield row(what, error(name), *targets, column="`argmax`")
        measured = error(name, stiffness="trajectory")
        yield row(what, measured, most=TRAJECTORY_AT_MOST.get(name), column="`trajectory`")
    yield from variations()
    for name, most in MOST_GIB.items():
        peak = footprint(f"from mfem.cli import main; main(['solve', {name!r}])").peak_bytes
        yield at_most(f"`mfem solve {name}`", peak / GIB, most, "{:.2f} GiB", column="memory")
