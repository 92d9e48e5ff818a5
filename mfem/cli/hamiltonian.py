"""`mfem hamiltonian`."""

import click

from mfem.cli.options import opened_problem, problem_argument
from mfem.cli.output import warn


@click.command()
@problem_argument
@click.option("--latex", is_flag=True, help="Print LaTeX in place of formulas.")
def hamiltonian(source: str, latex: bool) -> None:
    """Print H(x, p) and the control that attains it."""
    with opened_problem(source) as problem:
        derived = problem.hamiltonian
    warn([derived.note] if derived.note else [])
    click.echo(derived.describe(latex))
