import numpy as np
import pytest

import mfem
from mfem.geometry.grid import as_array
from mfem.model.toml_text import toml_text
from mfem.spaces.table import discretization_from_table, discretization_to_table

PROBLEM = mfem.load_problem("distance-2d")
BOX = mfem.Box([[-1, np.pi], [0.1, 0.7]])


def read(text):
    problem = mfem.Problem.from_toml(PROBLEM.replace(discretization=None).to_toml() + text)
    return discretization_from_table(problem.discretization, problem)


@pytest.mark.parametrize(
    ("centers", "key"),
    [
        (mfem.Grid.lattice(BOX, [0.1, 0.025]), "dx = [0.1, 0.025]"),
        (mfem.Grid.spanning(BOX, [7, 1]), "count = [7, 1]"),
        (mfem.Grid([[0, 1, 3], [2, 2.5]]), "axes"),
        (np.random.default_rng(0).normal(size=(5, 2)), "centers"),
    ],
)
def test_a_discretization_reads_back_exactly(centers, key):
    search = mfem.ControlSearch(samples=5, box=BOX)
    elements, tests = mfem.QuadraticSpace(centers, [1 / 3, 2]), mfem.PointSpace(centers)
    discretization = mfem.Discretization(1 / 3, elements, tests, "trajectory", search)
    text = toml_text({"discretization": discretization_to_table(discretization)})
    copy = read(text)
    assert key in text
    assert (copy.dt, copy.stiffness, copy.search) == (1 / 3, "trajectory", search)
    assert isinstance(copy.tests, mfem.PointSpace)
    np.testing.assert_array_equal(copy.elements.hessian, elements.hessian)
    np.testing.assert_array_equal(as_array(copy.elements.centers), as_array(centers))


def test_case_formulas_and_the_default_box():
    chosen = read("""
        [Discretisation]
        DT = "1/4"
        Elements = { Kind = "Quadratic", Hessian = 2, dx = "1/2" }
        tests = { kind = "lipschitz", slope = 1, centres = [[0, 0]] }
    """)
    assert (chosen.dt, chosen.stiffness, len(chosen.tests)) == (0.25, "argmax", 1)
    np.testing.assert_array_equal(chosen.elements.centers.axes[0], [-1, -0.5, 0, 0.5, 1])


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ({"kind": "quadratc", "hessian": 1, "dx": 1}, "did you mean 'quadratic'"),
        ({"kind": "quadratic", "hesian": 1, "dx": 1}, "did you mean 'hessian'"),
        ({"kind": "quadratic", "slope": 1, "dx": 1}, "has no slope; give a hessian"),
        ({"kind": "quadratic", "dx": 1}, "hessian is missing"),
        ({"kind": "quadratic", "hessian": 1}, "exactly one of dx"),
        ({"kind": "quadratic", "hessian": 1, "dx": -1}, "dx must be positive"),
        ({"kind": "quadratic", "hessian": 1, "dx": 1, "box": [0, 1]}, "1 dimension"),
        ({"kind": "quadratic", "hessian": 1, "centers": [[0], [1, 2]]}, "lists of 2 numbers"),
    ],
)
def test_a_fault_is_named_with_its_key(elements, message):
    with pytest.raises(mfem.InputError, match=f"discretization: elements: .*{message}"):
        discretization_from_table(PROBLEM.discretization | {"elements": elements}, PROBLEM)


def test_a_users_own_space_cannot_be_written():
    class Own(mfem.QuadraticSpace):
        pass

    space = Own([[0, 0]], 1)
    with pytest.raises(mfem.InputError, match="cannot describe Own"):
        discretization_to_table(mfem.Discretization(1, space, space))
