"""A time limit on symbolic work, which sympy itself does not offer."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


class _Expired(BaseException):
    """Not an `Exception`, so that no handler inside sympy swallows it."""


def _stopwatch() -> Callable[[], float]:
    """The calling thread's processor time from now on, as a function that any thread may call."""
    if hasattr(time, "pthread_getcpuclockid"):
        clock = time.pthread_getcpuclockid(threading.get_ident())
        began = time.clock_gettime(clock)
        return lambda: time.clock_gettime(clock) - began
    # macOS and Windows show no other thread's clock, so the process's time is shared out evenly.
    began, threads = time.process_time(), threading.active_count()
    return lambda: (time.process_time() - began) / max(threads, threading.active_count() - 1)


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """Return `work()`, or raise `TimeoutError` once it has computed for `seconds`.

    A watcher raises in the calling thread, which unlike a signal works in any thread and on any
    system. It counts that thread's processor time, so neither a busy or suspended machine nor other
    threads change the outcome.
    """
    caller = ctypes.c_ulong(threading.get_ident())
    spent = _stopwatch()
    finished, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        pause = seconds
        while not finished.wait(pause):
            pause = 0.05
            with lock:
                if not finished.is_set() and spent() >= seconds:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(caller, ctypes.py_object(_Expired))
                    return

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return work()
        finally:
            with lock:
                finished.set()
    except _Expired:
        raise TimeoutError(f"no result after {seconds:g} seconds") from None
