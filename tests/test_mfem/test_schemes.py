"""Which scheme runs, what it refuses, and what a scheme from outside the library gets."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest

import mfem
from mfem import InputError
from mfem.model.features import Feature
from mfem.schemes import SCHEMES, pick
from mfem.schemes.scheme import Answer, Reader, Request, StandaloneScheme

PROBLEM = mfem.load_problem("lq-1d")
AXIS = np.linspace(-1.5, 1.5, 31)
CENTERS = mfem.Grid([2 * AXIS])
NODAL = mfem.Discretization(
    1.25, mfem.QuadraticSpace(CENTERS, 2), mfem.PointSpace(mfem.Grid([AXIS])), "trajectory"
)
UNEVEN = replace(NODAL, tests=mfem.PointSpace(mfem.Grid([AXIS + 1e-5 * (np.arange(31) == 4)])))


class Renamed(mfem.QuadraticSpace):
    pass


@pytest.mark.parametrize(
    ("method", "options", "name"),
    [
        ("mfem", {}, "look-ahead"),
        ("mfem", {"stiffness": "trajectory"}, "look-ahead"),
        ("mfem", {"stiffness": "argmax"}, "mfem"),
        ("auto", {"stiffness": "argmax"}, "mfem"),
        ("limit", {"tol": 0.1}, "limit"),
        ("mfem", {"discretization": NODAL}, "look-ahead"),
        ("mfem", {"discretization": replace(NODAL, elements=Renamed(CENTERS, 2))}, "look-ahead"),
        ("limit", {"discretization": NODAL}, "look-ahead"),
        ("fleming-mceneaney", {"discretization": NODAL}, "fleming-mceneaney"),
        ("mfem", {"discretization": UNEVEN}, "mfem"),
    ],
)
def test_the_scheme_that_is_picked(method, options, name):
    assert pick(PROBLEM, Request(method, **options))[0].name == name
    if "discretization" in options:
        assert options["discretization"].looks_ahead(method) == (name == "look-ahead")


@pytest.mark.parametrize(
    ("method", "d", "message"),
    [
        ("mfem", replace(UNEVEN, grades=2), "evenly spaced.*cannot honour grades"),
        ("fleming-mceneaney", replace(NODAL, grades=2), 'grades.*method = "look-ahead"'),
        ("look-ahead", UNEVEN, 'evenly spaced.*method = "mfem"'),
    ],
)
def test_an_option_that_cannot_be_honoured_is_an_error(method, d, message):
    with pytest.raises(InputError, match=message):
        mfem.solve(PROBLEM, method=method, discretization=d)


def test_a_solution_and_its_file_name_what_ran(tmp_path):
    passed_over = mfem.solve(PROBLEM, discretization=UNEVEN)
    assert passed_over.scheme == "mfem" and "evenly spaced" in passed_over.statistics["reason"]
    mfem.solve(PROBLEM, method="limit", discretization=NODAL).save(tmp_path / "v.npz")
    loaded = mfem.load_solution(tmp_path / "v.npz")
    assert (loaded.method, loaded.scheme) == ("mfem", "look-ahead")


def test_a_tolerance_with_the_limit_case_runs_the_limit_case():
    solution = mfem.solve("distance-1d", method="limit", tol=0.05)
    assert (solution.scheme, solution.converged) == ("limit", True)
    assert set(solution.statistics["operators"]) == {"elements", "propagated"}
    x = np.linspace(-1, 1, 41)
    assert np.abs(solution(x) - solution.problem.exact_values(x)).max() < 0.05


@dataclass(frozen=True)
class Mesh:
    dt: float
    elements = tests = (0,)


@dataclass
class Parabola(Reader):
    """v = -gain(t) x^2 / 2."""

    stored: np.ndarray
    gains: np.ndarray

    @property
    def times(self):
        return self.stored

    def values(self, points, time):
        return self.controls(points, time)[:, 0] * points[:, 0] / 2

    def controls(self, points, time):
        return -np.interp(time, self.stored, self.gains[:, 0]) * points

    def run(self, start, time):
        raise NotImplementedError


class Riccati(StandaloneScheme):
    name, merit, discretization_type = "riccati", "the problem is quadratic", Mesh
    takes = Feature.DISCOUNT

    def refusal(self, problem, request):
        return None if request.dx is None else "has no grid"

    def solve(self, problem, request, resources):
        mesh = request.discretization or Mesh(0.5)
        times = np.arange(0, problem.horizon + mesh.dt / 2, mesh.dt)
        arrays = {"coefficients": np.tanh(times)[:, None], "times": times}
        return Answer(mesh, arrays, request.tol, 0.0)

    def reader(self, problem, discretization, arrays):
        return Parabola(arrays["times"], arrays["coefficients"])

    def to_table(self, discretization):
        return {"dt": discretization.dt}

    def from_table(self, table, problem):
        return Mesh(table["dt"])

    def load(self, archive, problem, discretization):
        times = archive.array("times", (None,))
        return {"times": times, "coefficients": archive.array("coefficients", (len(times), 1))}


@pytest.fixture
def riccati():
    known = dict(SCHEMES)
    SCHEMES.clear()
    SCHEMES.update({"riccati": Riccati()} | known)
    yield
    del SCHEMES["riccati"]


def test_a_scheme_with_no_grid_is_picked_read_saved_and_run_again(riccati, tmp_path):
    solution = mfem.solve(PROBLEM, method="auto", tol=1e-3)
    assert (solution.method, solution.statistics["reason"]) == ("riccati", Riccati.merit)
    assert (solution.converged, solution.statistics["steps"]) == (True, 10)
    solution.save(tmp_path / "v.npz")
    again = mfem.solve(PROBLEM, method="auto", discretization=solution.discretization)
    for each in (again, mfem.load_solution(tmp_path / "v.npz"), pickle.loads(pickle.dumps(again))):
        np.testing.assert_allclose(each([0.5], t=1), PROBLEM.exact_values([0.5], 1))
    scheme, reason = pick(PROBLEM, Request("auto", dx=np.ones(1)))
    assert scheme.name == "look-ahead" and "riccati has no grid" in reason
    with pytest.raises(InputError, match=r'another scheme.*method = "riccati"'):
        mfem.solve(PROBLEM, method="limit", discretization=solution.discretization)


@pytest.mark.parametrize("run", [mfem.solve, mfem.study])
@pytest.mark.parametrize("table", [PROBLEM.discretization, None])
def test_a_key_that_is_refused_comes_with_a_scheme_that_takes_it(riccati, run, table):
    problem = PROBLEM.replace(discount=1, exact=None, discretization=table)
    with pytest.raises(InputError, match=r'does not take a discount.*"riccati"'):
        run(problem, method="limit")
