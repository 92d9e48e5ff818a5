import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import mfem
from mfem import InputError
from mfem._base import checkpoint, limits
from mfem._base.checkpoint import Checkpoint
from mfem.solution import marching

PROBLEM = mfem.load_problem("lq-1d")
POINTS = np.linspace(-1, 1, 7)
NODES = mfem.Grid.spanning(mfem.Box([-3, 3]), 31)
LOOK_AHEAD = mfem.Discretization(
    0.5, mfem.QuadraticSpace(NODES, 2), mfem.PointSpace(NODES), "trajectory", grades=2
)


@pytest.fixture(scope="module")
def solution():
    return replace(mfem.solve(PROBLEM, dx=0.5), tol=0.1, error_estimate=np.inf, warnings=["θ!"])


@pytest.fixture
def path(solution, tmp_path):
    solution.save(tmp_path / "v.npz")
    return tmp_path / "v.npz"


def alter(path, header=None, **members):
    with np.load(path) as archive:
        members = dict(archive) | members
    text = json.dumps(json.loads(members["header"].tobytes()) | (header or {}))
    np.savez(path, **members | {"header": np.frombuffer(text.encode(), np.uint8)})


def test_a_solution_reads_back(solution, path):
    copy = mfem.load_solution(path)
    for name in ("problem", "method", "tol", "error_estimate", "warnings", "statistics", "margins"):
        assert getattr(copy, name) == getattr(solution, name)
    np.testing.assert_array_equal(copy(POINTS, t=1), solution(POINTS, t=1))


def test_a_solution_with_infeasible_states_reads_back(tmp_path):
    problem = PROBLEM.replace(
        dynamics="1",
        state_space=mfem.Box([-3, 3]),
        region=None,
        horizon=1,
        sense="min",
        running="u^2",
    )
    solution = mfem.solve(problem, discretization=LOOK_AHEAD)
    solution.save(tmp_path / "v")
    copy = mfem.load_solution(tmp_path / "v")
    np.testing.assert_array_equal(copy.margins, solution.margins)
    np.testing.assert_array_equal(copy([0, 2.9]), [solution([0])[0], np.inf])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": 3}, "format 3.*upgrade"),
        ({"kind": "maxplus-mfem checkpoint"}, "not a solution file.*checkpoint"),
        ({"coefficients": np.zeros((3, 25))}, "damaged: coefficients has the shape"),
        ({"coefficients": np.full((11, 25), np.nan)}, "no valid coefficients"),
        ({"tol": np.array([print], dtype=object)}, "holds a pickle"),
        ({"header": {"method": "other"}}, "method is unknown"),
        ({"header": {"warnings": 3}}, "no valid warnings"),
        ({"header": {"discretization": {"dt": None}}}, "expected"),
        (
            {"header": {"problem": PROBLEM.to_toml().replace('"0"', '"open(1)"')}},
            "unknown function",
        ),
    ],
)
def test_an_altered_file_is_refused(path, changes, message):
    alter(path, **changes)
    with pytest.raises(InputError, match=f"v.npz: .*{message}"):
        mfem.load_solution(path)


def test_a_foreign_or_missing_file_is_refused(tmp_path):
    np.savez(tmp_path / "other.npz", a=[1])
    (tmp_path / "text.npz").write_text("x,y\n")
    for name in ("other.npz", "text.npz"):
        with pytest.raises(InputError, match="not a solution file"):
            mfem.load_solution(tmp_path / name)
    with pytest.raises(InputError, match="no such file"):
        mfem.load_solution(tmp_path / "absent")


def test_a_truncated_file_is_refused(path):
    data = path.read_bytes()
    for length in range(0, len(data), 97):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match="cut short"):
            mfem.load_solution(path)


