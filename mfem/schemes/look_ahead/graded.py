"""Quadratic elements in grades of sharpness, and the form in which trajectories read them.

One Hessian for all is a poor bargain. Between its nodes an element sticks up by c dx^2 / 8, so c
should be small; but a concave kink, or the fall toward an infeasible state, needs a large one. With
the Hessians c, 4c, 16c, ... side by side, each place is served by the flattest that fits there.
"""

from functools import reduce

import numpy as np

from mfem.geometry.grid import Floats, Grid
from mfem.spaces import QuadraticSpace
from mfem.spaces.discretization import Discretization
from mfem.trajectories.payoff import Payoff, element_payoff
from operators import LinearOperator, argmax_product
from semirings import complete_max_plus

SHARPENING = 4.0


class GradedElements(LinearOperator):
    """W at the nodes of a discretization that looks ahead. Coefficients go grade by grade."""

    def __init__(self, discretization: Discretization) -> None:
        flattest, nodes = discretization.elements, discretization.tests.centers
        assert isinstance(flattest, QuadraticSpace) and isinstance(flattest.centers, Grid)
        assert isinstance(nodes, Grid)
        self.flattest, self.centers, self.nodes = flattest, flattest.centers, nodes
        self._spaces = [
            QuadraticSpace(self.centers, flattest.hessian * SHARPENING**grade)
            for grade in range(discretization.grades)
        ]
        self._blocks = [space.at(nodes) for space in self._spaces]
        super().__init__(complete_max_plus, (len(nodes), len(self._spaces) * len(flattest)))

    def payoff(self, coefficients: Floats, margins: Floats | None) -> Payoff:
        """The function with these coefficients, each cell served by the elements of its corners.

        A node's element is the greatest there, after each has paid for how far it can stick up.
        That leaves out the elements which point tests allow to rise inside a cell.
        """
        nodes, size = self.nodes, len(self.flattest)
        # Every element centered far enough out ties at an outer node. Just inside, one wins.
        nudges = 1e-3 * nodes.spacing
        probes = Grid(map(np.clip, nodes.axes, nodes.low + nudges, nodes.high - nudges))
        for grade, space in enumerate(self._spaces):
            values, found = argmax_product(space.at(probes), coefficients[grade * size :][:size])
            values -= space.hessian @ nodes.spacing**2 / (8 * nodes.dimension)
            if grade == 0:
                best, winners = values, np.maximum(found, 0)
            else:
                winners = np.where(values > best, found + grade * size, winners)
                np.maximum(best, values, out=best)
        sharpness = np.power(SHARPENING, range(len(self._spaces)))
        return element_payoff(nodes, self.flattest, sharpness, coefficients, winners, margins)

    def ceilings(self, bounds: Floats) -> Floats:
        """The coefficients at which each element reaches the most that its center's cell can hold.

        Point tests let a sharp element rise between the nodes, and a search would find that spike.
        Where nothing is tested, the most is the greatest of the bounds.
        """
        nodes, drops, cells = self.nodes, [], []
        if len(self._spaces) == 1:
            return np.array(np.inf)
        for axis, centers, c in zip(
            nodes.axes, self.centers.axes, self.flattest.hessian, strict=True
        ):
            cells.append(np.searchsorted(axis[1:-1], centers))
            drops.append(c / 2 * (centers - centers.clip(axis[0], axis[-1])) ** 2)
        bounds = np.minimum(bounds, bounds.max(initial=-np.inf, where=bounds < np.inf))
        peaks = _cell_peaks(bounds.reshape(nodes.shape))[np.ix_(*cells)].ravel()
        drop = reduce(np.add.outer, drops).ravel()
        sharper = (peaks + SHARPENING**grade * drop for grade in range(1, len(self._spaces)))
        return np.concatenate([np.full(len(peaks), np.inf), *sharper])

    def _apply(self, x: Floats) -> Floats:
        parts = np.split(x, len(self._blocks))
        return np.max([block @ part for block, part in zip(self._blocks, parts, strict=True)], 0)

    def _residual(self, y: Floats) -> Floats:
        parts = [block.residual(y) for block in self._blocks]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def describe(self) -> str:
        first, grades = self._blocks[0].describe(), len(self._blocks)
        return first if grades == 1 else f"{grades} grades of {first}"


def _cell_peaks(values: Floats) -> Floats:
    """The most that a function can reach in each cell: at a corner, or on a kink between two."""
    for axis in range(values.ndim):
        along = np.moveaxis(values, axis, 0)
        peaks = np.maximum(along[1:], along[:-1])
        with np.errstate(invalid="ignore"):
            rise = np.minimum(along[1:-2] - along[:-3], along[2:-1] - along[3:])
        peaks[1:-1] += np.fmax(rise, 0.0) / 2
        values = np.moveaxis(peaks, 0, axis)
    return values
