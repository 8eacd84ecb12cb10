"""Lists that are drawn for the screen, with bars and rules: SAP, psql, MySQL and SQL*Plus."""

import re
from collections.abc import Collection
from itertools import pairwise, zip_longest

import numpy as np
import pyarrow as pa

from fsc._errors import DataError
from fsc._tables.cells import from_text
from fsc._tables.grid import HEADER_SEARCH, Grid, filled, find_header, is_value
from fsc._tables.headers import read_header
from fsc._tables.unpack import check_expansion

_DRAWING = str.maketrans("│║┃─═━┌┬┐├┼┤└┴┘╞╪╡", "|||---++++++++++++")
_RULE = re.compile(r"[-+|=: ]*(---|===)[-+|=: ]*")
_DASHED_COLUMNS = re.compile(r"-+( +-+)+ *")
_SAMPLE = 2**16


def is_framed(data: bytes) -> bool:
    """Whether a rule among the first lines frames names, or underlines each of them."""
    lines = _lines(data[:_SAMPLE].decode(errors="ignore"))[:HEADER_SEARCH]
    return any(
        (_is_rule(rule) and "|" in names and ("+" in rule or names.lstrip().startswith("|")))
        or (_DASHED_COLUMNS.fullmatch(rule) and "---" in rule and len(names.split()) > 1)
        for names, rule in pairwise(lines)
    )


def read_framed(name: str, data: bytes, expect: Collection[str], stored: int) -> Grid:
    lines = _lines(data.decode())
    underline = next(filter(_DASHED_COLUMNS.fullmatch, lines[:HEADER_SEARCH]), None)
    if underline and "|" not in lines[lines.index(underline) - 1]:
        starts = [0, *(dashes.start() for dashes in re.finditer(r"(?<= )-", underline)), None]
        records = [[] if _is_rule(line) else _cut(line.expandtabs(), starts) for line in lines]
        at = max(lines.index(underline) - 1, 0)
        _refuse_overruns(name, records, at)
    else:
        records = [[] if _is_rule(line) else _between_bars(line) for line in lines]
        at = find_header(records[:HEADER_SEARCH], expect) or 0
        _align(name, lines, records, at)
    header = read_header(name, records[:HEADER_SEARCH], at, at + 1)
    width = len(header.names)
    check_expansion(name, stored, 8 * len(lines) * width)
    below = range(header.last + 1, len(lines))
    kept = [row for row in below if len(records[row]) > 1 or not lines[row].strip()]
    cells = zip_longest(*(records[row] for row in kept), [""] * width, fillvalue="")
    columns = [from_text(pa.array(column[:-1], pa.string())) for column in cells]
    rows = np.array(kept, dtype=np.int32) + 1
    frame = np.setdiff1d(np.array(below) + 1, rows)
    return Grid(header.names, columns, rows, records[: header.first], None, frame_rows=frame)


def _lines(text: str) -> list[str]:
    text = text if text.isascii() else text.translate(_DRAWING)
    return re.split(r"\r\n?|\n", text.replace("\f", "").rstrip())


def _is_rule(line: str) -> bool:
    return not line.strip("-+|=: ") and bool(_RULE.fullmatch(line.strip()[:200]))


def _cut(line: str, starts: list[int | None]) -> list[str]:
    """The cells of fixed width; one piece if the text runs over a border, as titles do."""
    if any(line[start - 1 : start].strip() for start in starts if start):
        return [line]
    return [line[start:stop].strip() for start, stop in pairwise(starts)]


def _refuse_overruns(name: str, records: list[list[str]], header: int) -> None:
    """A line that runs over a border is no title if it has words like those of the rows."""
    rows = [row for row in records[header + 1 :][:HEADER_SEARCH] if len(row) > 1 and row[0]]
    shapes = {_shape(cell) for row in rows for cell in filled(row)}
    fewest = min((len(filled(row)) for row in rows), default=0)
    for at, record in enumerate(records[header + 1 :], start=header + 2):
        words = record[0].split() if len(record) == 1 else []
        alike = shapes.intersection(map(_shape, words))
        if len(words) >= fewest and len(alike) > 1 and "page" not in map(str.lower, words):
            raise DataError(
                f"{name}, row {at}: the cells do not stand under the names of their columns. "
                "Mend the row, or export the list as CSV."
            )


def _shape(text: str) -> str:
    return re.sub(r"\d+", "0", text.split()[0])


def _between_bars(line: str) -> list[str]:
    return [cell.strip() for cell in line.split("|")]


def _align(name: str, lines: list[str], records: list[list[str]], header: int) -> None:
    """Mend the rows with more or fewer bars than the header, by where its bars stand."""
    bars = [bar.start() for bar in re.finditer(r"\|", lines[header])]
    for row in range(header + 1, len(lines)):
        line, record = lines[row], records[row]
        if len(record) in (0, 1, len(bars) + 1):
            continue
        texts = [cell for cell in record if cell]
        if all(line[bar : bar + 1] == "|" for bar in bars):  # A bar inside a text.
            records[row] = [line[a + 1 : b].strip() for a, b in pairwise([-1, *bars, len(line)])]
        elif len(record) <= len(bars) and (
            not texts or texts[0].startswith("*") or (len(texts) == 1 and not is_value(texts[0]))
        ):
            records[row] = [line]  # A subtotal or a title across several columns.
        else:
            raise DataError(
                f"{name}, row {row + 1}: {len(record) - 1} bars under a header with {len(bars)}, "
                "so cells may be in the wrong column. Mend the row, or export the list as CSV."
            )
