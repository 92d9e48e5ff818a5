"""Hold Ctrl-C back until the compiler can be left safely.

LLVM calls back into Python, and an exception that is raised in such a callback, or in a
destructor, is dropped. The interrupt is then lost, or comes back as a `RuntimeError`.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from numba.core import event


class _HeldSignals(event.Listener):
    """Collects signals, and passes them to their own handlers before each pass of the compiler."""

    def __init__(self, handlers: dict[int, Callable[..., Any]]) -> None:
        self.handlers = handlers
        self.pending: list[int] = []

    def __call__(self, number: int, frame: Any) -> None:
        self.pending.append(number)

    def deliver(self) -> None:
        while self.pending and _is_main_thread():
            number = self.pending.pop(0)
            self.handlers[number](number, None)

    def on_start(self, event: Any) -> None:
        self.deliver()

    def on_end(self, event: Any) -> None:
        pass


@contextmanager
def signals_between_passes() -> Iterator[None]:
    """Inside the block, Python handles SIGINT and SIGTERM only between the compiler's passes."""
    handlers = {
        int(number): handler
        for number in (signal.SIGINT, signal.SIGTERM)
        if callable(handler := signal.getsignal(number)) and not isinstance(handler, _HeldSignals)
    }
    with ExitStack() as stack:
        if handlers and _is_main_thread():  # no other thread runs a handler
            held = _HeldSignals(handlers)
            stack.callback(held.deliver)
            for number, handler in handlers.items():
                stack.callback(signal.signal, number, handler)
                signal.signal(number, held)
            stack.enter_context(event.install_listener("numba:run_pass", held))
        yield


def _is_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()
