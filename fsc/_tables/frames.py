"""Tables whose columns already have types: data frames, Parquet and R's files."""

import json
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc import _limits
from fsc._errors import DataError, FscError
from fsc._notes import note
from fsc._tables.cells import from_arrow, from_series, object_text
from fsc._tables.grid import Grid, counting_from
from fsc._tables.spreadsheets import choose_part
from fsc._tables.unpack import check_expansion, damaged

R_FILE = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\x00\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n")


class ArrowFrame(Protocol):
    """A data frame with the Arrow interface, such as those of polars, DuckDB and pyarrow."""

    def __arrow_c_stream__(self, requested_schema: object = None) -> object: ...


def read_frame(name: str, frame: object) -> Grid:
    if isinstance(frame, pd.DataFrame):
        return _read_pandas(name, frame)
    raise DataError(
        f"Cannot read a table from a {type(frame).__name__}. Give a path or a pandas DataFrame."
    )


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


def _column_name(label: Any) -> str:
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
        pandas = schema.pandas_metadata or {}
    except (pa.ArrowException, OSError, json.JSONDecodeError) as error:
        raise damaged(name, "Parquet", error) from error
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
        cells = from_arrow(values)
        columns.append(
            replace(cells, is_factor=is_factor, levels=cells.levels if is_factor else ())
        )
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


def read_r(name: str, data: bytes, sheet: str | None, stored: int) -> Grid:
    import rdata

    expanded = 0

    def guarded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        # R stores 1:n as three numbers, whatever n is.
        def sequence(state: Any) -> Any:
            nonlocal expanded
            _limits.check_limit(state.value[0], _limits.ROWS, f"rows in {name}", "Split the fleet.")
            expanded += 8 * int(state.value[0])
            check_expansion(name, stored, expanded)
            return expand(state)

        return sequence

    compact = {
        kind: guarded(expand) if kind.startswith(b"compact") else expand
        for kind, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "factor": _r_factor,
        "ordered": _r_factor,
        "Date": lambda days, _: _r_instants(days, 86_400),
        "POSIXct": lambda seconds, _: _r_instants(seconds, 1),
        "integer64": _r_integer64,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About classes such as tibble, read as their parent.
            parsed = rdata.parser.parse_data(data, altrep_constructor_dict=compact)
            content = rdata.conversion.convert(
                parsed, classes, default_encoding=parsed.extra.encoding or "utf-8"
            )
    except FscError:
        raise
    except Exception as error:  # rdata has no exception class of its own.
        raise damaged(name, "an R file", error) from error
    objects = content if isinstance(content, Mapping) else {"": content}
    frames = {str(k): v for k, v in objects.items() if isinstance(v, pd.DataFrame)}
    if not frames:
        raise DataError(
            f"{name} holds no data frame. Save one with saveRDS(as.data.frame(x), ...)."
        )
    chosen = "" if "" in frames else choose_part(name, sheet, list(frames), "data frame")
    if sheet is None and len(objects) > 1:
        note(f"{name}: read '{chosen}', its only data frame.")
    return replace(read_frame(name, frames[chosen]), sheet=chosen or None)


def _r_factor(codes: Any, attributes: Mapping[str, Any]) -> pd.Categorical:
    names = list(attributes["levels"])
    levels = pd.Categorical([*names, None], pd.Series(names).dropna().unique())
    return levels[np.ma.filled(codes, 0) - 1]


def _r_instants(values: Any, seconds: int) -> np.ndarray:
    microseconds = np.ma.filled(values.astype(float), np.nan) * (seconds * 1e6)
    known = np.isfinite(microseconds)
    instants = np.where(known, microseconds, 0).round().astype("int64").view("datetime64[us]")
    return np.where(known, instants, np.datetime64("NaT", "us"))


def _r_integer64(values: Any, _: Mapping[str, Any]) -> Any:
    """bit64 keeps its integers in the bits of doubles."""
    integers = np.asarray(values).view(np.int64)
    return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)
