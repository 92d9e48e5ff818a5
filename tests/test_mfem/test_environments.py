"""The library and the command in unusual, but ordinary, surroundings."""

import io
import logging
import sys

import pytest
from click.testing import CliRunner

import mfem
from mfem._base import progress
from mfem.cli import main
from semirings.jit import kernel


class Terminal(io.StringIO):
    def isatty(self):
        return True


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


@pytest.mark.parametrize("stream", [Terminal, io.StringIO])
def test_solve_tells_only_a_terminal(compiling, monkeypatch, stream):
    monkeypatch.setattr(sys, "stderr", stream())
    mfem.solve("lq-1d")
    assert ("compiling" in sys.stderr.getvalue()) == (stream is Terminal)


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
