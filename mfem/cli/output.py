"""What the subcommands print, and how they end."""

import json
import logging
import math
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import IntEnum
from typing import Any, NoReturn

import click


class Status(IntEnum):
    """The exit statuses of a command that did not simply succeed."""

    FAULT = 1
    BAD_INPUT = 2
    TOLERANCE_MISSED = 3
    INTERRUPTED = 130


def fail(message: str, status: Status) -> NoReturn:
    """End the command with an error on standard error."""
    click.echo(f"error: {message}", err=True)
    sys.exit(status)


def warn(messages: Iterable[str]) -> None:
    """Print warnings on standard error."""
    for message in messages:
        click.echo(f"warning: {message}", err=True)


class _Printer(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "warning" if record.levelno >= logging.WARNING else "note"
        click.echo(f"{kind}: {record.getMessage()}", err=True)


@contextmanager
def printing_log() -> Iterator[None]:
    """Print what the library logs on standard error, as the command's own notes and warnings."""
    logger, printer = logging.getLogger("mfem"), _Printer()
    level = logger.level
    logger.addHandler(printer)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(printer)
        logger.setLevel(level)


def print_json(report: Any) -> None:
    """Print strict JSON, which has no NaN or infinity: those become null."""
    click.echo(json.dumps(_strict(report), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_table(rows: Iterable[Sequence[str]]) -> None:
    """Print rows of text in aligned columns."""
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for row in table:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())


def method_text(report: dict[str, Any]) -> str:
    """As in "mfem, look-ahead scheme, trajectory stiffness"."""
    parts = [report["method"]]
    if report["scheme"] != report["method"]:
        parts.append(f"{report['scheme']} scheme")
    if report["stiffness"]:
        parts.append(f"{report['stiffness']} stiffness")
    return ", ".join(parts)
