"""Arguments and options that several subcommands share."""

import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mfem._base.atomic import check_writable
from mfem._base.errors import InputError
from mfem._base.messages import located, quoted

if TYPE_CHECKING:
    from mfem.model.problem import Problem

_CONNECTION_SECONDS = 10


class Number(click.ParamType):
    """A positive number or a constant formula such as 1/3, which may end in one of `units`."""

    def __init__(
        self,
        name: str = "number",
        units: dict[str, float] | None = None,
        forms: str = "0.01, 1e-2 or 1/100, with a decimal point",
    ) -> None:
        self.name, self.units, self.forms = name, units or {"": 1}, forms

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        text = str(value).strip()
        unit = max((unit for unit in self.units if text.lower().endswith(unit.lower())), key=len)
        try:
            number = constant(text[: len(text) - len(unit)]) * self.units[unit]
        except InputError:
            self.fail(f"{quoted(value)} is not a {self.name}; write it as {self.forms}", param, ctx)
        if not 0 < number < math.inf:
            self.fail(f"{quoted(value)} must be positive and finite", param, ctx)
        return number


class Numbers(Number):
    """One positive number, or several with commas between them."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if re.search(r"(^|,)0,[0-9]", value):
            self.fail(f"write {quoted(value)} with a decimal point", param, ctx)
        numbers = [Number.convert(self, part, param, ctx) for part in value.split(",")]
        return numbers[0] if len(numbers) == 1 else numbers


def constant(text: str) -> float:
    """Read a number or a constant formula from the command line."""
    from mfem.model import fields

    return fields.constant(text, {})


_SECONDS = Number(
    "duration", {"": 1, "s": 1, "sec": 1, "min": 60, "m": 60, "h": 3600}, "90, 5min or 1h"
)
_GIBIBYTES = Number(
    "size",
    {"": 1.0}
    | {
        prefix + ending: base**power / 2**30
        for power, prefix in enumerate("KMGT", start=1)
        for ending, base in (("iB", 1024), ("B", 1000), ("", 1024))
    },
    "2, in GiB, or 500MiB",
)


def writable(_: click.Context, param: click.Parameter, path: str | None) -> str | None:
    """Check an output path when the options are read, before any work is done."""
    if path is not None:
        with located(param.opts[0]):
            if Path(path).suffix.lower() in (".toml", ".csv"):
                raise InputError(f"{path} is named like an input file; give it another ending")
            if param.name != "plot" and Path(path).suffix.lower() in (".png", ".svg", ".pdf"):
                raise InputError(f"{path} is named like a picture; use --plot, or end it in .npz")
            check_writable(path)
    return path


def _picture(ctx: click.Context, param: click.Parameter, path: str | None) -> str | None:
    if path is not None:
        # A file needs no backend and no TeX, and the user's settings may name ones that are absent.
        os.environ.pop("MPLBACKEND", None)
        from matplotlib import rcParams

        from mfem.plots.canvas import picture_format

        rcParams["text.usetex"] = False
        with located("--plot"):
            picture_format(path)
    return writable(ctx, param, path)


def _choice(name: str, choices: tuple[str, ...], text: str) -> Callable[..., Any]:
    return click.option(name, type=click.Choice(choices, case_sensitive=False), help=text)


problem_argument = click.argument("source", metavar="PROBLEM")
method_option = _choice(
    "--method",
    ("mfem", "fleming-mceneaney", "limit", "look-ahead", "policies", "auto"),
    "The scheme. By default it is picked from the problem's formulas.",
)
stiffness_option = _choice(
    "--stiffness",
    ("argmax", "hamiltonian", "exact", "trajectory"),
    "How one time step is approximated.",
)
dt_option = click.option(
    "--dt", type=Number(), help="The time step, which must divide the horizon."
)
dx_option = click.option(
    "--dx", type=Numbers(), help="The grid spacing, or one for each state: 0.1,0.05."
)
tol_option = click.option("--tol", type=Number(), help="Choose the discretization for this error.")
time_limit_option = click.option(
    "--time-limit", type=_SECONDS, help="Stop refining after this long: 90, 5min, 1h."
)
memory_limit_option = click.option(
    "--memory-limit", type=_GIBIBYTES, help="Use at most this many GiB, or 500MiB."
)
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Spread the work over a Dask cluster."
)
plot_option = click.option(
    "--plot", metavar="FILE", callback=_picture, help="Draw the result: v.png."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print the report as JSON.")


@contextmanager
def opened_problem(source: str) -> Iterator["Problem"]:
    """Load PROBLEM, and put its name in front of any fault that the block finds in it."""
    from mfem.model.loading import load_problem

    problem = load_problem(source)
    with located(source):
        yield problem


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """Give a Dask client of the scheduler at `address`, or `None` if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'maxplus-mfem[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler: cannot reach {quoted(address)}: {error}") from None
    with client:
        yield client
