"""Games, paths and cones

The games are pairs of sparse max-plus matrices with five arcs a node and uniform weights, and
`eigen` runs on the first of the two. Each bias is checked. In a ring game, one arc of each node
goes to the next node in both matrices, which gives thousands of circuits that are almost best.
`optimal_path` joins two far nodes of such a ring, with the same weights in every semiring. The
cones come from random decimal inequalities.
"""

from functools import partial

import numpy as np
import scipy.sparse

from operators import KernelOperator, cone, eigen, mean_payoff, optimal_path, solve_two_sided
from semirings import max_min, max_plus, max_times, min_plus
from tests.benchmarks.harness import GIB, Row, at_most, compare, duration, footprint, seconds

PEAK = """
from operators import mean_payoff
from tests.benchmarks.bench_games import random_game
mean_payoff(*random_game({nodes}, {is_ring}))
"""


def random_arcs(nodes, seed, is_ring=True):
    rng = np.random.default_rng(seed)
    heads = rng.integers(nodes, size=(nodes, 5))
    heads[:, 0] = np.roll(np.arange(nodes), -1) if is_ring else rng.permutation(nodes)
    arcs = rng.random(5 * nodes), heads.ravel(), range(0, 5 * nodes + 1, 5)
    return scipy.sparse.csr_array(arcs)


def random_game(nodes, is_ring=True):
    return [KernelOperator(max_plus, random_arcs(nodes, seed, is_ring)) for seed in (0, 1)]


def games(is_ring):
    name, times = "`mean_payoff`, " + ("ring" if is_ring else "random"), []
    for power in (4, 5):
        A, B = random_game(10**power, is_ring)
        game, what = mean_payoff(A, B), f"{name}, 10^{power} nodes"
        np.testing.assert_allclose(B.residual(A @ game.bias), game.bias + game.values, atol=1e-9)
        eigen(A)
        timing = compare(partial(mean_payoff, A, B), partial(eigen, A), pairs=3, warm_up=False)
        times.append(timing.ours)
        note = {"time": duration(timing.ours)}
        yield at_most(what, 1 / timing.speedup, 30, "{:.1f}×", note, "time over `eigen`'s")
        peak = footprint(PEAK.format(nodes=10**power, is_ring=is_ring)).peak_bytes / GIB
        yield at_most(what, peak, 1, "{:.2f} GiB", column="peak memory")
    yield Row(f"{name}, ten times the nodes", {"growth": f"{times[1] / times[0]:.1f}×"})


def paths(nodes=1500):
    arcs = random_arcs(nodes, 0)
    search = {
        S: partial(optimal_path, KernelOperator(S, arcs), 0, nodes // 2)
        for S in (min_plus, max_min, max_times)
    }
    for S in (max_min, max_times):
        timing, what = compare(search[S], search[min_plus]), f"`optimal_path`, `{S}`, n = {nodes:,}"
        time = {"time": duration(timing.ours)}
        yield at_most(what, 1 / timing.speedup, 3, note=time, column="time over min-plus's")


def systems():
    A, B = random_game(10**4)
    time = seconds(partial(solve_two_sided, A, B * 0.5), repeats=3)
    yield Row("`solve_two_sided`, 10^4 unknowns", {"time": duration(time)})
    for shape in [(10, 8), (20, 10)]:
        a, b = np.random.default_rng(0).integers(-50, 50, (2, *shape)) / 10
        listed = partial(cone, max_plus(a), max_plus(b + 2))
        count, time = len(listed().generators), seconds(listed, repeats=1, warm_up=False)
        what = f"`cone`, {shape[0]} inequalities in {shape[1]} unknowns"
        yield Row(what, {"time": duration(time), "generators": f"{count:,}"})


def run():
    yield from games(is_ring=False)
    yield from games(is_ring=True)
    yield from paths()
    yield from systems()
