"""`mfem examples`."""

import click

from mfem.cli.output import print_table
from mfem.examples import BUNDLED, example_text


@click.command()
@click.argument("name", required=False)
def examples(name: str | None) -> None:
    """List the examples, or print one as a file to start from."""
    if name is None:
        print_table((each, example_text(each).splitlines()[0].lstrip("# ")) for each in BUNDLED)
    else:
        click.echo(example_text(name), nl=False)
