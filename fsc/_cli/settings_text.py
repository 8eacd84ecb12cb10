"""Writing the lines of a settings file."""

import json
import os
import re
from collections.abc import Sequence
from pathlib import Path

import click

from fsc._cli.options import flag, is_path

_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d*[1-9])?", re.ASCII)
_ALWAYS_TEXT = ("NAME", "LABEL", "FORMULA", "ID", "CHAR", "FORM")


def setting(parameter: click.Parameter, values: Sequence[str | bool], folder: Path) -> str:
    """The line for a file in ``folder`` that reads back as these values."""
    items = []
    for value in values:
        if isinstance(value, bool):
            items.append(str(value).lower())
        elif is_path(parameter, value):
            items.append(quoted(seen_from(folder, value)))
        elif parameter.metavar not in _ALWAYS_TEXT and _is_plain_number(value):
            items.append(value)
        else:
            items.append(quoted(value))
    shown = items[0] if len(items) == 1 else f"[{', '.join(items)}]"
    return f"{flag(parameter).removeprefix('--')} = {shown}"


def quoted(text: str) -> str:
    # JSON's strings are TOML's, but for this one character.
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def comment(text: str) -> str:
    return "# " + "".join(c if c.isprintable() else " " for c in text)


def seen_from(folder: Path, path: str) -> str:
    """``path`` relative to ``folder``, so that both can move, unless they only share the root."""
    start = folder.resolve()
    target = Path(os.path.realpath(os.path.dirname(path) or "."), os.path.basename(path))
    if start.parts[:2] != target.parts[:2]:
        return target.as_posix()
    relative = Path(os.path.relpath(target, start)).as_posix()
    return f"./{relative}" if relative.startswith("~") or relative == "paper" else relative


def _is_plain_number(text: str) -> bool:
    return (
        bool(_NUMBER.fullmatch(text))
        and text != "-0"
        and ("." not in text or repr(float(text)) == text)
    )
