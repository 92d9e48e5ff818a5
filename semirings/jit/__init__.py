"""The one way to numba's compiler: cached on disk, safe to interrupt, and open to a listener.

Importing this package does not import numba.
"""

import hashlib
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from types import ModuleType
from typing import Any, NoReturn

Function = Callable[..., Any]

_listeners: list[Callable[[], object]] = []
_loading = threading.RLock()


def kernel(function: Function | None = None, /, **options: Any) -> Any:
    """`numba.njit` without the GIL or division checks, and cached on disk.

    Write `@kernel`, or `@kernel(inline="always")` with any of numba's options. A user's function
    takes `cache=False`, so that nothing of it is left on disk.
    """
    if function is None:
        return partial(kernel, **options)
    import numba

    if numba.config.DISABLE_JIT:
        return _disabled(function)
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True} | options
    cache = bool(options.pop("cache", True))
    return _managed(numba.njit(**options)(function), function, options, cache)


def subroutine(function: Function | None = None, /, **options: Any) -> Any:
    """A kernel that allocates nothing, and that only other kernels may call, never Python.

    It compiles sooner, and spares threads from contending for their arrays' reference counts. Its
    machine code is made, and cached, as a part of each kernel that calls it.
    """
    if function is None:
        return partial(subroutine, **options)
    from semirings.jit.linking import SubroutineCompiler, ignore_literals

    options |= {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": SubroutineCompiler}
    compiled = kernel(function, **options | {"cache": False})
    if hasattr(compiled, "get_call_template"):
        ignore_literals(compiled)
    return compiled


def callback(signature: Any, *, cache: bool = True) -> Function:
    """`numba.cfunc` on the terms of `kernel`: compiled at once, and called by its `address`."""

    def decorate(function: Function) -> Any:
        import numba
        from numba.core.ccallback import CFunc

        if numba.config.DISABLE_JIT:
            _refuse()
        options = {"error_model": "numpy"}
        compiled = CFunc(function, (signature.args, signature.return_type), {}, options)
        _managed(compiled, function, options, cache).compile()
        return compiled

    return decorate


def load_source(source: str) -> ModuleType:
    """Generated source as a module named by its hash, which is run once in each process."""
    name = f"maxplus_generated_{hashlib.sha256(source.encode()).hexdigest()[:24]}"
    with _loading:
        if name not in sys.modules:
            sys.modules[name] = module = ModuleType(name)  # numba imports it to load cached code
            try:
                exec(compile(source, f"<{name}>", "exec"), vars(module))
            except BaseException:
                del sys.modules[name]
                raise
        return sys.modules[name]


@contextmanager
def on_compilation(listener: Callable[[], object]) -> Iterator[None]:
    """Inside the block, call `listener()` before each function is compiled, in whichever thread.

    Loading code from the cache is no compilation. The algebra itself prints nothing.
    """
    _listeners.append(listener)
    try:
        yield
    finally:
        _listeners.remove(listener)


def _announce() -> None:
    for listener in tuple(_listeners):
        listener()


def _managed(compiled: Any, function: Function, options: dict[str, Any], cache: bool) -> Any:
    from semirings.jit.cache import CodeCache, folders_for
    from semirings.jit.signals import signals_between_passes

    compiled._cache = CodeCache(
        function, options, folders_for(function) if cache else [], _announce
    )
    compiled.compile = signals_between_passes()(compiled.compile)
    return compiled


def _disabled(function: Function) -> Any:
    """A kernel that fails only when it is used, so that whatever needs none still works."""
    stub: Any = wraps(function)(lambda *_, **__: _refuse())
    stub.py_func, stub.compile = function, stub
    return stub


def _refuse() -> NoReturn:
    raise RuntimeError(
        "this needs compiled code, which NUMBA_DISABLE_JIT turns off: unset that variable"
    )
