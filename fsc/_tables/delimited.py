"""CSV and its kin. Arrow reads a regular file; the csv module reads one with ragged rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.csv

from fsc import _limits
from fsc._arrays import Ints
from fsc._errors import DataError
from fsc._tables.cells import Cells, from_text
from fsc._tables.grid import (
    HEADER_SEARCH,
    Grid,
    counting_from,
    empty_file,
    filled,
    find_header,
    hits,
    is_value,
)
from fsc._tables.headers import read_header
from fsc._tables.unpack import check_expansion, not_a_table
from fsc._tables.write import unescape
from fsc._words import counted, listed

MOST_COLUMNS = 16_384  # As in Excel.

_SEPARATORS = "\t;|,"  # A tie goes to the first: commas also occur inside numbers and names.
_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}
_ONE_COLUMN = "\x1f"
_SAMPLE = 2**20
_BATCH = 2_000
_FOOT = 2**14  # Bytes.
_OTHER_FORMATS = {
    rb'\s*(\[\s*)?\{\s*"': "JSON",
    rb"%PDF-": "a PDF document",
}


@dataclass(frozen=True)
class _Layout:
    separator: str
    records: list[list[str]]  # The file's first records.
    ends: list[int]  # The line on which each ends.
    header: int

    def score(self, expect: Collection[str]) -> tuple[int, bool, int]:
        names = filled(self.records[self.header])
        split = sum(len(record) > 1 for record in self.records)
        is_regular = len({len(record) for record in self.records if record}) == 1
        return hits(names, expect), is_regular, split + sum(not is_value(name) for name in names)


def read_delimited(
    name: str, data: bytes, separator: str | None, expect: Collection[str], stored: int
) -> Grid:
    """Read UTF-8 text, from a file of ``stored`` bytes."""
    for opening, kind in _OTHER_FORMATS.items():
        if re.match(opening, data[:1000]):
            raise not_a_table(name, kind)
    if b"\x00" in data:  # Padding of fixed-width fields.
        data = data.replace(b"\x00", b"")
    data = data.removesuffix(b"\x1a")  # The end-of-file mark of DOS.
    lines = data.count(b"\n") or data.count(b"\r")
    _limits.check_limit(lines - 1, _limits.ROWS, f"rows in {name}", "Split the fleet.")
    layout = _find_layout(name, data[:_SAMPLE].decode(errors="ignore"), separator, expect)
    names = read_header(name, layout.records, layout.header, layout.ends[layout.header])
    header, skip = names.names, layout.ends[names.last]
    _limits.check_limit(len(header), MOST_COLUMNS, f"columns in {name}", "Check --separator.")
    check_expansion(name, stored, 4 * lines * len(header))

    start = 0
    for line_end in islice(re.finditer(rb"\r\n?|\n|\Z", data), skip):
        start = line_end.end()
    if _has_row_names(layout, data[start : start + 100]):
        header = ["", *header]
    columns, rows = _read_body(name, data, start, layout.separator, len(header), skip)
    if data.find(b"'", start) >= 0:
        columns = [unescape(column) for column in columns]
    spaces = {b" ", b"\t", b'"'} - {layout.separator.encode()}
    trimmed = data.isascii() and all(data.find(space, start) < 0 for space in spaces)
    cells = []
    while columns:  # One at a time, so that the table is never held twice.
        column = columns.pop(0)
        cells.append(Cells(column) if trimmed else from_text(column))
    return Grid(
        unescape(pa.array(header, pa.string())).to_pylist(),
        cells,
        rows,
        layout.records[: names.first],
        {",": ".", _ONE_COLUMN: ".", ";": ","}.get(layout.separator),
    )


def _find_layout(name: str, sample: str, separator: str | None, expect: Collection[str]) -> _Layout:
    declared = re.match(r'"?sep=(.)"?[\r\n]', sample, re.IGNORECASE)
    if separator is not None:
        separator = _NAMES.get(separator.lower(), separator)
        if len(separator.encode()) != 1 or separator in '"\r\n':
            raise DataError(
                f"--separator '{separator}' is not a separator. Give one character, or 'tab'."
            )
    separator = separator or (declared[1] if declared else None)
    whole = _layout(sample, separator or _ONE_COLUMN, expect)
    if whole is None:
        raise empty_file(name)
    if separator:
        return whole
    layouts = [_layout(sample, candidate, expect) for candidate in _SEPARATORS]
    if not all(layouts):  # Nothing but separators.
        raise empty_file(name)
    split = [one for one in layouts if one and len(one.records[one.header]) > 1]
    if split:
        best = max(split, key=lambda one: one.score(expect))
        names = best.records[best.header]
        # One column of numbers with decimal commas, under a header that has none.
        lone = best.header == 1 and len(best.records[0]) == 1 and best.separator == ","
        return whole if lone and len(names) == 2 and all(map(is_value, names)) else best
    spaced = _layout(sample, " ", expect)
    if spaced and len(spaced.records) > 1:
        sizes = [len(filled(record)) for record in spaced.records if record]
        if min(sizes) > 1 and (hits(spaced.records[0], expect) > 1 or min(sizes) > 2):
            return spaced
    return whole


def _layout(sample: str, separator: str, expect: Collection[str]) -> _Layout | None:
    reader = csv.reader(io.StringIO(sample, newline=""), delimiter=separator, skipinitialspace=True)
    records, ends = [], []
    try:
        for record in islice(reader, HEADER_SEARCH):
            records.append(record)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # An endless cell. If this is the separator, reading the rows names it.
    header = find_header(records, expect)
    return None if header is None else _Layout(separator, records, ends, header)


def _has_row_names(layout: _Layout, body: bytes) -> bool:
    """R's ``write.table`` numbers the rows, in quotes, and gives that column no header."""
    header, *rows = layout.records[layout.header :]
    return (
        bool(re.match(rb'"\d+"', body))
        and all(len(row) == len(header) + 1 and row[0].isdigit() and row[-1] for row in rows)
        and len({row[0] for row in rows}) == len(rows)
    )


