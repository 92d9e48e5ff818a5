"""A policy's own run, in real time and on a mesh as fine as is asked for."""

import math

import numpy as np

from mfem.geometry.grid import Floats
from mfem.schemes.policies.envelope import Envelope
from mfem.schemes.policies.newton.layout import CLOCK, NOMINAL, TIME
from mfem.schemes.policies.optimizer import Best, Policies
from mfem.schemes.policies.replay import Run


def dense_run(envelope: Envelope, start: Floats, policy: Floats, steps: int, held: bool) -> Run:
    """What the policy does from a state and its time to go, in at least that many steps.

    Controls that are `held` are constant on each step.
    """
    optimizer, best = envelope.optimizer, Best(start[None])
    most = (optimizer.room * (4 if held else 1)) // (len(policy) - 1)
    parts = min(max(math.ceil(steps / (len(policy) - 1)), 4), most)
    only = np.zeros((1, 1), np.int64)
    optimizer.improve(best, Policies.of([policy]), only, 0, parts=parts, held=held)
    rows = policy if best.runs[0] is None else best.runs[0]
    facts, y = optimizer.transcription.facts, rows[:, NOMINAL]
    n, m = facts["n"], facts["m"]
    states = y[:, : len(start) - 1]
    return Run(
        rows[:, CLOCK, TIME] * (y[0, n - 1] if facts["timed"] else start[-1]),
        states + (start[:-1] - states[0]),  # a policy may be for another turn of a periodic state
        y[:-1, n : n + m],
        y[:-1, n + m : n + 2 * m],
    )