def test_a_flipped_bit_is_harmless_or_refused(solution, path):
    data, generator, refused = path.read_bytes(), np.random.default_rng(0), 0
    directory = range(data.index(b"PK\x01\x02"), len(data))
    for position in [*generator.integers(len(data), size=100), *directory]:
        damaged = bytearray(data)
        damaged[position] ^= 1 << generator.integers(8)
        path.write_bytes(damaged)
        try:
            copy = mfem.load_solution(path)
        except InputError:
            refused += 1
        else:
            np.testing.assert_array_equal(copy.coefficients, solution.coefficients)
            assert (copy.tol, copy.error_estimate) == (solution.tol, solution.error_estimate)
    assert refused > 100


def test_sizes_are_checked_before_memory_is_taken(path, monkeypatch):
    boast, data = io.BytesIO(), path.read_bytes()
    np.lib.format.write_array_header_1_0(
        boast, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    )
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("margins.npy", boast.getvalue())
    with pytest.raises(InputError, match=r"size of 'margins\.npy' is wrong"):
        mfem.load_solution(path)
    path.write_bytes(data)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("margins.npy", bytes(2**21))
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**20)
    with pytest.raises(InputError, match="unpacks to"):
        mfem.load_solution(path)


def count_steps(monkeypatch, stop_at=None, error=KeyboardInterrupt):
    """Record the time steps that a solve takes, and break it off after `stop_at` of them."""
    taken = []

    def watched(steps, _):
        for step in steps:
            if len(taken) == stop_at:
                raise error
            taken.append(step)
            yield step

    monkeypatch.setattr(marching, "progress", watched)
    return taken


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
@pytest.mark.parametrize("options", [{"dx": 0.5}, {"discretization": LOOK_AHEAD}])
def test_a_solve_resumes_to_the_same_result(tmp_path, monkeypatch, options, error):
    if error is OSError:  # a crash leaves only what was written on the way
        monkeypatch.setattr(checkpoint, "INTERVAL_SECONDS", 0)
        monkeypatch.setattr(checkpoint, "WORK_PER_WRITE", 0)
    every_step = count_steps(monkeypatch)
    unbroken = mfem.solve(PROBLEM, **options)
    count_steps(monkeypatch, stop_at=4, error=error)
    with pytest.raises(error):
        mfem.solve(PROBLEM, checkpoint=tmp_path / "c", **options)
    remaining = count_steps(monkeypatch)
    resumed = mfem.solve(PROBLEM, checkpoint=tmp_path / "c", **options)
    assert len(remaining) == len(every_step) - 4
    np.testing.assert_array_equal(resumed.coefficients, unbroken.coefficients)
    assert resumed.error_estimate == unbroken.error_estimate
    assert not list(tmp_path.iterdir())


def test_a_coarse_level_does_not_replace_a_waiting_fine_one(tmp_path):
    fine, coarse, shapes = {"dx": 1}, {"dx": 2}, {"a": (None, 13)}
    Checkpoint(tmp_path / "c", "p", "mfem").store(fine, {"a": np.ones((2, 13))}, size=13)
    second = Checkpoint(tmp_path / "c", "p", "mfem")
    assert second.restore(coarse, shapes) is None
    second.store(coarse, {"a": np.zeros((2, 7))}, size=7)
    saved = Checkpoint(tmp_path / "c", "p", "mfem").restore(fine, shapes)
    np.testing.assert_array_equal(saved["a"], np.ones((2, 13)))


def test_another_file_is_never_taken_for_the_checkpoint(tmp_path, monkeypatch, path):
    count_steps(monkeypatch, stop_at=1)
    with pytest.raises(KeyboardInterrupt):
        mfem.solve(PROBLEM, checkpoint=tmp_path / "c")
    for file, problem, method, message in [
        (tmp_path / "c", PROBLEM.replace(terminal="x"), "mfem", "another problem"),
        (tmp_path / "c", PROBLEM, "limit", "another method"),
        (path, PROBLEM, "mfem", "not a checkpoint"),
    ]:
        before = file.read_bytes()
        with pytest.raises(InputError, match=message):
            mfem.solve(problem, method=method, checkpoint=file)
        assert file.read_bytes() == before
