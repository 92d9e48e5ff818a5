import csv
import errno
import io
import json
import socket
import subprocess
import sys
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import mfem
from mfem import solving
from mfem.cli import main, options
from mfem.examples import BUNDLED
from mfem.schemes import SCHEMES
from mfem.spaces.discretization import STIFFNESSES

LQ = mfem.load_problem("lq-1d")


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, status=0):
    result = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "mfem", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "solve" in result.stdout and "click" in imported
    assert not imported & {"numpy", "numba", "sympy", "scipy", "matplotlib"}


def test_version():
    assert run("--version").stdout.split() == ["maxplus-mfem", version("maxplus-mfem")]


def test_the_choices_are_the_librarys():
    choices = {p.name: tuple(getattr(p.type, "choices", ())) for p in main.commands["solve"].params}
    assert (set(choices["method"]), choices["stiffness"]) == ({*SCHEMES, "auto"}, STIFFNESSES)


def test_examples_are_listed_and_printed_as_files():
    assert tuple(line.split()[0] for line in run("examples").stdout.splitlines()) == BUNDLED
    assert mfem.Problem.from_toml(run("examples lq-1d").stdout, name="lq-1d") == LQ


def test_hamiltonian():
    assert run("hamiltonian distance-1d").stdout == "H(x, p) = Abs(p) - 1\nu* = sign(p)\n"
    assert r"\frac{p^{2}}{2}" in run("hamiltonian lq-1d --latex").stdout
    Path("p.toml").write_text(LQ.replace(running="-u^4").to_toml())
    result = run("hamiltonian p.toml")
    assert result.stdout == "H(x, p) = max over u of p*u - u^4\n"
    assert "numerically" in result.stderr


def test_solve_reports_the_error_and_the_structures():
    report = strict_json(run("solve lq-1d --json").stdout)
    assert report["error"] == pytest.approx((1 - np.tanh(5)) / 2, rel=0.01)
    assert (report["elements"], report["steps"], report["converged"]) == (241, 10, True)
    assert "monge" in report["operators"]["mass"]


