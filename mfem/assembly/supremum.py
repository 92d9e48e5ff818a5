"""The global maximizer of f(x, y) + g(x, center) over X, for every pair of centers.

The objective need not be concave. A scan of a fine sample finds the two best separate peaks, and
a pattern search climbs each to its top.
"""

from typing import Any

import numpy as np

from mfem._base.errors import InputError
from mfem.assembly.nodes import sample_grid
from mfem.assembly.setting import Setting
from mfem.geometry.grid import Floats, as_array
from mfem.spaces.kernels import PairFunction, tabulate
from semirings.jit import kernel
from semirings.threads import parallel_for

_SEPARATION = 2.5  # nodes between two peaks
_SMALLEST_STEP = 1e-8  # of the nodes' spacing, as is the next
_LARGEST_STEP = 1e9
_MOST_MOVES = 200
_PAIRS_AT_ONCE = 2**15


def maximizers(f: PairFunction, g: PairFunction, setting: Setting) -> Floats:
    """The maximizers, with a row for each test, a column for each element, and the coordinates."""
    nodes = as_array(setting.nodes)
    ys, centers = as_array(setting.tests.centers), as_array(setting.elements.centers)
    spacing = sample_grid(setting.window.bounding_box, setting.elements, setting.tests).spacing
    peaks = np.zeros((2, len(ys), len(centers)), dtype=np.int64)
    scaled = np.ascontiguousarray((nodes / np.where(spacing > 0, spacing, 1)).T)
    tables = tabulate(f, nodes, ys), tabulate(g, nodes, centers)
    parallel_for(_two_peaks, len(ys), *tables, scaled, peaks)

    result = np.empty((peaks[0].size, len(spacing)))
    for start in range(0, len(result), _PAIRS_AT_ONCE):
        pairs = np.arange(start, min(start + _PAIRS_AT_ONCE, len(result)))
        row, column = np.divmod(pairs, len(centers))
        climb = _Climb(f, g, ys[row], centers[column], setting, spacing)
        best, top = climb.run(nodes[peaks[0, row, column]], from_peaks_only=False)
        other, other_top = climb.run(nodes[peaks[1, row, column]], from_peaks_only=True)
        result[pairs] = np.where((other_top > top)[:, None], other, best)
    return result.reshape(len(ys), len(centers), -1)


class _Climb:
    """A compass search for many pairs at once, whose step grows after a gain and else shrinks."""

    def __init__(
        self,
        f: PairFunction,
        g: PairFunction,
        ys: Floats,
        centers: Floats,
        setting: Setting,
        spacing: Floats,
    ) -> None:
        self._objective = lambda x, pairs: f(x, ys[pairs]) + g(x, centers[pairs])
        self._project = setting.domain.project
        self._moves = np.vstack([np.diag(spacing), -np.diag(spacing)])[:, None]

    def run(self, x: Floats, from_peaks_only: bool) -> tuple[Floats, Floats]:
        """The tops and their heights. A runner-up that is not itself a peak is dropped."""
        active, steps = np.arange(len(x)), np.ones(len(x))
        with np.errstate(all="ignore"):
            heights = self._objective(x, active)
            for move in range(_MOST_MOVES):
                trials = self._project(x[active] + steps[:, None] * self._moves)
                values = np.fmax(self._objective(trials, active), -np.inf)
                choice = values.argmax(axis=0), np.arange(len(active))
                gained = values[choice] > heights[active]
                x[active[gained]] = trials[choice][gained]
                heights[active[gained]] = values[choice][gained]
                steps *= np.where(gained, 1.5, 0.25)
                going = ~gained if from_peaks_only and move == 0 else steps > _SMALLEST_STEP
                active, steps = active[going], steps[going]
                if not len(active):
                    break
                if steps.max() > _LARGEST_STEP:
                    raise unbounded_supremum()
        return x, heights


def unbounded_supremum() -> InputError:
    return InputError(
        "a test plus an advanced element has no maximum on the unbounded state space: take a "
        'smaller dt (--dt), tests with a larger hessian, or stiffness = "argmax"'
    )


@kernel
def _two_peaks(start: int, stop: int, f: Any, g: Any, nodes: Any, peaks: Any) -> None:
    """The best node for each pair, then the best that is not next to it."""
    count = g.shape[1]
    best, apart, first = np.empty(count), np.empty(count), np.empty((len(nodes), count))
    for row in range(start, stop):
        first.fill(np.inf)
        for rank in range(2):
            best.fill(-np.inf)
            winners = peaks[rank, row]
            for node in range(len(g)):
                apart.fill(0.0)
                for k in range(len(nodes)):
                    coordinate = nodes[k, node]
                    for i in range(count):
                        apart[i] += abs(coordinate - first[k, i])
                height = f[node, row]
                for i in range(count):
                    value = height + g[node, i]
                    wins = (value > best[i]) & (apart[i] > _SEPARATION)
                    best[i], winners[i] = (value, node) if wins else (best[i], winners[i])
            for k in range(len(nodes)):
                for i in range(count):
                    first[k, i] = nodes[k, winners[i]]
