"""TOML as people type and paste it, and TOML to paste back."""

import re
import tomllib
from collections.abc import Mapping
from typing import Any

from mfem._base.errors import InputError
from mfem._base.messages import quoted
from mfem.model.tokens import DASHES

_PIECE = re.compile(
    r"""(?P<kept>\#[^\n]* | "{3}(?:\\.|[^\\])*?(?:"{3}|\Z) | '{3}.*?(?:'{3}|\Z))
    | (?P<double>["“”„«][^"“”»\n]*["“”»])
    | (?P<single>['‘’‚][^'‘’\n]*['‘’])
    | (?P<space>^```\w*$|[^\S\n]|[\u200b\ufeff])
    | (?P<word>[^\s\#"'=,\[\]{}“”„«‘’‚\u200b\ufeff]+)""",
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
# A comment or a string, exactly as TOML cuts them. One that is not closed is cut where it may end.
_QUOTED = re.compile(
    r"""\#[^\n]* | "{3}(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z) | '{3}.*?(?:'{3,5}|\Z)
    | "(?:\\.|[^"\\\n])*"? | '[^'\n]*'?""",
    re.VERBOSE | re.DOTALL,
)
# In double quotes TOML reads the start of these as an escape, so that \nu would be the name u.
_LATEX = re.compile(
    r"nu|neq?|neg|nabla|not|theta|tau|tanh?|times|text.*|tfrac|tilde|top?|rho|right|rm|[bf][a-z]+"
)


def parse_toml(text: str) -> dict[str, Any]:
    """Read TOML, mending curly quotes, minus signs and unquoted Greek where it forbids them."""
    text = re.sub(r"\r\n?", "\n", text.lstrip("\ufeff"))
    try:
        try:
            return _loads(text)
        except (tomllib.TOMLDecodeError, InputError):
            return _loads(_PIECE.sub(_mended, text))
    except InputError:
        raise
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(str(error), text)) from None
    except RecursionError:
        raise InputError("not valid TOML: the brackets are nested too deeply") from None
    except ValueError:
        raise InputError("not valid TOML: a number has too many digits") from None


def _loads(text: str) -> dict[str, Any]:
    # tomllib is quadratic in a key's parts.
    if re.search(r"(?:\.[^.\n=,]{1,200}+){100}", _QUOTED.sub("_", text)):
        raise InputError("not a problem file: a key has over 100 dotted parts")
    if "\\" in text:
        _refuse_latex(text)
    return tomllib.loads(text)


def _refuse_latex(text: str) -> None:
    """Refuse an escape that starts a LaTeX command, or a name that the file uses elsewhere."""
    names = set(re.findall(r"(?<![\\\w])\w\w+", text))
    for string in _QUOTED.finditer(text):
        escapes = re.finditer(r"\\(?:(([bfnrt][A-Za-z]*)\w*)|.)", string[0])
        for escape in escapes if string[0][0] == '"' else ():
            if escape[1] and (_LATEX.fullmatch(escape[2]) or escape[1] in names):
                line = text.count("\n", 0, string.start() + escape.start()) + 1
                raise InputError(f"line {line}: {escape[0]} is LaTeX; write it with no backslash")


def _mended(piece: re.Match[str]) -> str:
    text = piece.group()
    match piece.lastgroup:
        case "double":
            return f'"{text[1:-1]}"'
        case "single":
            return f"'{text[1:-1]}'"
        case "space":
            return " "
        case "word":
            text = re.sub(f"[{DASHES}]", "-", text)
            if text in ("True", "False", "TRUE", "FALSE"):
                return text.lower()
            if dotted := re.fullmatch(r"([A-Za-z_]+\.)(\w+)", text):
                return f'{dotted[1]}"{dotted[2]}"'
            is_loose_number = re.fullmatch(r"[-+]?(\.[0-9]+|[0-9]+\.)([eE][-+]?[0-9]+)?", text)
            return f'"{text}"' if is_loose_number or not text.isascii() else text
    return text


def _explained(message: str, text: str) -> str:
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)", message)
    lines = text.rstrip("\n").split("\n")
    number = min(int(place[1]), len(lines)) if place and place[1] else len(lines)
    cause, line = message[: place.start()] if place else message, lines[number - 1].strip()
    if "overwrite" in cause or "twice" in cause or "Duplicate" in cause:
        cure = "give each key once"
    elif re.search(r"=\s*[-+]?\d+,\d", line):
        cure = "write numbers with a decimal point and no commas"
    elif "\\" in line:
        cure = "write formulas with no backslashes"
    else:
        cure = 'write key = value, with names and formulas in quotes, as in running = "-u^2/2"'
    return f"line {number}: not valid TOML ({cause[:100]}) in {quoted(line)}; {cure}"


def toml_text(table: Mapping[str, Any], sections: tuple[str, ...] = ("discretization",)) -> str:
    """Write a table with one line a key. Keys in `sections` come last, under their own headers."""
    lines = [_pair(key, value) for key, value in table.items() if key not in sections]
    for key in sections:
        if key in table:
            lines += ["", f"[{key}]", *(_pair(*item) for item in table[key].items())]
    return "\n".join(lines).lstrip("\n") + "\n"


def _pair(key: str, value: Any) -> str:
    return f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _value(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(_pair(*item) for item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        # By number, since a short escape before a letter would be taken for LaTeX.
        escaped = value.replace("\\", r"\\").replace('"', r"\"")
        return '"' + re.sub(r"[\0-\x1f\x7f]", lambda c: f"\\u{ord(c[0]):04x}", escaped) + '"'
    return repr(float(value)).removesuffix(".0")
