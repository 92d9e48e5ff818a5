import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import mfem
from mfem.analysis import comparison, race
from mfem.analysis.baseline import Baseline
from mfem.cli import main
from mfem.examples import NAMES
from mfem.plots import plot_comparison
from mfem.schemes import SCHEMES
from tests.cluster import local_client, tasks_run
from tests.problems import largest_gap, load, reference

COARSE = {"dt": 0.1, "dx": 0.05}


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(scope="module")
def distance():
    return mfem.compare("distance-1d", **COARSE)


def test_each_run_is_the_solve_that_it_names(distance):
    x = np.linspace(-1, 1, 8001)
    assert [(each.method, each.discretization.stiffness) for each in distance.runs] == [
        *[(method, "argmax") for method in ("mfem", "limit", "fleming-mceneaney")],
        *[(method, "trajectory") for method in ("mfem", "fleming-mceneaney")],
    ]
    for each in distance.runs:
        stiffness = each.discretization.stiffness
        alone = mfem.solve("distance-1d", method=each.method, stiffness=stiffness, **COARSE)
        np.testing.assert_array_equal(each.solution.coefficients, alone.coefficients)
        assert each.solution.warnings == alone.warnings
        assert each.error.largest == pytest.approx(abs(alone(x) - abs(x) + 1).max(), rel=0.02)


def test_the_curves_are_the_answers_and_the_exact_value(distance):
    computed, _, exact = plot_comparison(distance).axes[2].lines
    x = exact.get_xdata()
    np.testing.assert_allclose(exact.get_ydata(), abs(x) - 1)
    np.testing.assert_allclose(computed.get_ydata(), distance.runs[2].solution(x), atol=1e-12)


