"""Write docs/api.md from the docstrings: python -m docs.build_api"""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import UnionType
from typing import Any, get_args

PAGE = Path(__file__).with_name("api.md")
PACKAGES = ("semirings", "operators", "mfem")
MODULES = (
    *("semirings", "semirings.laws"),
    *("operators", "operators.laws", "operators.rules"),
    *("mfem", "mfem.analysis", "mfem.plots"),
)


def exports(module: str) -> Iterator[tuple[str, Any]]:
    """The public names of a module with their objects, less its submodules."""
    home = import_module(module)
    for name in sorted(home.__all__):
        if not inspect.ismodule(value := getattr(home, name)):
            yield name, value


def results(module: str) -> Iterator[tuple[str, type]]:
    """The classes that a module's functions and properties return, but that it does not export."""
    values = [value for _, value in exports(module)]
    values += [each for cls in filter(inspect.isclass, values) for _, each in members(cls)]
    found = {}
    for value in values:
        function = getattr(value, "fget", None) or getattr(value, "func", value)
        if inspect.isfunction(function):
            returned = function.__annotations__.get("return")
            for cls in get_args(returned) if isinstance(returned, UnionType) else [returned]:
                cls = function.__globals__.get(cls, cls)
                is_result = inspect.isclass(cls) and cls.__module__.startswith(module)
                if is_result and not _is_public(cls):
                    found[cls.__name__] = cls
    yield from sorted(found.items())


def members(cls: type) -> Iterator[tuple[str, Any]]:
    """The public methods and properties that a class adds to its public bases."""
    found: dict[str, Any] = {}
    for owner in cls.__mro__:
        if owner is cls or (_is_ours(owner) and not _is_public(owner)):
            found = vars(owner) | found
    for name, value in sorted(found.items()):
        inherited = any(hasattr(base, name) for base in public_bases(cls))
        if (name == "__call__" or not name.startswith("_")) and not inherited:
            if isinstance(value, property | cached_property):
                yield name, value
            elif inspect.isroutine(value):
                yield name, getattr(cls, name)


def public_bases(cls: type) -> list[type]:
    """The nearest bases that a user can name."""
    bases = [b for b in cls.__mro__[1:] if _is_public(b) or b.__module__ == "builtins"][:-1]
    return [b for b in bases if not any(c is not b and issubclass(c, b) for c in bases)]


def _is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] in PACKAGES


def _is_public(cls: type) -> bool:
    return any(value is cls for module in MODULES for _, value in exports(module))


def parameters(value: Any) -> str:
    """The call signature without annotations, whose spelling varies with numpy and Python."""
    if inspect.isclass(value):
        value = value.__init__
    if not (inspect.isfunction(value) or inspect.ismethod(value)):
        return ""
    kept = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(value).parameters.values()
        if each.name != "self"
    ]
    return re.sub(r"<(factory|function .*?|object .*?)>", "...", str(inspect.Signature(kept)))


def _description(value: Any) -> str:
    """A docstring as Markdown: a section such as `Args:` becomes a list."""
    if type(value).__name__ == "Dispatcher":
        return value.doc
    text = inspect.getdoc(value) or ""
    if dataclasses.is_dataclass(value) and text.startswith(f"{value.__name__}("):
        return ""

    def listed(section: re.Match[str]) -> str:
        return re.sub(r"(?m)^(\w[\w, ]*): ", r"- `\1`: ", textwrap.dedent(section[1]))

    return re.sub(r"(?m)^(?:Args|Attributes):\n((?:    .*\n?)+)", listed, text)


def _entry(name: str, value: Any, exported: bool = True) -> Iterator[str]:
    yield f"### `{name}`"
    if not exported:
        yield "Returned, and never built by hand."
    elif signature := parameters(value):
        yield f"`{name}{signature}`"
    if inspect.isclass(value) and (bases := public_bases(value)):
        yield f"A kind of {' and '.join(f'`{base.__name__}`' for base in bases)}."
    yield _description(value)
    if inspect.isclass(value):
        yield _bullets({f"`{key}{parameters(each)}`": each for key, each in members(value)})


def _bullets(values: dict[str, Any]) -> str:
    """One line for each description, after all the names that share it."""
    names: dict[str, list[str]] = {}
    for name, value in values.items():
        names.setdefault(" ".join(_description(value).split()), []).append(name)
    return "\n".join(f"- {', '.join(each)} {text}".rstrip() for text, each in names.items())


def page() -> str:
    parts = [
        "# API reference",
        "Written from the docstrings by `python -m docs.build_api`. Only these names are public.",
        ", ".join(f"[`{module}`](#{module.replace('.', '')})" for module in MODULES),
    ]
    for module in MODULES:
        parts += [f"## `{module}`", inspect.getdoc(import_module(module)) or ""]
        defined = {n: v for n, v in exports(module) if inspect.isclass(v) or inspect.isfunction(v)}
        parts.append(_bullets({f"`{n}`": v for n, v in exports(module) if n not in defined}))
        for name, value in defined.items():
            parts += _entry(name, value)
        for name, value in results(module):
            parts += _entry(name, value, exported=False)
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
