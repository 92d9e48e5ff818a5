"""Pictures of solutions, comparisons and studies. Each is a figure that pyplot does not know."""

from mfem.plots.comparison import plot_comparison
from mfem.plots.runs import plot_trajectory
from mfem.plots.solution import plot_solution
from mfem.plots.study import plot_study

__all__ = ["plot_comparison", "plot_solution", "plot_study", "plot_trajectory"]
