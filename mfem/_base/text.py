"""The one place where a user's text file is read and decoded."""

import codecs
import os
import re
from pathlib import Path

from mfem._base.errors import InputError
from mfem._base.messages import suggestion

StrPath = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: StrPath, limit: int) -> str:
    """Return the text of a file of at most `limit` bytes."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(limit + 1)
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    if len(data) > limit:
        raise InputError(f"the file is larger than the limit of {limit // 2**20} MiB")
    return decode(data)


def unreadable(path: StrPath, error: Exception) -> InputError:
    """Say why a file did not open, naming a neighbor whose name is close to a missing one's."""
    if not isinstance(error, FileNotFoundError):
        return InputError(f"cannot read the file: {getattr(error, 'strerror', None) or error}")
    try:
        hint = suggestion(Path(path).name, [each.name for each in Path(path).parent.iterdir()])
    except OSError:
        return InputError("no such file, and no such folder")
    return InputError(f"no such file; {hint}" if hint.endswith("?") else "no such file")


def decode(data: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and end every line with a line feed."""
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        text = text.lstrip("\ufeff").rstrip("\x1a\0")
        if not re.search(r"[\0-\x08\x0e-\x1f]", text):
            return re.sub("\r*\n|[\r\x85\u2028\u2029]", "\n", text)
    raise InputError("not a text file; save it as plain text in UTF-8")


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # With no mark, UTF-16 shows by the zero bytes of its ASCII characters.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > len(data[:4096]) // 4:
        return ("utf-16-le" if odd > even else "utf-16-be",)
    return "utf-8", "cp1252"
