import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import mfem
from mfem.cli import main
from mfem.plots import plot_study

DISTANCE = mfem.load_problem("distance-1d")
SMALL = {"dt": 0.2, "dx": 0.04, "levels": 3}
LINE = "study distance-1d --dt 0.2 --dx 0.04 --levels 3"


@pytest.fixture(scope="module")
def study():
    return mfem.study(DISTANCE, **SMALL)


def test_the_ladders_and_their_orders(study):
    """On this problem w + dt H gains c dt^2 / 2 a step, so dt in all."""
    in_dt, in_dx, both = (study.ladders[name] for name in ("dt", "dx", "both"))
    np.testing.assert_allclose([in_dt.dt, in_dt.dx], [[0.2, 0.1, 0.05], [0.01] * 3])
    np.testing.assert_allclose([in_dx.dt, in_dx.dx], [[0.2] * 3, [0.04, 0.02, 0.01]])
    np.testing.assert_allclose(both.dt**1.5 / both.dx, 0.2**1.5 / 0.04, rtol=0.06)
    np.testing.assert_allclose(in_dt.errors, in_dt.dt, rtol=0.1)
    assert in_dt.order == pytest.approx(1, abs=0.1) and in_dt.theorem == 0.5
    assert abs(in_dx.order) < 0.1 and "the term in dt may dominate" in study.notes[0]


def test_the_projections_are_of_second_order_in_dx():
    """With exact trajectories, what is left is the elements' ripple, c dx^2 / 8."""
    ladder = mfem.study(DISTANCE, stiffness="trajectory", dt=0.2, dx=0.1, levels=2).ladders["dx"]
    np.testing.assert_allclose(ladder.errors, ladder.dx**2 / 4, rtol=0.05)
    assert ladder.order == pytest.approx(2, abs=0.05) and ladder.theorem is None


def test_without_an_exact_value_it_measures_against_a_finer_run(study):
    blind = mfem.study(DISTANCE.replace(exact=None), **SMALL)
    assert blind.reference.name == "a finer run" and "is unknown" in blind.notes[0]
    np.testing.assert_allclose(blind.ladders["dt"].errors, study.ladders["dt"].errors, atol=3e-3)


def test_scattered_centers_are_thinned():
    centers = np.random.default_rng(0).uniform(-1.7, 1.7, 400)
    d = mfem.Discretization(0.1, *(mfem.QuadraticSpace(centers, 2),) * 2)
    result = mfem.study(DISTANCE, discretization=d, levels=2)
    assert [len(run.discretization.elements) for run in result.ladders["dx"].runs] == [200, 400]
    assert "cannot be refined" in result.notes[0]


def test_the_plot_is_logarithmic(study):
    axes = plot_study(study).axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    np.testing.assert_array_equal(axes.lines[0].get_ydata(), study.ladders["dt"].errors)


def test_the_command(study, tmp_path):
    table = CliRunner().invoke(main, f"{LINE} --plot {tmp_path / 's.svg'}").stdout
    assert f"{study.ladders['dt'].order:.2f}" in table and "sqrt(dt) + dx/dt" in table
    assert b"<svg" in (tmp_path / "s.svg").read_bytes()
    text = CliRunner().invoke(main, f"{LINE} --json").stdout
    report = json.loads(text, parse_constant=pytest.fail)
    ladder = report["ladders"]["both"]
    assert [run["error"] for run in ladder["runs"]] == study.ladders["both"].errors.tolist()
    manual = (Path(__file__).parents[2] / "docs" / "comparison.md").read_text("utf-8")
    assert not [key for key in [*report, *ladder, *ladder["runs"][0]] if f"`{key}`" not in manual]


@pytest.mark.parametrize(
    ("choices", "message"), [({"levels": 9}, "from 2 to 8"), ({"method": "fem"}, "unknown method")]
)
def test_mistakes_are_named(choices, message):
    with pytest.raises(mfem.InputError, match=message):
        mfem.study(DISTANCE, **choices)
