"""An envelope as arrays of floats, for solution files and checkpoints."""

import numpy as np

from mfem._base.errors import InputError
from mfem.geometry.grid import Floats
from mfem.model.problem import Problem
from mfem.schemes.policies.envelope import Envelope
from mfem.schemes.policies.newton.layout import CLOCK, COUNT, ENDING, TIME
from mfem.schemes.policies.optimizer import Policies, Scales
from mfem.schemes.scheme import Arrays

_MOST_CHECKS = 10**6


def to_arrays(envelope: Envelope) -> dict[str, Floats]:
    """The arrays that `scheme.SHAPES` lists."""
    e, scales = envelope, envelope.scales
    return {
        "coefficients": -e.costs[None],
        "centers": e.centers,
        "policies": np.nan_to_num(e.policies.rows),  # entries that no run reads are never cleared
        "firsts": e.policies.firsts.astype(float),
        "mesh": e.mesh,
        "units": scales.units,
        "spreads": scales.spreads,
        "settings": np.array([e.span, scales.cost, e.accuracy, e.checks]),
    }


def from_arrays(problem: Problem, arrays: Arrays) -> Envelope:
    """The inverse of `to_arrays`. The kernels check no index, so each is checked here."""
    span, cost, accuracy, checks = arrays["settings"].tolist()
    rows, firsts = arrays["policies"], arrays["firsts"]
    if not (min(span, cost, accuracy) > 0 and 0 <= checks <= _MOST_CHECKS and span < np.inf):
        raise _damaged("settings")
    if not ((firsts >= 0) & (firsts < len(rows))).all():
        raise _damaged("policies")
    envelope = Envelope(
        *(problem, span, arrays["mesh"], Scales(cost, arrays["units"], arrays["spreads"])),
        *(accuracy, int(checks), arrays["centers"], -arrays["coefficients"][0]),
        Policies(rows, firsts.astype(np.int64)),
    )
    optimizer, n = envelope.optimizer, len(problem.states)
    transcription, facts = optimizer.transcription, optimizer.transcription.facts
    spreads = transcription.spreads(np.zeros(n), np.zeros(facts["m"]), [0.0])
    if len(arrays["units"]) != facts["n"] + facts["m"] or len(arrays["spreads"]) != len(spreads):
        raise _damaged("scales")
    if not 2 <= len(envelope.mesh) <= optimizer.room + 1:
        raise _damaged("guesses")
    if envelope.centers.shape != (len(firsts), n) or len(envelope.costs) != len(firsts):
        raise _damaged("centers")
    if len(firsts):
        if rows.shape[1:] != optimizer.shape:
            raise _damaged("policies")
        heads = rows[envelope.policies.firsts, CLOCK]
        counts, endings = heads[:, COUNT], heads[:, ENDING]
        fits = (counts >= 1) & (counts <= optimizer.room) & (firsts + counts < len(rows))
        fits &= (endings >= 0) & (endings < len(transcription.endings))
        if not fits.all() or np.abs(rows[:, CLOCK, TIME] - 0.5).max() > 0.5:
            raise _damaged("policies")
    return envelope


def _damaged(part: str) -> InputError:
    return InputError(
        f"the saved {part} do not fit the problem; copy the file again or solve again"
    )
