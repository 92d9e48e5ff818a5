"""The controls that a search starts from, and the directions that it climbs in."""

import itertools
from dataclasses import replace
from functools import lru_cache

import numpy as np
import sympy as sp

from mfem._base.errors import InputError
from mfem.geometry.grid import Floats
from mfem.geometry.sampling import cube_to_ball
from mfem.geometry.sets import Ball, Box, FiniteSet
from mfem.model.problem import Problem
from mfem.spaces.discretization import ControlSearch

MOST_SAMPLES = 10**6
MOST_SEQUENCES = 512


def default_samples(problem: Problem) -> int:
    """How many values of each control a search that climbs afterward starts from."""
    return {1: 9, 2: 7, 3: 5, 4: 5}.get(len(problem.controls), 3)


def finer(problem: Problem, search: ControlSearch) -> ControlSearch:
    """A search that goes on from this one's result, over twice as many pieces and other samples."""
    m = len(problem.controls)
    samples = min({1: search.samples + 5, 2: search.samples + 1}.get(m, 2), 4096)
    pieces = 2 * search.pieces if search.pieces <= 32 else search.pieces
    rounds = min(search.rounds + 2, 64) if m < 4 else max(search.rounds, 4)
    return replace(search, samples=samples, pieces=pieces, rounds=rounds, climbs=1)


def denser(problem: Problem, search: ControlSearch, factor: float) -> ControlSearch:
    """One more round, and about `factor` times as many values of each control, within reason."""
    most = max(search.samples, int(min(257, 800 ** (1 / max(1, len(problem.controls))))))
    samples = min(int(search.samples * factor) | 1, most)
    return replace(search, samples=samples, rounds=max(search.rounds, min(search.rounds + 1, 10)))


def halved(knots: Floats) -> Floats:
    """The same controls, of shape (k, knots, m), with each piece cut in two."""
    first, last = knots[:, 0::2], knots[:, 1::2]
    middle = (first + last) / 2
    shape = (len(knots), 2 * knots.shape[1], knots.shape[2])
    return np.stack([first, middle, middle, last], axis=2).reshape(shape)


def sampled_box(problem: Problem, search: ControlSearch) -> Box:
    """The bounded box over which controls are sampled."""
    m = len(problem.controls)
    allowed = Box([[-np.inf, np.inf]] * m) if problem.control_set is None else problem.control_set
    low, high = allowed.bounding_box.low, allowed.bounding_box.high
    if search.box is not None:
        if search.box.dimension != m:
            raise InputError(f"search.box must have one finite interval for each of {m} controls")
        if isinstance(allowed, Box):
            return Box(allowed.project([search.box.low, search.box.high]).T)
    first = np.where(np.isfinite(low), low, np.minimum(high, 1) - 2)
    return Box(
        np.column_stack([first, np.where(np.isfinite(high), high, np.maximum(first, -1) + 2)])
    )


def control_values(problem: Problem, search: ControlSearch) -> Floats:
    """Control values spread over the control set, the smallest first, so that it wins ties."""
    allowed = problem.control_set
    if not problem.controls:
        return np.zeros((1, 0))
    if isinstance(allowed, FiniteSet):
        values = allowed.points
    else:
        m = len(problem.controls)
        if search.samples**m > MOST_SAMPLES:
            raise InputError(
                f"{search.samples} samples of each of {m} controls are more than {MOST_SAMPLES} "
                "trajectories from each state: lower search.samples, or use fewer controls"
            )
        cube = np.linspace(-1, 1, search.samples)[np.indices([search.samples] * m).reshape(m, -1).T]
        if m == 4 and search.samples % 4 == 1:
            cube = cube[::2]  # in four dimensions, a checkerboard leaves no wider holes than a grid
        if isinstance(allowed, Ball):
            cube = cube_to_ball(cube)
        box = sampled_box(problem, search)
        values = box.project((box.low + box.high) / 2 + cube * (box.high - box.low) / 2)
    return values[np.argsort(np.linalg.norm(values, axis=1), kind="stable")]


