"""What the machine can do at best: add and compare in registers, and read from memory."""

from functools import partial

import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from semirings.dense.loops import first_entry
from semirings.dense.simd import TILE, Vectors
from semirings.jit import kernel
from semirings.threads import parallel_for
from tests.benchmarks.harness import Row, alternate, at_least, threads

_CHAINS = 12 if TILE.vector_bytes == 32 else 24  # enough to hide the latency, and none spills
_STEPS = 2**14
_LEAST_GAIN = 1.3  # below this the second core was busy, and even serial code would pass


@intrinsic
def _run_chains(typing, seeds):
    def emit(context, builder, signature, args):
        simd = Vectors(builder, seeds.dtype)
        step, floor, *starts = (simd.load(args[0], vector) for vector in range(_CHAINS + 2))
        chains = [cgutils.alloca_once_value(builder, start) for start in starts]
        with cgutils.for_range(builder, cgutils.intp_t(_STEPS)):
            for chain in chains:
                builder.store(simd.maximum(builder.fadd(builder.load(chain), step), floor), chain)
        for chain in chains[1:]:
            simd.update(chains[0], Vectors.maximum, builder.load(chain))
        return simd.fold_lanes(Vectors.maximum, builder.load(chains[0]))

    return seeds.dtype(seeds), emit


@kernel
def _spin(start, stop, seeds, results):
    for task in range(start, stop):
        results[task] = _run_chains(first_entry(seeds[task % 2]))


def register_loop(pairs, dtype):
    """A call that makes about so many add-and-max pairs on all threads, touching no memory."""
    lanes = TILE.vector_bytes // np.dtype(dtype).itemsize
    tasks = round(pairs / (_CHAINS * lanes * _STEPS))
    seeds = np.random.default_rng(0).random((2, (_CHAINS + 2) * lanes), dtype)
    return partial(parallel_for, _spin, tasks, seeds, np.empty(tasks, dtype))


def second_thread(name, call):
    """What a call gains from a second thread, as a share of what the register loop gains."""
    calls = call, register_loop(2**30, np.float64)
    rounds = alternate(*(threads(n)(each) for each in calls for n in (1, 2)), rounds=21)
    gains = [(one / two, alone / both) for one, two, alone, both in rounds]
    ours, limit = sorted(gains, key=lambda pair: pair[0] / pair[1])[len(gains) // 2]
    cells = {"gain from a second thread": f"{ours:.2f}×", "the limit's gain": f"{limit:.2f}×"}
    yield Row(name, cells)  # of the one round whose share is the median, so the three figures agree
    if limit < _LEAST_GAIN:
        yield Row(name, {"share": "unknown, as no second core was free"})
    else:
        yield at_least(name, ours / limit, 0.85, "{:.0%}", column="share")


@kernel
def _read(start, stop, words, results):
    for i in range(start, stop):
        total = 0
        for j in range(words.shape[1]):
            total ^= words[i, j]
        results[i] = total


def streaming_read(matrix):
    """A call that reads a C-contiguous matrix once, vectorized and on all threads."""
    words = matrix.view(np.int64)
    return partial(parallel_for, _read, len(words), words, np.empty(len(words), np.int64))
