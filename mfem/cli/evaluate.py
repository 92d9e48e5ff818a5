"""`mfem eval`."""

import sys
from typing import TYPE_CHECKING

import click

from mfem._base.messages import located
from mfem.cli.options import constant
from mfem.cli.output import warn

if TYPE_CHECKING:
    from mfem.cli.points import PointFile
    from mfem.solution import Solution


@click.command("eval")
@click.argument("solution_path", metavar="SOLUTION")
@click.argument("points_path", metavar="POINTS")
@click.option("--t", "time", metavar="NUMBER", help="The time to go; the horizon by default.")
def evaluate(solution_path: str, points_path: str, time: str | None) -> None:
    """Print values and controls at the points of a CSV file."""
    import numpy as np

    from mfem.cli.points import read_points, write_table
    from mfem.solution.solution_file import load_solution

    solution = load_solution(solution_path)
    states = [state.name for state in solution.problem.states]
    controls = [control.name for control in solution.problem.controls]
    given = read_points(points_path, states)
    with located(points_path):
        _check_inside(solution, given)
    with located("--t"):
        t = None if time is None else constant(time)
        solution(given.points[:1], t)  # so that a bad time is blamed on its flag
    points = given.points
    values = solution(points, t)
    columns = [points, values, *([solution.control(points, t)] if controls else [])]
    heading = "value"
    while heading in states + controls:
        heading += "_"
    warn([*solution.warnings, *(f"{points_path}: {each}" for each in given.warnings)])
    write_table(sys.stdout, [*states, heading, *controls], np.column_stack(columns))


def _check_inside(solution: "Solution", given: "PointFile") -> None:
    """Raise the solution's own error for the first point outside its region, with its line."""
    from mfem.solution.solution import into_region

    _, outside = into_region(solution.problem, given.points)
    if outside.any():
        with located(f"line {given.lines[outside.argmax()]}"):
            solution(given.points[outside])