def samples(problem: Problem, search: ControlSearch) -> Floats:
    """Constant controls, ones that switch for a finite set, and ramps for a careful search."""
    values = control_values(problem, search)
    sequences = np.repeat(np.arange(len(values))[:, None], search.pieces, axis=1)
    if isinstance(problem.control_set, FiniteSet) and search.pieces > 1:
        sequences = np.vstack([sequences, _switching(len(values), search.pieces)])
    knots = values[np.repeat(sequences, 2, axis=1)]
    if search.climbs > 1 and _is_continuous(problem) and _steers_like_a_car(problem):
        return np.vstack([knots, _ramps(problem, search)])
    return knots


def _is_continuous(problem: Problem) -> bool:
    return bool(problem.controls) and not isinstance(problem.control_set, FiniteSet)


def _steers_like_a_car(problem: Problem) -> bool:
    """Whether there are two controls, and what one of them does depends on the state."""
    terms = (term for formula in problem.dynamics for term in sp.Add.make_args(formula))
    is_mixed = any(term.has(*problem.states) and term.has(*problem.controls) for term in terms)
    return is_mixed and len(problem.controls) == 2


def _ramps(problem: Problem, search: ControlSearch) -> Floats:
    """Controls that cross the control set at an even pace.

    A car gains sideways only by going forth and back, which no climb from a constant finds.
    """
    values = control_values(problem, replace(search, samples=3))
    first, last = np.array(list(itertools.permutations(values, 2))).swapaxes(0, 1)
    reverses = (np.abs(last - first) > 0.7 * np.ptp(values, axis=0)).any(axis=1)
    along = ((np.arange(2 * search.pieces) + 1) // 2 / search.pieces)[:, None]
    return (first[:, None] + along * (last - first)[:, None])[reverses]


def _switching(count: int, pieces: int) -> np.ndarray:
    """Sequences of two values: those with one switch, and those that chatter in each proportion."""
    piece = np.arange(pieces)
    patterns = [piece >= switch for switch in range(1, pieces)]
    patterns += [
        np.diff((np.arange(pieces + 1) * share + pieces // 2) // pieces) > 0 for share in piece[1:]
    ]
    pairs = itertools.permutations(range(count), 2)
    if count**2 * len(patterns) > 8 * MOST_SEQUENCES:  # many values leave little to switching
        pairs = itertools.islice(pairs, 0, None, count**2 * len(patterns) // MOST_SEQUENCES)  # type: ignore[assignment]
    sequences = [np.where(pattern, b, a) for a, b in pairs for pattern in patterns]
    return np.unique(np.array(sequences, dtype=int).reshape(-1, pieces), axis=0)


def directions(problem: Problem, search: ControlSearch) -> Floats:
    """For each round, a basis of the changes to a control, in strides of half a sample's cell.

    Polynomials in time suit smooth controls and single knots suit saturated ones. A basis that
    is turned at random lets the search slide along an oblique constraint or ridge.
    """
    if not _is_continuous(problem):
        return np.zeros((0, 0, 2 * search.pieces, len(problem.controls)))
    bases = _bases(len(problem.controls), search.pieces, search.rounds)
    return bases * spacing(problem, search) / 2


@lru_cache(maxsize=32)
def _bases(m: int, pieces: int, rounds: int) -> Floats:
    knots, size = 2 * pieces, 2 * pieces * m
    times = (np.arange(knots) + 1) // 2 + 0.1 * (-1) ** np.arange(knots)
    polynomials = np.polynomial.chebyshev.chebvander(2 * times / pieces - 1, knots - 1)
    smooth = np.linalg.qr(polynomials)[0].T * np.sqrt(knots)
    random, bases = np.random.default_rng(0), []
    for turn in range(rounds):
        if turn % 4 == 3:
            bases.append(np.linalg.qr(random.normal(size=(size, size)))[0] * np.sqrt(knots))
        else:
            bases.append(np.kron(2 * np.eye(knots) if turn % 4 == 1 else smooth, np.eye(m)))
    return np.reshape(bases, (rounds, size, knots, m))


def spacing(problem: Problem, search: ControlSearch) -> Floats:
    """The gap between neighboring samples of each control."""
    box = sampled_box(problem, search)
    return (box.high - box.low) / (search.samples - 1)
