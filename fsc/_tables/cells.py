"""A column of cells in Arrow memory, the same whichever format it came from."""

import datetime
import decimal
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Bools, Floats, Ints

Arrow: TypeAlias = pa.Array | pa.ChunkedArray

NO_TEXT = pa.scalar(None, pa.string())
EXACT_INTEGERS = 2**53
ERROR_CELL = r"^(#[A-Z/0]+[!?]|#N/A|#NV|Err:\d+)$"
_MISSING_WORDS = r"(?i)^(na|n/a|n\.a\.|#n/a|#nv|<na>|nan|nat|null|\(null\)|none|\\N|[-–—.])$"
_NUMBER_TYPES = (int, float, decimal.Decimal, np.integer, np.floating)


@dataclass(frozen=True)
class Cells:
    """Trimmed text, int64, float64 or naive timestamps. A blank cell is null."""

    values: pa.ChunkedArray
    # In a column of text, the cells that were stored as numbers: their decimal mark is known.
    typed: Bools | None = None
    is_factor: bool = False
    levels: tuple[str, ...] = ()  # A factor's levels, if their order is the user's.
    unit: str | None = None  # Of numbers that were stored as durations.
    currency: pd.Categorical | None = None  # What each cell's number format shows.
    uncalculated: Bools | None = None  # Formulas whose stored result is missing or void.

    def __len__(self) -> int:
        return len(self.values)

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_string(self.values.type))

    @property
    def is_timestamp(self) -> bool:
        return bool(pa.types.is_timestamp(self.values.type))

    def blank(self) -> Bools:
        return as_mask(self.values.is_null())

    def take(self, positions: Ints) -> "Cells":
        return self._rows(self.values.take(positions), positions)

    def head(self, count: int) -> "Cells":
        return self._rows(self.values[:count], slice(count))

    def _rows(self, values: pa.ChunkedArray, rows: Ints | slice) -> "Cells":
        typed = None if self.typed is None else self.typed[rows]
        currency = None if self.currency is None else self.currency[rows]
        void = None if self.uncalculated is None else self.uncalculated[rows]
        return replace(self, values=values, typed=typed, currency=currency, uncalculated=void)

    def comparable(self) -> pa.ChunkedArray:
        """The values, without the final zeros that one export writes and another does not."""
        if not self.is_text:
            return self.values
        return pc.replace_substring_regex(self.values, r"^(-?\d+)(?:[.,]0+|([.,]\d*?)0*)$", r"\1\2")

    def text(self) -> pa.ChunkedArray:
        return as_text(self.values)

    def distinct_text(self) -> tuple[Ints, pa.Array]:
        codes, values = distinct(self.values)
        return codes, as_text(values)


def concatenated(pieces: Sequence[Cells | int]) -> Cells:
    """Columns end to end, where a number stands for so many blanks."""
    sizes = [piece if isinstance(piece, int) else len(piece) for piece in pieces]
    given = {
        at: piece
        for at, piece in enumerate(pieces)
        if isinstance(piece, Cells) and piece.values.null_count < len(piece)
    }
    kinds = {(cells.values.type, cells.unit) for cells in given.values()}
    kind, unit = kinds.pop() if len(kinds) == 1 else (pa.string(), None)
    starts = np.cumsum([0, *sizes])
    typed, void = np.zeros((2, starts[-1]), dtype=bool)
    formatted = any(cells.currency is not None for cells in given.values())
    currency = np.full(starts[-1] if formatted else 0, None)
    chunks = []
    for at, size in enumerate(sizes):
        cells, rows = given.get(at), slice(starts[at], starts[at + 1])
        if isinstance(piece := pieces[at], Cells) and piece.uncalculated is not None:
            void[rows] = piece.uncalculated
        if cells is None:
            chunks.append(pa.nulls(size, kind))
            continue
        values = cells.values if cells.values.type == kind else cells.text()
        if cells.unit != unit:
            values = pc.binary_join_element_wise(values, cells.unit, " ")
        elif cells.typed is not None:
            typed[rows] = cells.typed
        elif cells.values.type != kind and not cells.is_timestamp:
            typed[rows] = ~cells.blank()
        if cells.currency is not None:
            currency[rows] = cells.currency
        chunks += values.chunks
    return Cells(
        pa.chunked_array(chunks, kind),
        typed if typed.any() else None,
        any(cells.is_factor for cells in given.values()),
        tuple(dict.fromkeys(level for cells in given.values() for level in cells.levels)),
        unit,
        pd.Categorical(currency) if formatted else None,
        void if void.any() else None,
    )


