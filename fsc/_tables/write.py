"""Writing CSV that reads back exactly and that no spreadsheet runs as a formula."""

import os
from collections.abc import Callable, Iterator
from typing import TextIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import chunks
from fsc._tables.cells import Arrow, as_text, object_text

# Apostrophes already in front of a formula get one more, so that reading can always drop one.
_FORMULA = r"'*[-=+@\t\r]"
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
_CELLS_AT_ONCE = 2_000_000


def write_csv(frame: pd.DataFrame, target: str | os.PathLike[str] | TextIO) -> None:
    """Write the columns of ``frame`` to a path, in UTF-8, or to a text stream."""
    if isinstance(target, str | os.PathLike):
        with open(target, "wb") as file:
            file.writelines(_blocks(frame))
    else:
        for block in _blocks(frame):
            target.write(str(block, "utf-8"))


def unescape(text: Arrow) -> Arrow:
    """Drop the apostrophe that ``write_csv`` puts before a formula."""
    if not pc.any(pc.starts_with(text, "'")).as_py():
        return text
    return pc.replace_substring_regex(text, f"^'({_FORMULA})", r"\1")


def _blocks(frame: pd.DataFrame) -> Iterator[bytes | pa.Buffer]:
    header = _field(pa.array([str(name) for name in frame.columns], pa.string()))
    yield (",".join(header.to_pylist()) + "\n").encode()
    formats = [_formatter(frame.iloc[:, at]) for at in range(frame.shape[1])]
    for rows in chunks(len(frame), _CELLS_AT_ONCE // len(formats)) if formats else ():
        # A row of one blank cell must not look like a blank line.
        fields = [cells(rows).fill_null("" if len(formats) > 1 else '""') for cells in formats]
        fields[-1] = pc.binary_join_element_wise(fields[-1], "\n", "")
        lines = pc.binary_join_element_wise(*fields, ",")
        for chunk in lines.chunks if isinstance(lines, pa.ChunkedArray) else [lines]:
            offsets = np.frombuffer(chunk.buffers()[1], np.int32)[chunk.offset :]
            yield chunk.buffers()[2][offsets[0] : offsets[len(chunk)]]


def _formatter(column: pd.Series) -> Callable[[slice], Arrow]:
    """A function that gives the fields of some rows of ``column``."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = _fields(pd.Series(column.cat.categories))
        codes = column.cat.codes.to_numpy()
        return lambda rows: levels.take(pa.array(codes[rows], mask=codes[rows] < 0))
    return lambda rows: _fields(column.iloc[rows])


def _fields(column: pd.Series) -> Arrow:
    kind = column.dtype.kind
    if kind in "iufbM":
        values = pa.array(column, from_pandas=True)
        if kind == "b":
            return pc.if_else(values, "TRUE", "FALSE")
        if kind == "M" and values.type.tz is None:
            return as_text(values)
        return (values.cast(pa.float64()) if kind == "f" else values).cast(pa.string())
    if pd.api.types.infer_dtype(column) == "string":
        return _field(pa.array(column, from_pandas=True).cast(pa.string()))
    texts = [object_text(value) for value in column]
    return _field(pa.array(texts, pa.string(), mask=column.isna().to_numpy()))


def _field(text: Arrow) -> Arrow:
    """Text as a CSV field: escaped if it could run, quoted if it could split."""
    runs = pc.match_substring_regex(text, f"^{_FORMULA}")
    if pc.any(runs).as_py():
        runs = pc.and_not(runs, pc.match_substring_regex(text, _NUMBER))
        text = pc.if_else(runs, pc.binary_join_element_wise("'", text, ""), text)
    splits = pc.match_substring_regex(text, r'[",\r\n]')
    if pc.any(splits).as_py():
        quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
        text = pc.if_else(splits, quoted, text)
    return text
