"""The names of the columns, which may take two rows: ``cost`` over ``parts`` and ``labour``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa

from fsc._errors import DataError
from fsc._notes import note
from fsc._tables.cells import says_missing
from fsc._tables.grid import filled, is_value
from fsc._words import listed

_NO_NAME = re.compile(r"Unnamed: \d+_level_\d+")  # What pandas writes for a blank.


@dataclass(frozen=True)
class Header:
    names: list[str]
    first: int  # Positions among the file's rows.
    last: int


def read_header(name: str, rows: Sequence[Sequence[str]], at: int, line: int) -> Header:
    """The header at position ``at`` and on this ``line``, joined with a row that belongs to it."""
    if all(map(is_value, texts := filled(rows[at]))):
        raise DataError(
            f"{name}, row {line}: expected the names of the columns, but found "
            f"'{', '.join(texts[:5])}'. Add a header row above the data."
        )
    width = max(map(len, rows[max(at - 1, 0) : at + 2]))

    def row(position: int) -> list[str]:
        cells = rows[position] if 0 <= position < len(rows) else []
        names = ["" if _NO_NAME.fullmatch(cell) else cell.strip() for cell in cells]
        return names + [""] * (width - len(names))

    numeric = {
        c for below in rows[at + 1 :] for c, cell in enumerate(below) if is_value(cell.strip())
    }
    if _divides(row(at), row(at + 1), numeric):
        first = at
    elif _completes(row(at - 1), row(at), numeric):
        first = at - 1
    else:
        return Header(list(rows[at]), at, at)
    names = _joined(row(first), row(first + 1))
    note(f"{name}: the header takes two rows. The columns are {listed(filled(names), 30)}.")
    return Header(names, first, first + 1)


def _divides(top: list[str], below: list[str], numeric: set[int]) -> bool:
    """Whether the row below the header names the columns of numbers that share one name."""
    texts = filled(below)
    if any(map(is_value, texts)) or says_missing(pa.array(texts, pa.string())).any():
        return False
    return any(
        top[at - 1]
        and top[at] in ("", top[at - 1])
        and below[at - 1]
        and below[at]
        and at in numeric
        for at in range(1, len(top))
    )


def _completes(above: list[str], names: list[str], numeric: set[int]) -> bool:
    """Whether the header has blank or repeated names that the row above settles."""
    texts = filled(above)
    if len(texts) < 2 or texts[0].endswith(":") or any(map(is_value, texts[:1])):
        return False
    given, joined = filled(names), filled(_joined(above, names))
    if len(set(given)) < len(given):
        return len(set(joined)) == len(joined)
    alone = [at for at, name in enumerate(names) if above[at] and not name]
    return bool(numeric.intersection(alone)) and not any(map(is_value, texts))


def _joined(top: list[str], below: list[str]) -> list[str]:
    names, group = [], ""
    for upper, lower in zip(top, below, strict=True):
        group = upper or (group if lower else "")
        names.append(group if lower == group else f"{group} {lower}".strip())
        group = group if lower else ""  # A name with none below it spans no other column.
    return names
