"""Pictures of solutions, comparisons and studies. Each is a figure that pyplot does not know."""

from mfem.plots.solution import plot_solution

__all__ = ["plot_solution"]
