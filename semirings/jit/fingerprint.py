"""A digest of all that goes into a function's machine code.

numba freezes into that code the values of the globals, closure variables and module attributes
that the function names, and the code of its callees and theirs. The digest follows the same
names. It leaves out file names and line numbers, so an edit elsewhere in a file changes nothing.
"""

import hashlib
import re
import sys
from collections.abc import Iterable, Iterator
from functools import partial
from operator import attrgetter
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.typing.templates import Signature, builtin_registry
from numba.extending import is_jitted

# What these define is known by its name alone. The cache also checks the compiler's version.
_LIBRARIES = sys.stdlib_module_names | {"llvmlite", "numba", "numpy", "scipy", "sympy"}
_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def fingerprint(*values: Any) -> str:
    """A digest of the values and all that they refer to, which is the same in every process."""
    digest = hashlib.sha256()
    visited: dict[int, tuple[int, Any]] = {}  # holding each value keeps its id from being reused
    pending = list(values)
    while pending:
        value = pending.pop()
        parts: list[Any] = []
        if type(value) in _PLAIN:
            label = repr(value)
        elif id(value) in visited:
            label = f"again {visited[id(value)][0]}"
        else:
            # Whether equal constants are one object depends on how their module was loaded.
            if not isinstance(value, tuple | frozenset | CodeType):
                visited[id(value)] = len(visited), value
            label, parts = type(value).__name__, list(_parts(value))
        digest.update(f"{label} {len(parts)}\n".encode())
        pending += parts
    return digest.hexdigest()[:32]


def _parts(value: Any) -> Iterable[Any]:
    """The values that together decide what `value` does in compiled code."""
    match value:
        case tuple() | list():
            return type(value), *value
        case set() | frozenset():
            return sorted(value, key=repr)
        case dict():
            return value.items()
        case np.ndarray() | np.generic() if not value.dtype.hasobject:
            return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
        case CodeType():
            arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames
            return (
                value.co_code,
                value.co_exceptiontable,
                value.co_consts,
                value.co_names,
                arguments,
            )
        case ModuleType():
            return [value.__name__]
        case FunctionType() | type() if _is_from_library(value.__module__):
            return value.__module__, value.__qualname__
        case FunctionType():
            defaults = value.__defaults__, value.__kwdefaults__
            return value.__code__, defaults, *_named_values(value), *_overloads(value)
        case type():
            return value.__module__, value.__qualname__, value.__bases__, *_members(value)
        case Signature():
            return value.return_type, value.args
        case types.BaseTuple():  # a named tuple's type prints without the names of its fields
            return getattr(value, "instance_class", None), *value.types
        case property():
            return [value.fget]
        case MethodType():
            return value.__func__, value.__self__
        case partial():
            return value.func, value.args, value.keywords
        case _ if is_jitted(value):
            return attrgetter("py_func", "targetoptions", "locals")(value)
        case _ if hasattr(value, "__wrapped__"):  # an intrinsic, a static method, a cached function
            return [value.__wrapped__]
        case _ if hasattr(value, "__dict__") and not _is_from_library(type(value).__module__):
            return type(value), vars(value)
    return [_ADDRESS.sub("", repr(value))]


def _named_values(function: FunctionType) -> Iterator[Any]:
    """The function's closure, and its globals and their attributes of any name that it uses."""
    names = sorted(_names(function.__code__))
    found = [cell.cell_contents for cell in function.__closure__ or ()]
    found += [function.__globals__[name] for name in names if name in function.__globals__]
    searched = set()
    for value in found:  # which grows as modules are met
        yield value
        is_module = isinstance(value, ModuleType) and not _is_from_library(value.__name__)
        if is_module and value not in searched:
            searched.add(value)
            found += [getattr(value, name, None) for name in names]


def _names(code: CodeType) -> set[str]:
    nested = (_names(each) for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*nested)


def _overloads(function: FunctionType) -> Iterator[Any]:
    """What `numba.extending.overload` compiles in place of the function."""
    for value, kind in builtin_registry.globals:
        if value is function:
            yield from (getattr(each, "_overload_func", None) for each in kind.templates)


def _members(kind: type) -> Iterator[tuple[str, Any]]:
    for name, member in vars(kind).items():
        if not name.startswith("__") or isinstance(member, FunctionType):
            yield name, member


def _is_from_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] in _LIBRARIES