def test_the_command_prints_a_table_and_draws(tmp_path):
    result = run(f"compare distance-1d --plot {tmp_path / 'c.png'}")
    rows = {tuple(line.split()[:2]): line.split()[2:] for line in result.stdout.splitlines()}
    assert float(rows["mfem", "argmax"][0]) == pytest.approx(0.02, rel=0.1)
    assert float(rows["fleming-mceneaney", "argmax"][0]) == pytest.approx(0.02, rel=0.1)
    assert float(rows["fleming-mceneaney", "trajectory"][0]) < 5e-3
    assert float(rows["mfem", "trajectory"][0]) < 1e-3
    assert rows["mfem", "argmax"][-3:] == ["301", "201", "50"]
    assert result.stderr == "" and (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")


def test_the_json_report_has_the_documented_keys(distance):
    text = run("compare distance-1d --dt 0.1 --dx 0.05 --json").stdout
    report = json.loads(text, parse_constant=pytest.fail)
    assert [each["error"] for each in report["runs"]] == [r.error.largest for r in distance.runs]
    manual = (Path(__file__).parents[2] / "docs" / "comparison.md").read_text("utf-8")
    assert not [key for key in [*report, *report["runs"][0]] if f"`{key}`" not in manual]


def test_a_fault_of_the_discretization_is_warned_of():
    assert "dx/dt term dominates" in run("compare distance-1d --dt 0.004 --dx 0.1").stderr


def test_all_methods_are_coarsened_alike_and_share_their_color_scales(monkeypatch):
    monkeypatch.setattr(comparison, "_SECONDS", 0.2)
    result = mfem.compare("distance-2d", dt=0.25)
    (size,) = {len(each.discretization.elements) for each in result.runs}
    assert size < 241**2 and f"58,081 elements, so all run on {size:,}" in result.notes[0]
    maps = [axes.collections[0] for axes in plot_comparison(result).axes if axes.collections]
    assert len(maps) == 11
    assert len({each.get_clim() for each in maps[:6]}) == 1
    assert len({each.get_clim() for each in maps[6:]}) == 1


@pytest.mark.parametrize("name", NAMES)
def test_no_example_is_coarsened(name):
    baseline = Baseline(name, None, None, None, None, None)
    if baseline.is_given():
        assert baseline.coarsening(partial(comparison._jobs, baseline), comparison._SECONDS) == 1


def test_elements_that_do_not_suit_a_method_are_pointed_out():
    (note,) = mfem.compare("falcone-2", dt=0.05, dx=0.02).notes
    assert "do not suit fleming-mceneaney" in note and "more concave at x = " in note
    assert "--tuned" in note


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(race, "_SHARES", race._SHARES[:2])
    monkeypatch.setattr("mfem.adaptive.tuning._MOST_LEVELS", 2)
    monkeypatch.setattr(race, "_SECONDS", 1e3)


def test_a_tuned_comparison_races_every_scheme(brief):
    problem = load("lq-1d").replace(horizon=1, terminal="-x^2", exact=None, state_space=None)
    result, x = mfem.compare(problem, tuned=True), np.linspace(-1, 1, 2001)
    exact = -(x**2) / 2 / np.tanh(1 + np.arctanh(1 / 2))
    assert {each.scheme for each in result.runs} == set(SCHEMES)
    for each in result.runs:
        assert each.solution.statistics["steps"] >= 4
        true_error = abs(each.solution(x) - exact).max()
        assert each.error.largest == pytest.approx(true_error, rel=0.05, abs=1e-7)
    coarse, fine = (each for each in result.runs if each.scheme == "fleming-mceneaney")
    assert fine.error.largest < coarse.error.largest / 2 < 0.01
    curves = {line.get_label(): line for line in plot_comparison(result).axes[0].lines}
    assert list(curves["Fleming–McEneaney"].get_xdata()) == [coarse.seconds, fine.seconds]


def test_the_tuned_command_says_which_schemes_do_not_take_the_problem(brief, tmp_path):
    (path := tmp_path / "jump.toml").write_text(load("three-speeds").to_toml())
    lines = run(f"compare {path} --tuned").stdout.splitlines()
    assert [line.split()[1:3] for line in lines if line.startswith("policies")] == [["-", "-"]]
    assert any(line.startswith("note: policies: it ") for line in lines)


def test_a_method_that_cannot_run_says_why_and_the_others_go_on():
    grid = mfem.Grid.lattice(mfem.Box([[-1, 1]]), 0.1)
    kinked = mfem.Discretization(0.1, mfem.LipschitzSpace(grid, 1), mfem.QuadraticSpace(grid, 9))
    dual, limit, *_ = (result := mfem.compare("distance-1d", discretization=kinked)).runs
    assert dual.error.largest < 1 and limit.solution is None and "have kinks" in limit.refusal
    assert len(plot_comparison(result).axes[1].lines) == 1


def test_the_table_gives_a_shared_refusal_once():
    (note,) = run("compare distance-1d --stiffness exact --dt 0.1").stdout.split("note: ")[1:]
    assert note.startswith("mfem with exact, limit with exact, fleming-mceneaney with exact: ")


def test_it_is_an_error_if_no_method_can_run():
    with pytest.raises(mfem.InputError, match="needs about"):
        mfem.compare("distance-1d", dx=1e-3, dt=1e-6)


def test_a_problem_with_no_discretization_and_no_exact_value():
    points, expected = reference("cosine-kink")
    result = mfem.compare(load("cosine-kink"), dx=0.05)
    assert result.reference.name == "a finer run"
    assert "has no discretization" in result.notes[0] and "is unknown" in result.notes[1]
    for each in result.runs:
        true_error = largest_gap(each.solution(points), expected)
        assert each.error.largest == pytest.approx(true_error, rel=0.2, abs=5e-3)


def test_a_cluster_gives_the_local_comparison_and_study(distance):
    pytest.importorskip("distributed")
    local = mfem.study("distance-1d", levels=2, **COARSE)
    with local_client(workers=1) as client:
        spread = mfem.compare("distance-1d", client=client, **COARSE)
        studied = mfem.study("distance-1d", levels=2, client=client, **COARSE)
        assert tasks_run(client).sum() == 5 + 4
    assert [each.error for each in spread.runs] == [each.error for each in distance.runs]
    for name, ladder in local.ladders.items():
        np.testing.assert_array_equal(studied.ladders[name].errors, ladder.errors)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("compare nowhere.toml", "nowhere.toml"),
        ("compare distance-1d --dt 0.3", "does not divide the horizon"),
        ("compare distance-1d --plot c.txt", "no known picture format"),
        ("study distance-1d --stiffness exact", "needs a linear-quadratic problem"),
        ("compare distance-1d --tuned --dt 0.1", "leave out stiffness, dt"),
        ("study distance-1d --levels 1", "--levels"),
    ],
)
def test_bad_input_exits_with_2(line, message):
    assert message in run(line, status=2).stderr


def test_an_average_is_raced_beside_its_closed_form(brief, monkeypatch):
    monkeypatch.setattr("mfem.adaptive.endless.levels._MOST_LEVELS", 2)
    path = Path(__file__).parents[1] / "problems" / "rotor.toml"
    assert "--tuned" in run(f"compare {path}", status=2).stderr
    report = json.loads(run(f"compare {path} --tuned --json").stdout)
    assert report["average"] == pytest.approx(2.0637954, abs=1e-6)
    last = {each["scheme"]: each["average"] for each in report["runs"]}
    assert last["mfem"] == pytest.approx(2.0637954, abs=2e-3) and last["limit"] is None
    assert last["fleming-mceneaney"] == pytest.approx(2.0637954, abs=3e-2)
