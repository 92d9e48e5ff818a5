"""The `trajectory` stiffness: S^dt w(x) is the best of reward + w(end) over short trajectories."""

from mfem.assembly.trajectory.sampled import (
    SampledTrajectories,
    arriving,
    propagated,
    sampled_runs,
    values_at,
)

__all__ = ["SampledTrajectories", "arriving", "propagated", "sampled_runs", "values_at"]
