"""Tables whose columns already have types: data frames and Parquet."""

import json
from dataclasses import replace
from typing import Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc import _limits
from fsc._errors import DataError
from fsc._notes import note
from fsc._tables.cells import from_arrow, from_series, object_text
from fsc._tables.grid import Grid, counting_from
from fsc._tables.unpack import check_expansion, damaged


class ArrowFrame(Protocol):
    """A data frame with the Arrow interface, such as those of polars, DuckDB and pyarrow."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


def read_frame(name: str, frame: object) -> Grid:
    if isinstance(frame, pd.DataFrame):
        return _read_pandas(name, frame)
    if not hasattr(frame, "__arrow_c_stream__"):
        cure = (
            "Call its collect() first."
            if hasattr(frame, "collect")
            else "Give a path or a data frame."
        )
        raise DataError(f"Cannot read a table from a {type(frame).__name__}. {cure}")
    try:
        table = pa.RecordBatchReader.from_stream(frame).read_all()
    except pa.ArrowException as error:
        raise DataError(f"Cannot read a table from a {type(frame).__name__}: {error}.") from error
    _limits.check_limit(len(table), _limits.ROWS, f"rows in {name}", "Split the fleet.")
    return _read_arrow(name, table, table.schema)


def _read_pandas(name: str, frame: pd.DataFrame) -> Grid:
    _limits.check_limit(len(frame), _limits.ROWS, f"rows in {name}", "Split the fleet.")
    header = [_column_name(label) for label in frame.columns]
    series = [frame.iloc[:, at] for at in range(len(header))]
    for level in reversed(range(frame.index.nlevels)):
        label = frame.index.names[level]
        if label is not None and _column_name(label) not in header:
            header.insert(0, _column_name(label))
            series.insert(0, pd.Series(frame.index.get_level_values(level)))
    return Grid(header, [from_series(column) for column in series], counting_from(1, len(frame)))


def _column_name(label: object) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return " ".join(object_text(part) for part in parts).strip()


def read_parquet(name: str, data: bytes, stored: int) -> Grid:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(data))
        about, schema = file.metadata, file.schema_arrow
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        rows = max(about.num_rows, sum(group.num_rows for group in groups))
        _limits.check_limit(rows, _limits.ROWS, f"rows in {name}", "Split the fleet.")
        chunks = [group.column(at) for group in groups for at in range(about.num_columns)]
        size = sum(max(8 * chunk.num_values, chunk.total_uncompressed_size) for chunk in chunks)
        check_expansion(name, stored, size)
        # Text stays encoded until its size is known: one long value may fill every row.
        table = pyarrow.parquet.ParquetFile(
            pa.BufferReader(data), read_dictionary=[chunk.path_in_schema for chunk in chunks]
        ).read()
        check_expansion(name, stored, size + sum(map(_text_bytes, table.columns)))
        return _read_arrow(name, table, schema)
    except (pa.ArrowException, OSError, json.JSONDecodeError) as error:
        raise damaged(name, "Parquet", error) from error


def _read_arrow(name: str, table: pa.Table, schema: pa.Schema) -> Grid:
    """``schema`` has the columns' own types: the table may hold plain text in dictionaries."""
    pandas = schema.pandas_metadata or {}
    factors = {c["name"] for c in pandas.get("columns", ()) if c["pandas_type"] == "categorical"}
    header, columns = [], []
    for field, values in zip(schema, table.columns, strict=True):
        if field.name.startswith("__index_level_"):
            continue
        if pa.types.is_nested(field.type):
            note(f"{name}: left out the column '{field.name}', which holds lists or records.")
            continue
        is_factor = pa.types.is_dictionary(field.type) or field.name in factors
        header.append(field.name)
        # A Categorical of polars has its levels as they came, and its Enum as they were given.
        by_chance = any(key.startswith(b"_PL_CATEGORICAL") for key in field.metadata or ())
        cells = from_arrow(values)
        levels = cells.levels if is_factor and not by_chance else ()
        columns.append(replace(cells, is_factor=is_factor, levels=levels))
    for index in pandas.get("index_columns", ()):
        if isinstance(index, dict) and index["name"] not in (None, *header):  # A stored range.
            header.insert(0, str(index["name"]))
            steps = index["start"] + index["step"] * np.arange(len(table))
            columns.insert(0, from_arrow(pa.array(steps)))
    return Grid(header, columns, counting_from(1, len(table)))


def _text_bytes(values: pa.ChunkedArray) -> int:
    if not pa.types.is_dictionary(values.type):
        return 0
    return sum(
        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        for chunk in values.chunks
    )
