"""Problems with values known independently of the solvers.

A problem has an `exact` formula, or a CSV file of values at the horizon. Those come from closed
forms or from direct transcription, and are good to about 1e-3.
"""

from pathlib import Path

import numpy as np

import mfem
from mfem.analysis.reference import known_value
from mfem.geometry.sampling import spread

FOLDER = Path(__file__).parent


def load(name):
    """One of these problems, or a bundled example."""
    path = FOLDER / f"{name}.toml"
    return mfem.load_problem(path if path.exists() else name)


def reference(name, count=1500):
    """Points of the region, and their true values at the horizon."""
    path = FOLDER / f"{name}.csv"
    if path.exists():
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        return table[:, :-1], table[:, -1]
    problem = load(name)
    points = spread(problem.region, count)
    return points, known_value(problem).values(points, problem.horizon)


def largest_gap(values, expected):
    """The sup norm of the difference, in which equal infinities agree."""
    differ = values != expected
    return np.abs(values[differ] - expected[differ]).max(initial=0.0)
