"""Read points from a CSV file as people and spreadsheets write it, and write results as CSV."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TextIO

import numpy as np

from mfem._base import limits
from mfem._base.errors import InputError
from mfem._base.messages import counted, located, quoted, suggestion
from mfem._base.text import StrPath, read_text
from mfem.cli import cells
from mfem.geometry.sets import Floats

_SEPARATORS = "\t;|,"  # a comma last, since beside any other it is a decimal mark
_SPACE = " "
_PREAMBLE = 100  # lines in which the header or the first point is looked for
_LONGEST_LINE = 100_000
# A spreadsheet's errors start with # too, and must not pass for comments.
_COMMENT = re.compile(r"\s*+(```|#(?![A-Z/0]+[!?]|N/A|NV|#++[,;\t]))")
_UNIT = re.compile(r"[(\[][^(\[]*[)\]]$")
_DEGREES = re.compile(r"[(\[] *(°|deg|degrees?) *[)\]]$", re.IGNORECASE)


class PointFile(NamedTuple):
    """The points, of shape (k, n), the line of each, and what the header suggests in vain."""

    points: Floats
    lines: list[int]
    warnings: list[str]


class _Layout(NamedTuple):
    separator: str
    start: int  # the index of the first line of data
    columns: list[int]
    width: int
    header: list[str] | None = None


def read_points(path: StrPath, names: Sequence[str]) -> PointFile:
    """Read a file of points, with the columns in the order of `names`."""
    with located(path):
        return parse_points(read_text(path, limits.POINT_FILE_BYTES), names)


def parse_points(text: str, names: Sequence[str]) -> PointFile:
    """Read the decoded text of a point file."""
    lines = text.split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError(f"a line is longer than the limit of {_LONGEST_LINE:,} characters")
    skipped = next((index for index, line in enumerate(lines) if line.strip()), 0)
    top = dict(enumerate(lines[skipped : skipped + _PREAMBLE], start=skipped))
    layout = _with_header(top, names) or _without_header(top, names)
    rows = list(_rows(lines, layout))
    if not rows:
        raise InputError("there are no points in it")
    marks = cells.decimal_marks(cell for _, row in rows for cell in row)
    points = np.empty((len(rows), len(names)))
    for index, (line, row) in enumerate(rows):
        for axis, cell in enumerate(row):
            try:
                points[index, axis] = cells.number(cell, marks)
            except InputError as error:
                raise InputError(f"line {line}, column {names[axis]}: {error}") from None
    return PointFile(points, [line for line, _ in rows], list(_ignored_hints(layout)))


def _ignored_hints(layout: _Layout) -> Iterator[str]:
    for column, cell in enumerate(layout.header or []):
        if column in layout.columns:
            if _DEGREES.search(cell):
                yield f"the column {quoted(cell)} is read as it is, and not converted to radians"
        elif _UNIT.sub("", cell).strip().casefold() in ("t", "time"):
            yield f"the column {quoted(cell)} is ignored; --t gives the time to go for all points"


def _reader(lines: Sequence[str], separator: str) -> Any:
    if separator == _SPACE:
        lines = [line.replace("\t", " ").strip() for line in lines]
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1].strip():
        row.pop()
    return row


def _split(line: str, separator: str) -> list[str]:
    return [cells.tidy(cell) for cell in _trimmed(next(_reader([line], separator), []))]


def _is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def _columns(header: list[str], names: Sequence[str]) -> list[list[int]]:
    """For each name, the cells that spell it: exactly, else in another case or with a unit."""
    exact = [cells.tidy(name) for name in names]
    loose = [None if cell in exact else _UNIT.sub("", cell).strip().casefold() for cell in header]
    alike = [name.casefold() for name in exact]
    return [
        [column for column, cell in enumerate(header) if cell == name]
        or [column for column, cell in enumerate(loose) if cell == key and alike.count(key) == 1]
        for name, key in zip(exact, alike, strict=True)
    ]


def _with_header(top: dict[int, str], names: Sequence[str]) -> _Layout | None:
    """Find the line that names every state. It may be a comment, as numpy writes it."""
    for index in sorted(top, key=lambda index: _is_comment(top[index])):
        line = top[index] if not _is_comment(top[index]) else top[index].lstrip("# \t")
        following = next((top[i] for i in top if i > index and top[i].strip()), "")
        # A header of one column shows no separator, and a tab then leaves decimal commas whole.
        for separator in [*(each for each in _SEPARATORS if each in line), "\t", _SPACE]:
            header = _split(line, separator)
            matches = _columns(header, names)
            if not all(matches):
                continue
            if separator == _SPACE or _is_comment(top[index]):
                # A title or a remark may hold the names too, but no row of its shape follows it.
                below = _split(following, separator)
                if len(below) != len(header) or not all(
                    cells.is_number(below[m[0]]) for m in matches
                ):
                    continue
            for name, match in zip(names, matches, strict=True):
                if len(match) > 1:
                    raise InputError(f"line {index + 1}: two columns are named {quoted(name)}")
            return _Layout(separator, index + 1, [m[0] for m in matches], len(header), header)
    return None


def _without_header(top: dict[int, str], names: Sequence[str]) -> _Layout:
    """Find the first row of numbers, which must then hold the states and nothing else."""
    above: list[int] = []
    for index, line in top.items():
        if _is_comment(line) or not line.strip(_SEPARATORS + ' "'):
            continue
        separator = _separator(line, len(names))
        row = _split(line, separator)
        numeric = [cells.is_number(cell) for cell in row]
        if not (all(numeric) or (any(numeric) and separator != _SPACE) or _starts_as_number(row)):
            above.append(index)
            continue
        columns = None
        for earlier in range(min(top), index):
            with located(f"line {earlier + 1}"):
                columns = _order_in_title(top[earlier], names) or columns
        if above and not _order_in_title(top[above[-1]], names):
            _refuse_header(above[-1], _split(top[above[-1]], separator), len(row), names)
        if len(row) != len(names):
            raise InputError(
                f"line {index + 1}: it has {counted(len(row), 'column')}, but the problem has "
                f"{counted(len(names), 'state')}; add a header that names {', '.join(names)}"
            )
        return _Layout(separator, index, columns or list(range(len(names))), len(names))
    raise InputError(f"there are no points in it; write one a line, as {','.join(names)}")


def _order_in_title(line: str, names: Sequence[str]) -> list[int] | None:
    """The columns that a title or a remark gives, if it lists every state, as "# v, x" does."""
    text = re.sub(r"(?<=\w) ?[(\[][^,;()\[\]]*[)\]]", "", line)  # units
    words = [cells.tidy(word) for word in re.findall(r"""[^\s,;:|#%"()\[\]]+""", text)]
    matches = _columns(words, names)
    if not all(matches):
        return None
    places = [match[0] for match in matches]
    if len(words) == len(names) or places == sorted(places):
        return [sorted(places).index(place) for place in places]
    raise InputError(
        f"it names the states in another order than {', '.join(names)}, so the columns are "
        "ambiguous; add a header with only their names"
    )


def _separator(line: str, count: int) -> str:
    if count == 1 and cells.is_number(cells.tidy(line.strip().strip('"'))):
        return "\t"
    spaced = _split(line, _SPACE)
    if len(spaced) == count > 1 and all(map(cells.is_number, spaced)) and "\t" not in line:
        return _SPACE
    return next((each for each in _SEPARATORS if each in line), _SPACE if count > 1 else "\t")


def _starts_as_number(row: list[str]) -> bool:
    """Whether a row is a mistyped point, which must not be skipped as a title."""
    return bool(re.match(r"[-+.,]*[0-9]|[-+]?(nan|inf)$", row[0], re.IGNORECASE))


def _refuse_header(index: int, header: list[str], width: int, names: Sequence[str]) -> None:
    """Refuse a line above the numbers that is a header of other names, rather than a title."""
    matches = _columns(header, names)
    if len(header) == width > 1 or any(matches):
        missing = next((name for name, match in zip(names, matches, strict=True) if not match), "")
        others = [cell for cell in header if cell and cell not in names]
        hint = suggestion(missing, others, if_none="every state needs a column")
        raise InputError(f"line {index + 1}: no column is named {quoted(missing)}; {hint}")


def _rows(lines: list[str], layout: _Layout) -> Iterator[tuple[int, list[str]]]:
    """Yield each point's line number and its tidy cells."""

    def is_remark(line: str) -> bool:
        if not _is_comment(line) or 0 in layout.columns:
            return _is_comment(line)
        row = _split(line, layout.separator)  # a first column of labels may hold "#1"
        return not all(c < len(row) and cells.is_number(row[c]) for c in layout.columns)

    data = ["\n" if is_remark(line) else line + "\n" for line in lines[layout.start :]]
    reader, line = _reader(data, layout.separator), layout.start + 1
    try:
        for row in map(_trimmed, reader):
            if len(row) > layout.width:
                raise InputError(
                    f"line {line}: it has {len(row)} columns where {layout.width} are due; "
                    "with decimal commas, separate the columns by semicolons"
                )
            if layout.separator == _SPACE and 0 < len(row) < layout.width:
                raise InputError(
                    f"line {line}: it has {counted(len(row), 'column')} where {layout.width} are "
                    "due, and spaces do not show which is empty; separate the columns by commas"
                )
            if row and row[-1].endswith("\n") and reader.line_num == len(data):
                raise InputError(f"line {line}: a quotation mark is never closed")
            chosen = [cells.tidy(row[c]) if c < len(row) else "" for c in layout.columns]
            if row and (
                layout.header is None or chosen != [layout.header[c] for c in layout.columns]
            ):
                yield line, chosen
            line = layout.start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: not CSV: {error}") from None


def write_table(file: TextIO, names: Sequence[str], table: Floats) -> None:
    """Write a table as CSV. A name that a spreadsheet would run as a formula is marked as text."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([f"'{name}" if name.startswith(tuple("=+-@#")) else name for name in names])
    writer.writerows(row.tolist() for row in table + 0.0)  # adding 0 turns -0.0 into 0.0