def _read_body(
    name: str, data: bytes, start: int, separator: str, width: int, skip: int
) -> tuple[list[pa.ChunkedArray], Ints]:
    if columns := _read_regular(data, start, len(data), separator, width):
        return columns, counting_from(skip + 1, len(columns[0]))
    # A footer must not send a large file down the slow path.
    cut = data.rfind(b"\n", start, max(len(data) - _FOOT, 0)) + 1
    if cut and data.count(b'"', start, cut) % 2 == 0:
        columns = _read_regular(data, start, cut, separator, width)
    if not columns:
        return _read_ragged(name, data, start, separator, width, skip)
    count = len(columns[0])
    feet, rows = _read_ragged(name, data, cut, separator, width, skip + count)
    return (
        [pa.chunked_array(a.chunks + b.chunks) for a, b in zip(columns, feet, strict=True)],
        np.append(counting_from(skip + 1, count), rows),
    )


def _read_regular(
    data: bytes, start: int, stop: int, separator: str, width: int
) -> list[pa.ChunkedArray] | None:
    """The columns, if every line is one row of ``width`` cells."""
    quoted = data.find(b'"', start) >= 0
    if separator == " " or (quoted and data.find(f'{separator} "'.encode(), start) >= 0):
        return None
    names = [str(at) for at in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(data)[start:stop]),
            pyarrow.csv.ReadOptions(column_names=names, block_size=2**22),
            pyarrow.csv.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    if quoted and len(table) != data.count(b"\n", start, stop - 1) + 1:
        return None
    return list(table.columns)


def _read_ragged(
    name: str, data: bytes, start: int, separator: str, width: int, skip: int
) -> tuple[list[pa.ChunkedArray], Ints]:
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    rows = [counting_from(0, 0)]
    sizes: Counter[int] = Counter()
    overfull: dict[int, int] = {}
    padded: list[tuple[int, int]] = []
    last_may_be_blank = False
    records = _records(name, data, start, separator, width, skip)
    while batch := list(islice(records, _BATCH)):
        sizes.update(len(record) for _, record in batch if record)
        for row, record in batch:
            if len(record) > width and _is_sentence(record):
                record[:] = [f"{separator} ".join(record)]
            elif len(record) > width and filled(record[width:]):
                overfull[row] = len(record)
            elif len(record) >= width and not record[width - 1]:
                last_may_be_blank = last_may_be_blank or any(record)
            elif len(record) > width:
                padded.append((row, len(record)))
        cells = zip_longest(*(record[:width] for _, record in batch), [""] * width, fillvalue="")
        for chunk, column in zip(chunks, cells, strict=True):
            chunk.append(pa.array([cell or None for cell in column[:-1]], pa.string()))
        rows.append(np.array([row for row, _ in batch], dtype=np.int32))
    if last_may_be_blank:  # Then a stray separator pushes nothing but a blank off the end.
        usual = sizes.most_common(1)[0][0]
        overfull.update((row, size) for row, size in padded if size > usual)
    if overfull:
        first, *more = sorted(overfull)
        others = f" ({counted(len(more), 'more such row')}: {listed(more)})" if more else ""
        raise DataError(
            f"{name}, row {first}{others}: {overfull[first]} cells under a header of {width}, so "
            f"cells may be in the wrong column. Put quotes around text and numbers that hold "
            f"{separator!r}, name every column, or give the right --separator."
        )
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks], np.concatenate(rows)


def _is_sentence(record: list[str]) -> bool:
    """A footnote, which its own commas cut into more cells than the table has."""
    return len(record[0].split()) > 3 and not any(map(is_value, filled(record)))


def _records(
    name: str, data: bytes, start: int, separator: str, width: int, skip: int
) -> Iterator[tuple[int, list[str]]]:
    """Each record with its first line. A quote that swallows other rows is an error."""
    stream = io.BytesIO(data)
    stream.seek(start)
    held: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.TextIOWrapper(stream, encoding="utf-8", newline=""):
            held.append(line)
            yield line

    row = skip + 1
    try:
        for record in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if len(held) > 1:
                list(csv.reader(held, delimiter=separator, skipinitialspace=True, strict=True))
                if width > 2 and all(line.count(separator) == width - 1 for line in held):
                    raise csv.Error
            yield row, record
            row += len(held)
            held.clear()
    except csv.Error:
        raise DataError(
            f'{name}, row {row}: a quote (") opens a cell that runs on over the rows below. '
            "Close the quote or remove it."
        ) from None