def as_mask(flags: Arrow) -> Bools:
    return np.array(flags.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def matches(text: Arrow, pattern: str) -> Bools:
    return as_mask(pc.match_substring_regex(text, pattern))


def says_missing(text: Arrow) -> Bools:
    """Where a number or a date is expected, these cells say that there is none."""
    return matches(text, _MISSING_WORDS) | as_mask(text.is_null())


def distinct(values: Arrow) -> tuple[Ints, pa.Array]:
    """Each cell's position among the distinct values, or -1 for a blank, and those values."""
    encoded = pc.dictionary_encode(values)
    chunks = encoded.chunks if isinstance(encoded, pa.ChunkedArray) else [encoded]
    if not chunks:
        return np.zeros(0, dtype=np.int32), pa.array([], values.type)
    codes = np.concatenate([chunk.indices.fill_null(-1).to_numpy() for chunk in chunks])
    return codes, chunks[-1].dictionary  # The chunks share one dictionary.


def spread(values: np.ndarray, codes: Ints, blank: object) -> np.ndarray:
    """The inverse of ``distinct``: a value for each cell."""
    return np.append(values, np.array([blank], dtype=values.dtype))[codes]


def as_text(values: Arrow) -> Arrow:
    """Numbers and timestamps as people write them: no ``.0``, no time of day at midnight."""
    text = values.cast(pa.string())
    if pa.types.is_timestamp(values.type):
        return pc.replace_substring_regex(text, r"( 00:00:00)?\.0+$| 00:00:00$", "")
    if pa.types.is_floating(values.type):
        whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 1e18))
        digits = pc.if_else(whole, values, 0.0).cast(pa.int64()).cast(pa.string())
        return pc.if_else(whole, digits, text)
    return text


def composed(text: pa.Array) -> pa.Array:
    """Text whose accents are stored in one way, whichever system wrote them."""
    plain = pc.string_is_ascii(text)
    if pc.all(plain, min_count=0).as_py():
        return text
    accented = pc.invert(plain).fill_null(False)
    fixed = [unicodedata.normalize("NFC", value) for value in text.filter(accented).to_pylist()]
    return pc.replace_with_mask(text, accented, pa.array(fixed, pa.string()))


def instants_after(epoch: str, seconds: Floats) -> np.ndarray:
    """So many seconds after a day, as ``datetime64[us]``; NaT for what is no such number."""
    known = np.abs(seconds) < 1e12
    whole, fraction = np.divmod(np.where(known, seconds, 0), 1)
    ticks = whole.astype(np.int64) * 10**6 + np.round(fraction * 1e6).astype(np.int64)
    return np.where(known, np.datetime64(epoch, "us") + ticks, np.datetime64("NaT", "us"))


def local_clock(local: np.ndarray, utc: np.ndarray) -> np.ndarray:
    """The local times, unless they are plain dates that were stored as midnight in UTC.

    Those give themselves away by moving with summer time.
    """
    known = ~np.isnat(local)
    midnight = (utc == utc.astype("datetime64[D]"))[known].all()
    return utc if midnight and len(np.unique((local - utc)[known])) > 1 else local


def from_text(text: Arrow) -> Cells:
    text = pc.utf8_trim_whitespace(text)
    return Cells(_chunked(pc.if_else(pc.equal(text, ""), NO_TEXT, text)))


