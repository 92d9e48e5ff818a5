"""Load a problem from a file, or a bundled example by its name."""

import os
from pathlib import Path

from mfem._base import limits
from mfem._base.errors import InputError
from mfem._base.messages import located, quoted, suggestion
from mfem._base.text import StrPath, read_text
from mfem.examples import BUNDLED, example_text
from mfem.model.keys import is_label
from mfem.model.problem import Problem


def load_problem(source: StrPath) -> Problem:
    """Read a TOML problem file, or the bundled example of that name if there is no such file."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a problem file or an example's name, not {quoted(source)}")
    path = Path(source)
    with located(source):
        if os.path.isfile(path) or path.suffix or len(path.parts) != 1:  # noqa: PTH113 (never raises)
            text = read_text(path, limits.PROBLEM_FILE_BYTES)
        elif path.name.lower() in BUNDLED:
            text = example_text(path.name)
        else:
            files = [file.name for file in Path().glob("*.toml")]
            raise InputError(
                f"no such file or example; {suggestion(path.name, [*BUNDLED, *files])}"
            )
        return Problem.from_toml(text, name=path.stem if is_label(path.stem) else None)
