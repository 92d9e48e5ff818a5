"""`mfem study`."""

from typing import TYPE_CHECKING, Any

import click

from mfem.cli import options
from mfem.cli.compare import cell, print_notes, run_report
from mfem.cli.output import print_json, print_table

if TYPE_CHECKING:
    from mfem.analysis.convergence import Ladder, Study


@click.command()
@options.problem_argument
@options.method_option
@options.stiffness_option
@options.dt_option
@options.dx_option
@click.option("--levels", type=click.IntRange(2, 8), help="How many runs each ladder has.")
@options.plot_option
@options.json_option
@options.scheduler_option
def study(
    source: str, plot: str | None, as_json: bool, scheduler: str | None, **flags: Any
) -> None:
    """Refine dt and dx, and fit the error's orders."""
    from mfem.analysis import convergence

    given = {key: value for key, value in flags.items() if value is not None}
    with options.opened_problem(source) as problem, options.connected(scheduler) as client:
        result = convergence.study(problem, client=client, **given)
    report = _report(result)
    if as_json:
        print_json(report)
    else:
        _print_report(report)
    if plot is not None:
        from mfem.plots import plot_study

        plot_study(result, plot)


def _report(study: "Study") -> dict[str, Any]:
    from mfem.spaces.table import discretization_to_table

    first, horizon = study.ladders["dx"].runs[0], study.problem.horizon
    return {
        "problem": study.problem.name,
        "method": first.method,
        "scheme": first.scheme,
        "stiffness": first.discretization.stiffness,
        "reference": study.reference.name,
        "discretization": discretization_to_table(first.discretization),
        "ladders": {name: _ladder_report(each, horizon) for name, each in study.ladders.items()},
        "notes": study.notes,
    }


def _ladder_report(ladder: "Ladder", horizon: float) -> dict[str, Any]:
    columns = zip(ladder.runs, ladder.dt, ladder.dx, ladder.changes, strict=True)
    return {
        "order": ladder.order,
        "change_order": ladder.change_order,
        "theorem": ladder.theorem,
        "runs": [
            {"dt": dt, "dx": dx, "change": change, **run_report(run, horizon)}
            for run, dt, dx, change in columns
        ],
    }


def _print_report(report: dict[str, Any]) -> None:
    heading = "{problem}: {scheme}, {stiffness} stiffness; errors against {reference}\n"
    click.echo(heading.format_map(report))
    forms = {"dt": ".4g", "dx": ".4g", "error": ".2e", "change": ".2e", "seconds": ".3f"}
    rows, remarks = [["ladder", *forms]], list(report["notes"])
    orders = [["order in", "of the error", "of the change", "theorem"]]
    for name, ladder in report["ladders"].items():
        for run in ladder["runs"]:
            rows.append([name, *(cell(run[key], form) for key, form in forms.items())])
            if remark := run["refusal"] or run["error_caveat"]:
                remarks.append(f"dt = {run['dt']:.4g}, dx = {run['dx']:.4g}: {remark}")
        fitted = (cell(ladder[key], "z.2f") for key in ("order", "change_order", "theorem"))
        orders.append(["dt, with dx following" if name == "both" else name, *fitted])
    print_table(rows)
    click.echo()
    print_table(orders)
    if order := report["ladders"]["dt"]["theorem"]:
        click.echo(f"\nThe theorem's bound is C ({'dt' if order == 1 else 'sqrt(dt)'} + dx/dt).")
    print_notes(list(dict.fromkeys(remarks)))
