"""`mfem trajectory`."""

import sys

import click

from mfem._base.errors import InputError
from mfem._base.messages import counted, located
from mfem.cli import options
from mfem.cli.output import warn


# A start such as -1,2 must not be taken for an option.
@click.command(context_settings={"ignore_unknown_options": True})
@click.argument("solution_path", metavar="SOLUTION")
@click.argument("start", metavar="STATE")
@click.option("--t", "time", metavar="NUMBER", help="The time to go; the horizon by default.")
@click.option("--duration", type=options.Number(), help="How long to run, if it is endless.")
@options.plot_option
def trajectory(
    solution_path: str, start: str, time: str | None, duration: float | None, plot: str | None
) -> None:
    """Print the run from a state, such as 0,1, as CSV. Its reward goes to standard error."""
    import numpy as np

    from mfem.cli.points import write_table
    from mfem.solution.solution_file import load_solution

    solution = load_solution(solution_path)
    problem = solution.problem
    names = [symbol.name for symbol in (*problem.states, *problem.controls)]
    with located("STATE"):
        x0 = [options.constant(part) for part in start.split(",")]
        if len(x0) != (n := len(problem.states)):
            raise InputError(
                f"it has {counted(len(x0), 'number')}; give one for each of "
                f"{', '.join(names[:n])}, with commas between them"
            )
    with located("--t"):
        t = None if time is None else options.constant(time)
    run = solution.trajectory(x0, t, duration=duration)
    heading = "time"
    while heading in names:
        heading += "_"
    write_table(
        sys.stdout, [heading, *names], np.column_stack([run.times, run.states, run.controls])
    )
    warn(solution.warnings)
    kind = "reward" if problem.sense == "max" else "cost"
    breach = f"; conditions hold to {run.violation:.2g}" if run.violation else ""
    click.echo(f"note: {kind} {run.reward:.8g} in a time of {run.times[-1]:.8g}{breach}", err=True)
    if plot is not None:
        from mfem.plots import plot_trajectory

        plot_trajectory(problem, run, plot)
