"""Public names, signatures and flags are kept for good.

After adding one on purpose, list it with `python -m tests.test_public_names`.
"""

import inspect
from pathlib import Path

import click

from docs.build_api import MODULES, exports, members, parameters, public_bases, results
from mfem.cli import main
from mfem.model.keys import KEYS

LISTING = Path(__file__).parent / "fixtures" / "public_names.txt"


def public_names():
    for module in MODULES:
        for name, value in exports(module):
            yield f"{module}.{name}{parameters(value)}"
            if inspect.isclass(value):
                yield from (f"{module}.{name} < {base.__name__}" for base in public_bases(value))
                for key, member in members(value):
                    yield f"{module}.{name}.{key}{parameters(member)}"
        for name, result in results(module):
            keys = [*getattr(result, "__annotations__", ()), *dict(members(result))]
            yield from (f"{module}: {name}.{key}" for key in dict.fromkeys(keys) if key[0] != "_")
    for name, command in sorted(main.commands.items()):
        arguments = [p.make_metavar(None) for p in command.params if isinstance(p, click.Argument)]
        yield " ".join(["$ mfem", name, *arguments])
        for option in command.params:
            if isinstance(option, click.Option):
                choices = getattr(option.type, "choices", ())
                yield " ".join(["$ mfem", name, *option.opts, *choices])
    yield from (f"problem file: {key}" for key in KEYS)


def extends(new, old):
    """Whether a line has only gained parameters with defaults, or a flag has gained choices."""
    if old.startswith("$"):
        return " --" in old and new.startswith(f"{old} ")
    added = new.removeprefix(f"{old[:-1]}, ")
    return (
        old.endswith(")") and added != new and all("=" in p or p == "*" for p in added.split(", "))
    )


def test_the_public_names_are_those_listed():
    listed, found = set(LISTING.read_text("utf-8").splitlines()), set(public_names())
    gone = [line for line in listed - found if not any(extends(new, line) for new in found)]
    assert not sorted(gone), "these were promised, and are gone or changed"
    assert not sorted(found - listed), "these are new: run python -m tests.test_public_names"


if __name__ == "__main__":
    LISTING.write_text("".join(f"{line}\n" for line in public_names()), encoding="utf-8")
