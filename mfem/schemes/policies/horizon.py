"""Longer horizons from shorter ones, and where to cut off an endless one."""

import math
from collections.abc import Sequence

import numpy as np

from mfem._base.errors import InputError
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.policies.newton.layout import CLOCK, COUNT, ENDING, GAIN, NOMINAL, TIME
from mfem.schemes.policies.optimizer import Optimizer, Policies

_LONGER = 3  # a step that proves too long for the error is split again
_AT_REST = 1e-3  # units of the states per horizon. Among such places, the most central is taken
_SLOWEST_DECAY = 0.8  # from one doubling to the next. A tail like T^(-1/2) has 0.71
_STEADY = 0.02  # rates that agree this well over three doublings are one rate


def doubled(policies: Policies, optimizer: Optimizer, longest: float) -> Policies:
    """Policies for twice the horizon, which linger where the given ones move least.

    An optimal run over a long horizon spends its middle near a steady state: the turnpike.
    There the steps may be longer, up to `longest`, which is a share of the old horizon.
    """
    return Policies.of([_doubled(policy, optimizer, longest) for policy in policies])


def _doubled(policy: Floats, optimizer: Optimizer, longest: float) -> Floats:
    facts, times = optimizer.transcription.facts, policy[:, CLOCK, TIME]
    if facts["free"][int(policy[0, CLOCK, ENDING])]:
        return policy
    steps = np.diff(times)
    moves = np.diff(policy[:, NOMINAL, : facts["n"]], axis=0) / optimizer.scales.units[: facts["n"]]
    # An end of the run may be at rest by chance, so a place counts for less the nearer it is to one.
    centers = times[:-1] + steps / 2
    speeds = np.linalg.norm(moves, axis=1) / steps + _AT_REST
    middle = int(np.argmin(speeds / (centers * (1 - centers)) ** 2))
    step = max(steps[middle], min(_LONGER * steps[middle], longest))
    copies, row = min(math.ceil(1 / step), optimizer.room - len(steps)), policy[middle].copy()
    row[GAIN:] *= steps[middle] / step  # so that the feedback does not overshoot
    longer = np.insert(policy, [middle] * copies, row, axis=0)
    ends = np.cumsum(np.insert(steps, [middle] * copies, 1 / max(copies, 1)))
    longer[:, CLOCK, TIME] = np.append(0, ends / ends[-1])
    longer[0, CLOCK, COUNT] = len(longer) - 1
    if facts["timed"]:
        longer[:, NOMINAL, facts["n"] - 1] *= 2
    return longer


def tail(costs: Sequence[Floats], noise: float) -> float:
    """What further doublings would add to the last of those costs, if they decay geometrically.

    Changes within `noise` tell no rate of decay, and count as they are.
    """
    if len(costs) < 3 or (np.isfinite(costs[-1]) != np.isfinite(costs[-2])).any():
        return math.inf
    earlier, later = (_change(costs[i], costs[i - 1]) for i in (-2, -1))
    if later <= noise:
        return later if earlier > later or earlier <= noise else math.inf
    decay = later / max(earlier, noise)
    return later * decay / (1 - decay) if decay < _SLOWEST_DECAY else math.inf


def check_bounded(problem: Problem, costs: Sequence[Floats], span: float) -> None:
    """Refuse a value that grew at a steady rate over the last doublings, up to `span`."""
    if problem.discount or len(costs) < 4:
        return
    is_finite = np.isfinite(costs[-4:]).all(axis=0)
    rates = np.diff(np.array(costs[-4:])[:, is_finite], axis=0) / (span / np.c_[[8, 4, 2]])
    is_steady = np.ptp(rates, axis=0) < _STEADY * np.abs(rates[-1])
    if is_steady.any():
        rate = max(rates[-1, is_steady], key=abs)
        raise InputError(
            f"the value has no limit: it changes by {-problem.sign * rate:.4g} for each unit of "
            "time, for ever. Give a discount, or set average = true for that rate and the value "
            "less its growth"
        )


def _change(new: Floats, old: Floats) -> float:
    is_finite = np.isfinite(new) & np.isfinite(old)
    return float(np.abs(new[is_finite] - old[is_finite]).max(initial=0))
