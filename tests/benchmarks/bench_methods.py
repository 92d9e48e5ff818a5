"""The comparison, measured

The first table has the largest errors of `mfem compare`, on the paper's elements. The second has
Fleming and McEneaney's method with nothing but `tol`, warm, and its time includes the reference
solve and the tuning. The third has its growth from 1,600 elements to ten times as many, in two
states; memory is what numpy allocates.
"""

import tracemalloc

import numpy as np

import mfem
from mfem.analysis import measure_error
from mfem.examples import NAMES
from tests.benchmarks.harness import Row, at_most, compare, duration, timed
from tests.problems import largest_gap, load, reference

LINEAR = "fleming-mceneaney"
TOLERANCES = {"double-integrator": 3e-2, "lq-2d": 1e-2, "falcone-1": 5e-3, "cosine-kink": 5e-3}
# The errors of an independent implementation on `distance-1d`, with a tenth of room.
DISTANCE_AT_MOST = {"argmax": 2.2e-2, "trajectory": 5e-3}


def equal_elements(name):
    runs, what = mfem.compare(name).runs, f"`{name}`"
    yield Row(what, {"elements": f"{len(runs[0].discretization.elements):,}"})
    for each in runs:
        stiffness = each.discretization.stiffness
        column = f"{each.method}, `{stiffness}`".replace(LINEAR, "F–M")
        error = each.error.largest if each.error else np.nan
        if (name, each.method) == ("distance-1d", LINEAR):
            yield at_most(what, error, DISTANCE_AT_MOST[stiffness], "{:.1e}", column=column)
        else:
            yield Row(what, {column: f"{error:.1e}"})


def to_a_tolerance(name, tol):
    mfem.solve(load(name), method=LINEAR, tol=10 * tol)
    solution, taken = timed(mfem.solve, load(name), method=LINEAR, tol=tol)
    d = solution.discretization
    if name in NAMES:
        error = measure_error(solution).largest
    else:
        error = largest_gap(solution(reference(name)[0]), reference(name)[1])
    cells = {"tol": f"{tol:.0e}", "error": f"{error:.1e}", "stiffness": f"`{d.stiffness}`"}
    cells |= {"elements": f"{len(d.elements):,}", "steps": solution.statistics["steps"]}
    met = solution.converged and error <= tol and taken <= 60
    return Row(f"`{name}` to a tolerance", cells | {"time": duration(taken)}, "in 60 s", met)


def growth(stiffness):
    problem = load("double-integrator")
    tuned = mfem.solve(problem, method=LINEAR, tol=0.3, stiffness=stiffness).discretization
    extent = tuned.elements.centers.high - tuned.elements.centers.low
    sizes = [tuned.respaced(extent / cells) for cells in (40, 40 * 10**0.5)]
    few, many = (mfem.assemble(problem, discretization=d) for d in sizes)

    def assembly(d):
        return lambda: mfem.assemble(problem, discretization=d).transition

    def peak(parts):
        tracemalloc.start()
        assembly(parts.discretization)() @ parts.initial
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    ratio = len(many.initial) / len(few.initial)
    what = f"`double-integrator`, `{stiffness}`, {ratio:.1f}× the elements"
    built = compare(*map(assembly, sizes), pairs=3).speedup
    stepped = compare(*(lambda p=p: p.transition @ p.initial for p in (few, many)), pairs=3).speedup
    yield at_most(what, built, 15, "{:.1f}×", column="time of the assembly")
    yield at_most(what, stepped, 15, "{:.1f}×", column="time of a step")
    yield at_most(what, peak(many) / peak(few), 12, "{:.1f}×", column="memory")


def run():
    for name in NAMES:
        yield from equal_elements(name)
    for name, tol in TOLERANCES.items():
        yield to_a_tolerance(name, tol)
    for stiffness in ("exact", "trajectory"):
        yield from growth(stiffness)