def from_arrow(values: Arrow) -> Cells:
    kind = values.type
    if pa.types.is_dictionary(kind):
        pieces = [_decoded(chunk) for chunk in _chunked(values).chunks]
        return concatenated(pieces) if len(pieces) != 1 else pieces[0]
    if getattr(kind, "extension_name", "") == "pandas.period":
        return from_series(pd.Series(kind.to_pandas_dtype().__from_arrow__(values)))
    if pa.types.is_boolean(kind):
        return Cells(_chunked(pc.if_else(values, "TRUE", "FALSE")))
    if pa.types.is_integer(kind) and kind != pa.uint64():
        return Cells(_chunked(values.cast(pa.int64())))
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        if pa.types.is_decimal(kind) and kind.scale == 0:  # A database's long identifiers.
            return from_text(values.cast(pa.string()))
        if kind != pa.float64():  # By way of text, so that a float32's 0.1 stays 0.1.
            values = values.cast(pa.string()).cast(pa.float64())
        return Cells(_chunked(pc.if_else(pc.is_nan(values), None, values)))
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        instants = values.cast(pa.timestamp("us"), safe=False)
        if getattr(kind, "tz", None):
            local = values.to_pandas().dt.tz_localize(None).to_numpy("datetime64[us]")
            instants = pa.array(local_clock(local, instants.to_numpy(zero_copy_only=False)))
        return Cells(_chunked(instants))
    if pa.types.is_duration(kind):
        ticks = values.cast(pa.int64()).cast(pa.float64(), safe=False)
        per_day = np.timedelta64(1, "D") / np.timedelta64(1, kind.unit)
        return Cells(_chunked(pc.divide(ticks, per_day)), unit="days")
    try:
        return from_text(values.cast(pa.string()))
    except pa.ArrowException:
        return from_objects(values.to_pylist())


def _decoded(chunk: pa.DictionaryArray) -> Cells:
    levels = from_arrow(chunk.dictionary)
    values = levels.values.take(chunk.indices)
    return Cells(values, is_factor=True, levels=_level_names(levels), unit=levels.unit)


def from_series(series: pd.Series) -> Cells:
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes = series.cat.codes.to_numpy()
        levels = from_series(pd.Series(series.cat.categories))
        typed = None if levels.typed is None else spread(levels.typed, codes, False)
        values = levels.values.take(pa.array(codes, mask=codes < 0))
        return Cells(values, typed, True, _level_names(levels), levels.unit)
    if isinstance(series.dtype, pd.SparseDtype):
        series = series.sparse.to_dense()
    if isinstance(series.dtype, pd.PeriodDtype | pd.IntervalDtype):
        codes, kinds = pd.factorize(series)
        return Cells(from_objects(list(kinds)).values.take(pa.array(codes, mask=codes < 0)))
    if series.dtype != object or pd.api.types.infer_dtype(series) in ("string", "timedelta"):
        try:
            return from_arrow(pa.array(series, from_pandas=True))
        except (pa.ArrowException, UnicodeError):
            pass  # Arrow has no type for it: take the cells one by one.
    return from_objects(series.astype(object).where(series.notna(), None).tolist())


def from_objects(values: Sequence[object]) -> Cells:
    """Cells of any mix of Python types, as a spreadsheet holds them."""
    cells = from_text(pa.array([object_text(value) for value in values], pa.string()))
    typed = np.array([isinstance(v, _NUMBER_TYPES) and not isinstance(v, bool) for v in values])
    return replace(cells, typed=typed) if typed.any() else cells


def object_text(value: object) -> str:
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="replace").decode()
    if value is None:
        return ""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        whole = value.is_integer() and abs(float(value)) < 1e18
        return "" if np.isnan(value) else str(int(value) if whole else value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.timedelta):  # As a spreadsheet shows it: 1660:30:00.
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        clock = f"{int(minutes // 60)}:{int(minutes % 60):02}:{seconds:06.3f}".removesuffix(".000")
        return f"-{clock}" if value.days < 0 else clock
    if isinstance(value, pd.Period) and not re.fullmatch(r"M|[YAQ]-DEC", value.freqstr):
        first, last = value.start_time.date(), value.end_time.date()
        return f"{first}/{last}" if last > first else object_text(value.start_time)
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _level_names(levels: Cells) -> tuple[str, ...]:
    return tuple(pc.unique(levels.text().drop_null()).to_pylist())


def _chunked(values: Arrow) -> pa.ChunkedArray:
    return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])
