"""`mfem eval`."""

import sys

import click

from mfem.cli.options import constant
from mfem.cli.output import warn
from mfem.messages import located


@click.command("eval")
@click.argument("solution_path", metavar="SOLUTION")
@click.argument("points_path", metavar="POINTS")
@click.option("--t", "time", metavar="NUMBER", help="The time to go; the horizon by default.")
def evaluate(solution_path: str, points_path: str, time: str | None) -> None:
    """Print values and controls at the points of a CSV file."""
    import numpy as np

    from mfem.files.points import read_points, write_table
    from mfem.files.solution_file import load_solution

    solution = load_solution(solution_path)
    states = [state.name for state in solution.problem.states]
    controls = [control.name for control in solution.problem.controls]
    points = read_points(points_path, states)
    with located("--t"):
        t = None if time is None else constant(time)
    values = solution(points, t)
    columns = [points, values, *([solution.control(points, t)] if controls else [])]
    heading = "value"
    while heading in states + controls:
        heading += "_"
    warn(solution.warnings)
    write_table(sys.stdout, [*states, heading, *controls], np.column_stack(columns))
