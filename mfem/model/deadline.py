"""A time limit on symbolic work, which sympy itself does not offer."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


class _Expired(BaseException):
    """Not an `Exception`, so that no handler inside sympy swallows it."""


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """Return `work()`, or raise `TimeoutError` once it has computed for `seconds`.

    A watcher raises in the calling thread, which unlike a signal works in any thread and on any
    system. It counts processor time, so a busy or suspended machine does not change the outcome.
    """
    caller = ctypes.c_ulong(threading.get_ident())
    expiry = time.process_time() + seconds
    finished, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        pause = seconds
        while not finished.wait(pause):
            pause = 0.05
            with lock:
                if not finished.is_set() and time.process_time() >= expiry:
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
