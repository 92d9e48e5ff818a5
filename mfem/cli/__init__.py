"""The `mfem` command. Each subcommand imports the numerical libraries only when it runs."""

import errno
import io
import os
import sys
from typing import Any

import click

from mfem._base.errors import InputError
from mfem._base.progress import noting_compilation
from mfem.cli.compare import compare
from mfem.cli.evaluate import evaluate
from mfem.cli.examples import examples
from mfem.cli.hamiltonian import hamiltonian
from mfem.cli.output import Status, fail, printing_log
from mfem.cli.solve import solve
from mfem.cli.study import study
from mfem.cli.trajectory import trajectory


class _Commands(click.Group):
    """Ends every failure with one message and its exit status, never with a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except InputError as error:
            fail(str(error), Status.BAD_INPUT)
        except MemoryError:
            fail("out of memory; take a larger --dx or --tol", Status.BAD_INPUT)
        except KeyboardInterrupt:
            fail("interrupted", Status.INTERRUPTED)
        except Exception as error:
            if isinstance(error, OSError) and error.errno == errno.ENOSPC:
                fail("cannot write the output: the disk is full", Status.BAD_INPUT)
            if os.environ.get("MFEM_TRACEBACK"):
                raise
            fail(f"{type(error).__name__}: {error} (MFEM_TRACEBACK=1 shows where)", Status.FAULT)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="maxplus-mfem", message="%(package)s %(version)s")
@click.pass_context
def main(ctx: click.Context) -> None:
    """Solve optimal control problems by max-plus finite elements.

    PROBLEM is a TOML file or the name of a bundled example. Results go to standard output, and
    progress and warnings to standard error. The exit status is 0 when done, 2 for bad input, and
    3 when the tolerance was not reached.
    """
    ctx.with_resource(printing_log())
    ctx.with_resource(noting_compilation())
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # a locale's code page may lack the user's names


main.add_command(examples)
main.add_command(hamiltonian)
main.add_command(solve)
main.add_command(evaluate)
main.add_command(trajectory)
main.add_command(compare)
main.add_command(study)
