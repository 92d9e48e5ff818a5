"""The `trajectory` stiffness: S^dt w(x) is the best of reward + w(end) over short trajectories."""

from mfem.assembly.trajectory.sampled import SampledTrajectories, propagated, sampled_runs

__all__ = ["SampledTrajectories", "propagated", "sampled_runs"]
