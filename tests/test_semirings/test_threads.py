import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import numba
import pytest

from semirings.threads import parallel_for, thread_count

needs_two_threads = pytest.mark.skipif(thread_count() < 2, reason="there is one thread")


def chunks_of(count, grain=1):
    chunks = []
    parallel_for(
        lambda start, stop, seen: seen.append(range(start, stop)), count, chunks, grain=grain
    )
    return sorted(chunks, key=lambda chunk: chunk.start)


def meet_another_thread():
    barrier = threading.Barrier(2, timeout=60)
    parallel_for(lambda start, stop: barrier.wait(), 2)
    return barrier.broken


@pytest.mark.parametrize("count", [0, 1, 7, 8, 1000, 100_003])
@pytest.mark.parametrize("grain", [1, 7, 500])
def test_chunks_partition_the_range(count, grain):
    chunks = chunks_of(count, grain)
    assert [i for chunk in chunks for i in chunk] == list(range(count))
    assert all(chunk and chunk.start % grain == 0 for chunk in chunks)


@needs_two_threads
def test_chunks_run_at_the_same_time():
    assert not meet_another_thread()


def test_numba_sets_the_number_of_threads():
    def note_thread(start, stop):
        time.sleep(0.001)
        seen.add(threading.current_thread())

    seen, before = set(), thread_count()
    numba.set_num_threads(1)
    try:
        parallel_for(note_thread, 20)
    finally:
        numba.set_num_threads(before)
    assert seen == {threading.current_thread()}


def test_nested_calls_finish():
    totals = []
    parallel_for(lambda start, stop: totals.append(sum(map(len, chunks_of(50)))), 9)
    assert totals == [50] * 9


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_error_or_an_interrupt_drops_the_rest(error):
    def work(start, stop):
        begun.append(start)
        if start == 1:
            signal.raise_signal(signal.SIGINT) if error is KeyboardInterrupt else 1 / 0
        time.sleep(0.02)

    begun, count = [], 30 * thread_count()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(error):
            parallel_for(work, count)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(begun) < count


@needs_two_threads
@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_gets_threads_of_its_own():
    meet_another_thread()
    child = multiprocessing.get_context("fork").Process(target=meet_another_thread)
    child.start()
    child.join(90)
    assert child.exitcode == 0


@pytest.mark.parametrize("before", ["", "work()"])
def test_a_thread_may_outlive_the_main_one(before):
    code = f"""
import threading

def work():
    from semirings.threads import parallel_for
    sizes = []
    parallel_for(lambda start, stop: sizes.append(stop - start), 100)
    return sum(sizes)

{before}
threading.Thread(target=lambda: print(threading.main_thread().join() or work())).start()
"""
    environment = os.environ | {"NUMBA_NUM_THREADS": "2"}
    assert subprocess.check_output([sys.executable, "-c", code], env=environment).strip() == b"100"
