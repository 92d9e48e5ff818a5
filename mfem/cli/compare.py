"""`mfem compare`."""

from typing import TYPE_CHECKING, Any

import click

from mfem.cli import options
from mfem.cli.output import print_json, print_table

if TYPE_CHECKING:
    from mfem.analysis.comparison import Comparison
    from mfem.analysis.runs import Run


@click.command()
@options.problem_argument
@click.option("--tuned", is_flag=True, help="Race every method, each with its own parameters.")
@options.stiffness_option
@options.dt_option
@options.dx_option
@options.plot_option
@options.json_option
@options.scheduler_option
def compare(
    source: str, plot: str | None, as_json: bool, scheduler: str | None, **flags: Any
) -> None:
    """Run the three methods on the same elements, or race them all."""
    from mfem.analysis import comparison

    with options.opened_problem(source) as problem, options.connected(scheduler) as client:
        result = comparison.compare(problem, client=client, **flags)
    report = _report(result)
    if as_json:
        print_json(report)
    else:
        _print_report(report)
    if plot is not None:
        from mfem.plots import plot_comparison

        plot_comparison(result, plot)


def _report(comparison: "Comparison") -> dict[str, Any]:
    from mfem.spaces.table import discretization_to_table

    shared = comparison.runs[0].discretization
    return {
        "problem": comparison.problem.name,
        "reference": comparison.reference.name,
        "tuned": comparison.tuned,
        "average": comparison.reference.average,
        "discretization": None if comparison.tuned else discretization_to_table(shared),
        "runs": [run_report(run, comparison.problem.horizon) for run in comparison.runs],
        "notes": comparison.notes,
    }


def run_report(run: "Run", horizon: float) -> dict[str, Any]:
    from mfem.schemes import SCHEMES

    d, solution, error = run.discretization, run.solution, run.error
    return {
        "method": run.method,
        "scheme": run.scheme,
        "stiffness": getattr(d, "stiffness", None),
        "error": error and error.largest,
        "mean_error": error and error.mean,
        "error_caveat": error and error.caveat,
        "average": solution and solution.average,
        "seconds": run.seconds,
        "elements": d and len(d.elements),
        "tests": len(d.tests) if d and SCHEMES[run.scheme].uses_tests else None,
        "steps": solution.statistics["steps"] if solution else d and d.steps(horizon),
        "operators": solution and solution.statistics["operators"],
        "warnings": solution.warnings if solution else [],
        "refusal": run.refusal,
    }


def _print_report(report: dict[str, Any]) -> None:
    click.echo("{problem}: errors in the region, against {reference}\n".format_map(report))
    rows = [["method", "stiffness", "error", "mean", "seconds", "elements", "tests", "steps"]]
    rows[0] += ["average", "off by"] * (report["average"] is not None)
    subjects: dict[str, list[str]] = {}  # the runs that share each remark
    for run in report["runs"]:
        errors = [cell(run[key], ".2e") for key in ("error", "mean_error")]
        sizes = [cell(run[key], ",") for key in ("elements", "tests", "steps")]
        names = [run["scheme"], run["stiffness"] or "-"]
        rows.append([*names, *errors, cell(run["seconds"], ".3f"), *sizes])
        if report["average"] is not None:
            gap = run["average"] and run["average"] - report["average"]
            rows[-1] += [cell(run["average"], ".6f"), cell(gap, "+.1e")]
        if remark := run["refusal"] or run["error_caveat"]:
            subject = " with ".join(filter(None, (run["scheme"], run["stiffness"])))
            subjects.setdefault(remark, []).append(subject)
    print_table(rows)
    remarks = (f"{', '.join(dict.fromkeys(runs))}: {remark}" for remark, runs in subjects.items())
    print_notes([*report["notes"], *remarks])


def cell(number: float | None, form: str) -> str:
    return "-" if number is None or number != number else format(number, form)


def print_notes(notes: list[str]) -> None:
    if notes:
        click.echo("".join(f"\nnote: {note}" for note in notes))
