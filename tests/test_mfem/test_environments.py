"""The library and the command in unusual, but ordinary, surroundings."""

import logging
import os
import signal
import subprocess
import sys

import pytest
from click.testing import CliRunner

import mfem
from mfem._base import progress
from mfem.cli import main
from semirings.jit import kernel


@pytest.fixture
def compiling(monkeypatch):
    """Makes each `solve` compile something, in a process that has not said so yet."""

    def load_problem(name):
        kernel(lambda: 1, cache=False)()
        return mfem.load_problem(name)

    monkeypatch.setattr("mfem.solving.load_problem", load_problem)
    progress._note_compilation.cache_clear()


def test_solve_logs_once_that_it_compiles(compiling, caplog):
    with caplog.at_level(logging.INFO, "mfem"):
        mfem.solve("lq-1d")
        mfem.solve("lq-1d")
    assert caplog.text.count("compiling") == 1


def test_solve_says_on_standard_error_that_it_compiles(compiling, capsys):
    mfem.solve("lq-1d")
    assert "compiling" in capsys.readouterr().err


def test_solve_needs_no_standard_error(compiling, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    assert mfem.solve("lq-1d").coefficients.size


def test_the_command_notes_a_compilation_and_no_load_from_the_cache(compiling, monkeypatch):
    def stderr():
        progress._note_compilation.cache_clear()
        return CliRunner().invoke(main, ["solve", "lq-1d"]).stderr

    solve = mfem.solve
    solve("lq-1d")
    assert stderr() == ""
    monkeypatch.setattr("mfem.solving.solve", lambda _, **given: solve("lq-1d", **given))
    [line] = stderr().splitlines()
    assert line.startswith("note: compiling")


def test_a_plot_survives_an_absent_backend_and_tex_and_output_can_be_thrown_away(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True")
    settings = {"MPLBACKEND": "module://absent", "MATPLOTLIBRC": str(tmp_path), "PATH": ""}
    flags = ["--plot", tmp_path / "v.png", "--out", os.devnull]
    command = [sys.executable, "-m", "mfem", "solve", "lq-1d", *flags]
    subprocess.run(command, env=os.environ | settings, check=True, capture_output=True)
    assert (tmp_path / "v.png").stat().st_size


TERMINATED = """
import signal, sys, mfem
from mfem.schemes.policies.growth import Growth

Growth.advanced = lambda *_: signal.raise_signal(signal.SIGTERM)
mfem.solve("pendulum", checkpoint=sys.argv[1])
"""


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without a signal")
def test_sigterm_saves_the_checkpoint_and_ends_the_process(tmp_path):
    ended = subprocess.run([sys.executable, "-c", TERMINATED, tmp_path / "c.npz"], check=False)
    assert ended.returncode == -signal.SIGTERM and (tmp_path / "c.npz").exists()
    assert mfem.solve("pendulum", checkpoint=tmp_path / "c.npz").converged
