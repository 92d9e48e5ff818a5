"""The `trajectory` stiffness: S^dt w(x) is the best of reward + w(end) over short trajectories."""

from mfem.assembly.trajectory.sampled import propagated

__all__ = ["propagated"]
