"""What one level shows: all that the planner knows of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mfem.adaptive.curvature import Curvature
from mfem.geometry.grid import Floats


@dataclass(frozen=True)
class Errors:
    """The estimate, and the largest error from each source."""

    estimate: float
    bulk: float  # like the estimate, without the worst twentieth of the region
    edge: float = 0.0  # in the band that the estimate leaves out
    space: float = 0.0
    kink: float = 0.0  # the part of `space` that lies on concave kinks and jumps
    time: float = 0.0
    integration: float = 0.0
    search: float = 0.0  # from controls that the search did not find
    disputed: float = 0.0  # the share of probes, outside the band, whose feasibility is in doubt

    def __str__(self) -> str:
        return ", ".join(f"{name} {error:.2g}" for name, error in vars(self).items() if error)


@dataclass(frozen=True)
class Measurements:
    """The errors of a level, the shape of its value function, and where its optimal runs go."""

    errors: Errors
    curvature: Curvature
    visited: Floats  # the states at which a projected function was read
    last_steps: Floats  # for each run, its last state and the one a time step before
    controls: Floats  # that the runs used
    overruns: NDArray[np.bool_]  # for each axis, whether runs pass the grid's low and high ends