def test_solve_draws_a_picture():
    run("solve lq-1d --dx 0.5 --plot v.png")
    assert Path("v.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("error")
def test_a_picture_borrows_letters_from_other_fonts_and_warns_of_the_rest():
    # Of matplotlib's fonts only STIX has the script g, and none has the unassigned U+0378.
    Path("p.toml").write_text(LQ.replace(name="\u210a \u0378").to_toml(), encoding="utf-8")
    lines = run("solve p.toml --dx 0.5 --plot v.png").stderr.splitlines()
    assert lines[-1].startswith("warning: no installed font has \u0378, so")


def test_the_printed_discretization_can_be_pasted():
    output = run("solve lq-1d --dt 5/4 --dx 0.7 --out first.npz").stdout
    table = output[output.index("[discretization]") :]
    Path("p.toml").write_text(LQ.replace(discretization=None).to_toml() + table)
    run("solve p.toml --out second.npz")
    first, second = map(mfem.load_solution, ["first.npz", "second.npz"])
    assert first.discretization.dt == 1.25
    np.testing.assert_array_equal(first.coefficients, second.coefficients)


def test_a_missed_tolerance_exits_with_3_and_still_writes():
    result = run("solve lq-1d --tol 1e-13 --time-limit 0.2s --out v.npz --json", status=3)
    report = strict_json(result.stdout)
    assert not report["converged"] and report["warnings"]
    assert result.stderr.splitlines() == [f"warning: {text}" for text in report["warnings"]]
    assert mfem.load_solution("v.npz").error_estimate == report["error_estimate"] > 1e-13


def test_json_has_no_infinity(monkeypatch):
    solution = replace(mfem.solve(LQ), error_estimate=np.inf)
    monkeypatch.setattr(solving, "solve", lambda *_, **__: solution)
    assert strict_json(run("solve lq-1d --json").stdout)["error_estimate"] is None


def test_eval_prints_values_and_controls_under_the_users_names():
    problem = LQ.replace(
        states=["=θ"],
        controls="value",
        dynamics="value",
        running="-(`=θ`^2 + value^2)/2",
        exact=None,
    )
    Path("p.toml").write_text(problem.to_toml(), encoding="utf-8")
    Path("points.csv").write_text("id;=θ\n1;0,5\n2;−1\n", encoding="utf-16")
    run("solve p.toml --out v.npz")
    header, *rows = csv.reader(io.StringIO(run("eval v.npz points.csv").stdout))
    assert header == ["'=θ", "value_", "value"]
    table = np.array(rows, dtype=float)
    np.testing.assert_allclose(table[:, :2], [[0.5, -0.125], [-1, -0.5]], atol=1e-3)
    np.testing.assert_allclose(table[:, 2], [-0.5, 1], atol=0.25)
    assert run("eval v.npz points.csv --t 0").stdout.splitlines()[1].startswith("0.5,0.0,")
    assert "--t: t must be" in run("eval v.npz points.csv --t 9", status=2).stderr
    Path("far.csv").write_text("0\n\n3\n4\n")
    assert "far.csv: line 3: the point [3.0] is outside" in run("eval v.npz far.csv", 2).stderr
    Path("timed.csv").write_text("=θ,t\n0,1\n", encoding="utf-8")
    assert "timed.csv: the column 't' is ignored" in run("eval v.npz timed.csv").stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve absent.toml", "absent.toml: no such file"),
        ("examples lq1d", "did you mean 'lq-1d'"),
        ("hamiltonian free.toml", "free.toml: the Hamiltonian is unbounded"),
        ("solve free.toml", "unbounded"),
        ("solve free.toml --tol 0.1 --time-limit 1", "unbounded"),
        ("solve lq-1d --dt 0.3", "does not divide the horizon"),
        ("solve lq-1d --dt nan", "--dt"),
        ("solve lq-1d --tol 1%", "'1%' is not a number; write it as 0.01"),
        ("solve lq-1d --time-limit 2days", "is not a duration; write it as 90, 5min"),
        ("solve lq-1d --tol -1", "must be positive"),
        ("solve lq-2d --dx 0,5", "decimal point"),
        ("solve lq-1d --dx 1,2,3", "one for each"),
        ("solve lq-1d --method fem", "--method"),
        ("solve lq-2d --dx 0.01 --memory-limit 10MiB", "--dx"),
        ("solve lq-2d --dx 2e-7", "TiB for each time step"),
        ("solve lq-1d --out v --checkpoint v", "different files"),
        ("eval free.toml free.toml", "not a solution file"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(line, message):
    Path("free.toml").write_text(LQ.replace(running="x").to_toml())
    result = run(line, status=2)
    assert message in result.stderr
    assert not result.stdout


@pytest.mark.parametrize(
    "flag",
    [
        "--out no/v.npz",
        "--out p.toml",
        "--out v.png",
        "--plot v.doc",
        "--plot v.pgf",
        "--plot no/v.png",
    ],
)
def test_output_paths_are_checked_before_the_solve(flag, monkeypatch):
    monkeypatch.setattr(solving, "solve", lambda *_, **__: pytest.fail("it started"))
    assert flag.split()[0] in run(f"solve lq-1d {flag}", status=2).stderr


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (KeyboardInterrupt, 130, "interrupted"),
        (MemoryError, 2, "--dx"),
        (OSError(errno.ENOSPC, "full"), 2, "the disk is full"),
        (KeyError, 1, "KeyError"),
    ],
)
def test_a_broken_solve_leaves_one_line_and_the_earlier_file(error, status, message, monkeypatch):
    def broken(*_, **__):
        raise error

    monkeypatch.setattr(solving, "solve", broken)
    monkeypatch.delenv("MFEM_TRACEBACK", raising=False)
    Path("v.npz").write_text("earlier")
    [line] = run("solve lq-1d --out v.npz", status).stderr.splitlines()
    assert message in line
    assert Path("v.npz").read_text() == "earlier"


def test_limits_take_units(monkeypatch):
    seen, solution = {}, mfem.solve(LQ)
    monkeypatch.setattr(solving, "solve", lambda _, **flags: seen.update(flags) or solution)
    run("solve lq-1d --time-limit 1.5min --memory-limit 512MiB")
    assert seen == {"time_limit": 90, "memory_limit": 0.5, "client": None}


def test_a_scheduler_gives_the_local_result():
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=2, processes=False, **local) as cluster:
        run(f"solve lq-1d --out v.npz --scheduler {cluster.scheduler_address}")
        assert all(worker.state.executed_count for worker in cluster.workers.values())
    np.testing.assert_array_equal(
        mfem.load_solution("v.npz").coefficients, mfem.solve(LQ).coefficients
    )


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(options, "_CONNECTION_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = "tcp://{}:{}".format(*silent.getsockname())
        assert "cannot reach" in run(f"solve lq-1d --scheduler {address}", status=2).stderr
