"""Longer horizons from shorter ones, and where to cut off an endless one."""

import math
from collections.abc import Sequence

import numpy as np

from mfem._base.errors import InputError
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.policies.newton.layout import CLOCK, COUNT, ENDING, GAIN, NOMINAL, TIME
from mfem.schemes.policies.optimizer import Best, Optimizer, Policies

_LONGER = 3  # a step that proves too long for the error is split again
_AT_REST = 1e-3  # units of the states per horizon. Among such places, the most central is taken
_BREACH = 1e3  # typical costs for a whole violation: no gain is worth breaking a condition
_SLOWEST_DECAY = 0.8  # from one doubling to the next. A tail like T^(-1/2) has 0.71
_STEADY = 0.02  # rates that agree this well over three doublings are one rate


def doubled(policies: Policies, optimizer: Optimizer, span: float, longest: float) -> Policies:
    """Policies for twice the span, which linger on one interval of the given ones.

    An optimal run over a long horizon spends its middle near a steady state: the turnpike. There
    the steps may be longer, up to the share `longest` of the span. But their weaker gains may not
    hold an unstable state, and some runs never rest. So three ways are run, and the best is kept.
    """
    if not len(policies):
        return policies
    n = optimizer.transcription.facts["n"] - optimizer.transcription.facts["timed"]
    starts = np.array([[*each[0, NOMINAL, :n], 2 * span] for each in policies])
    rests = [_steadiest(each, optimizer.scales.units[:n]) for each in policies]
    lasts = [len(each) - 2 for each in policies]
    ways, tried = [], []
    for places, step in [(rests, longest), (rests, 0), (lasts, longest)]:
        pairs = zip(policies, places, strict=True)
        ways.append(Policies.of([_lingering(*pair, step, optimizer) for pair in pairs]))
        tried.append(Best(starts, keep=False))
        optimizer.improve(tried[-1], ways[-1], np.arange(len(starts))[:, None], 0)
    # A run that is taken as it is has its violation for an error. Ties go to the earlier way.
    costs = np.array([each.costs + _BREACH * optimizer.scales.cost * each.errors for each in tried])
    chosen = (costs + optimizer.accuracy * np.arange(len(ways))[:, None]).argmin(axis=0)
    return Policies.of([ways[way][i] for i, way in enumerate(chosen)])


def second_half(policy: Floats, optimizer: Optimizer) -> Floats:
    """The policy for what is left of its run when half the time has passed."""
    rest = policy[int(np.searchsorted(policy[:, CLOCK, TIME], 0.5, side="right")) - 1 :].copy()
    rest[:, CLOCK, TIME] = (2 * rest[:, CLOCK, TIME] - 1).clip(min=0)
    rest[0, CLOCK, COUNT], rest[0, CLOCK, ENDING] = len(rest) - 1, policy[0, CLOCK, ENDING]
    if (facts := optimizer.transcription.facts)["timed"]:
        rest[:, NOMINAL, facts["n"] - 1] /= 2
    return rest


def _steadiest(policy: Floats, units: Floats) -> int:
    """The interval on which the run moves least. One near an end may be at rest by chance."""
    times, states = policy[:, CLOCK, TIME], policy[:, NOMINAL, : len(units)] / units
    speeds = np.linalg.norm(np.diff(states, axis=0), axis=1) / np.diff(times) + _AT_REST
    centers = (times[1:] + times[:-1]) / 2
    return int(np.argmin(speeds / (centers * (1 - centers)) ** 2))


def _lingering(policy: Floats, place: int, longest: float, optimizer: Optimizer) -> Floats:
    facts, steps = optimizer.transcription.facts, np.diff(policy[:, CLOCK, TIME])
    if facts["free"][int(policy[0, CLOCK, ENDING])]:
        return policy
    step = max(steps[place], min(_LONGER * steps[place], longest))
    copies, row = min(math.ceil(1 / step), optimizer.room - len(steps)), policy[place].copy()
    row[GAIN:] *= steps[place] / step  # so that the feedback does not overshoot
    longer = np.insert(policy, [place] * copies, row, axis=0)
    ends = np.cumsum(np.insert(steps, [place] * copies, 1 / max(copies, 1)))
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
