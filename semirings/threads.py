"""One thread pool for every compiled kernel.

Kernels release the GIL, so Python threads run them in parallel. Unlike numba's own `prange`,
this costs no compile time, survives `fork`, and may be entered from several threads at once.
"""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from contextlib import suppress
from functools import cache

# Enough to even out uneven work, and to keep the wait after Ctrl-C short.
_CHUNKS_PER_THREAD = 32


def thread_count() -> int:
    """The threads that a kernel may use: `numba.set_num_threads`, or `NUMBA_NUM_THREADS`."""
    import numba

    try:
        numba.threading_layer()
    except ValueError:  # nobody has set a count, and asking for it would start numba's own pool
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


def parallel_for(kernel: Callable[..., object], count: int, *args: object, grain: int = 1) -> None:
    """Call `kernel(start, stop, *args)` on chunks that partition `range(count)`.

    Every chunk starts at a multiple of `grain`, which should be some 100 microseconds of work.
    An exception in a chunk, or Ctrl-C, drops the chunks not yet begun and is raised here.
    """
    if count <= grain:
        if count > 0:
            kernel(0, count, *args)
        return
    threads = thread_count()
    size = grain * -(-count // (grain * threads * _CHUNKS_PER_THREAD))
    starts = deque(range(0, count, size))

    def work() -> None:
        try:
            while True:
                try:
                    start = starts.popleft()
                except IndexError:
                    return
                kernel(start, min(start + size, count), *args)
        finally:
            starts.clear()

    helpers: list[Future[None]] = [Future() for _ in range(min(threads, len(starts)) - 1)]
    try:
        # No thread can be had once the main one has ended, or beyond the system's limit.
        with suppress(RuntimeError):
            for helper in helpers:
                _pool().submit(_run, work, helper)
        work()
    finally:
        starts.clear()
        # Waiting only for helpers that have begun is what makes nested calls safe.
        for helper in helpers:
            if not helper.cancel():
                helper.result()


def _run(work: Callable[[], None], outcome: Future[None]) -> None:
    """The pool's own future will not do, since a `submit` that fails may still run its work."""
    if outcome.set_running_or_notify_cancel():
        try:
            work()
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)


@cache
def _pool() -> Executor:
    from concurrent.futures import ThreadPoolExecutor

    import numba

    return ThreadPoolExecutor(max(numba.config.NUMBA_NUM_THREADS - 1, 1), "semirings")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)
