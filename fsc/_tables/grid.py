"""The cells that a reader found, and where the header is among a file's first rows."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from fsc._arrays import Ints
from fsc._errors import DataError
from fsc._tables.cells import Cells
from fsc._words import key

HEADER_SEARCH = 100  # Rows.

_VALUE = re.compile(r"[^\w]*\d[\d\W]*(T[\d\W]+Z?)?|[+-]?[\d.]+[eE][+-]?\d+")


@dataclass(frozen=True)
class Grid:
    """A header and all the rows below it, blank and totals rows included."""

    header: list[str]
    columns: list[Cells]
    rows: Ints
    above: list[list[str]] = field(default_factory=list)  # The rows above the header.
    usual_decimal: str | None = "."  # What the format suggests when the numbers do not tell.
    sheet: str | None = None  # The sheet or R object, in a format that can hold several.
    frame_rows: Ints | None = None  # Rules and page titles, which are not among the rows.


def counting_from(first: int, count: int) -> Ints:
    return np.arange(first, first + count, dtype=np.int32)


def is_value(text: str) -> bool:
    """Whether a cell looks like a number or a date, and so not like a name."""
    return bool(_VALUE.fullmatch(text))


def filled(row: Sequence[str]) -> list[str]:
    return [text for cell in row if (text := cell.strip())]


def hits(row: Sequence[str], expect: Collection[str]) -> int:
    return len({key(cell) for cell in filled(row)}.intersection(expect))


def find_header(rows: Sequence[Sequence[str]], expect: Collection[str]) -> int | None:
    """The position of the header among a file's first rows; None if they are all blank."""
    cells = {at: texts for at, row in enumerate(rows) if (texts := filled(row))}
    if not cells:
        return None
    sizes = sorted(len(texts) for texts in cells.values())
    usual = sizes[-1 - len(sizes) // 10]
    wide = [at for at, row in cells.items() if 2 * len(row) > usual and not _is_remark(row, usual)]
    wide = wide or list(cells)
    first_data = next((at for at in wide if any(map(is_value, cells[at]))), None)
    if first_data is None or first_data == wide[0]:
        header = wide[0]
    else:
        header = max((at for at in wide if at < first_data), key=lambda at: len(cells[at]))
    # Known names outweigh shape, but one alone may be a title or a label in the data.
    named = max(cells, key=lambda at: hits(cells[at], expect))
    score = hits(cells[named], expect)
    if score > hits(cells[header], expect):
        if score > 1 and not any(map(is_value, cells[named])):
            return named
        if named < header and named in wide:
            return named
        if header == first_data and named in wide and not any(map(is_value, cells[named])):
            return named if len(cells[named]) > len(cells[header]) else header
    return header


def _is_remark(texts: Sequence[str], usual: int) -> bool:
    if len(texts) > 1 and texts[0].endswith(":") and not texts[1].endswith(":"):
        return True
    return texts[0].startswith("#") and len(texts) < usual


def empty_file(name: str) -> DataError:
    return DataError(f"{name} is empty. Export it again, with a header and at least one row.")
