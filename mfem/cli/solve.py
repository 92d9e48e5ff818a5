"""`mfem solve`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mfem._base.errors import InputError
from mfem.cli import options
from mfem.cli.output import Status, method_text, print_json, print_table

if TYPE_CHECKING:
    from mfem.solution import Solution

_LONGEST_TABLE = 2000  # characters; a longer one lists centers that the user gave


@click.command()
@options.problem_argument
@options.tol_option
@options.method_option
@options.stiffness_option
@options.dt_option
@options.dx_option
@click.option("--out", metavar="FILE", callback=options.writable, help="Save the solution: v.npz.")
@options.plot_option
@options.json_option
@options.time_limit_option
@options.memory_limit_option
@click.option(
    "--checkpoint",
    metavar="FILE",
    callback=options.writable,
    help="Save progress here, and resume from it if it exists.",
)
@options.scheduler_option
def solve(
    source: str,
    out: str | None,
    plot: str | None,
    as_json: bool,
    scheduler: str | None,
    **flags: Any,
) -> None:
    """Compute the value function. Flags override the file."""
    from mfem import solving

    paths = [Path(path).resolve() for path in (source, out, plot, flags["checkpoint"]) if path]
    if len(set(paths)) < len(paths):
        raise InputError("PROBLEM, --out, --plot and --checkpoint must be different files")
    given = {key: value for key, value in flags.items() if value is not None}
    with options.opened_problem(source) as problem, options.connected(scheduler) as client:
        solution = solving.solve(problem, client=client, **given)
    if out is not None:
        solution.save(out)
    report = _report(solution)
    if as_json:
        print_json(report)
    else:
        _print_report(report)
    if plot is not None:
        from mfem.plots import plot_solution

        plot_solution(solution, plot)
    if not solution.converged:
        sys.exit(Status.TOLERANCE_MISSED)


def _report(solution: "Solution") -> dict[str, Any]:
    from mfem.analysis.reference import measure_error
    from mfem.schemes import SCHEMES

    measured = measure_error(solution)
    table = SCHEMES[solution.scheme].to_table(solution.discretization)
    return {
        "problem": solution.problem.name,
        "method": solution.method,
        "scheme": solution.scheme,
        "stiffness": table.get("stiffness"),
        "average": solution.average,
        "tol": solution.tol,
        "converged": solution.converged,
        "error_estimate": solution.error_estimate,
        "error": measured and measured.largest,
        "reference": measured and measured.reference,
        "error_caveat": measured and measured.caveat,
        **solution.statistics,
        "discretization": table,
        "warnings": solution.warnings,
    }


def _print_report(report: dict[str, Any]) -> None:
    from mfem.model.toml_text import toml_text

    rows = [
        ("problem", report["problem"]),
        ("method", method_text(report)),
        ("size", "{elements:,} elements, {tests:,} tests, {steps:,} steps".format_map(report)),
        ("time", f"{report['seconds']['total']:.3g} s"),
    ]
    if report.get("reason"):
        rows.insert(2, ("picked since", report["reason"]))
    if report["average"] is not None:
        rows.append(("average", f"{report['average']:.6g} per unit of time"))
    if report["tol"] is not None:
        verdict = "reached" if report["converged"] else "not reached"
        rows.append(("tolerance", f"{report['tol']:.3g}, {verdict}"))
    if report["error_estimate"] is not None:
        rows.append(("error estimate", f"{report['error_estimate']:.2e}"))
    if report["error"] is not None:
        rows.append(("error", "{error:.2e} against {reference}".format_map(report)))
    if report["error_caveat"] is not None:
        rows.append(("", report["error_caveat"]))
    print_table(rows)
    if len(table := toml_text({"discretization": report["discretization"]})) <= _LONGEST_TABLE:
        click.echo(f"\n{table}", nl=False)
