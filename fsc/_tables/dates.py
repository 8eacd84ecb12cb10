"""The dates in a table's column or in an option."""

import datetime
import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Bools
from fsc._errors import DataError
from fsc._notes import note, warn
from fsc._tables.cells import as_text, local_clock, matches, object_text, says_missing, spread
from fsc._tables.date_doubts import Texts, check_range, choose_order, warn_if_swapped
from fsc._tables.date_text import NOT_A_DATE, ORDERS, Readings
from fsc._tables.number_text import Spelling
from fsc._tables.raw_table import RawTable

_DAY = np.timedelta64(1, "D")
_EXCEL_EPOCH = np.datetime64("1899-12-30", "us")
_SAMPLE = 2_000
_SHAPE = r"^\d{1,4}[-/.]\d\d?[-/.]\d|^\d{4}[-/]\d\d$|^\d\d?/\d{4}$|^\pL{3,9}[-. ]+\d{4}$"
_PACKED = r"^(19[5-9]|20\d)\d{5}(\d{6})?$"
_YEAR, _YEAR_MONTH = (
    r"^(1[89]|20)\d\d$",
    r"^(19[5-9]|20\d)\d[.]?(0[1-9]|1[0-2])$|^(0?[1-9]|1[0-2])[.](19|20)\d\d$",
)
_CALENDAR_NAME = re.compile(
    r"(?i)date|datum|fecha|commissioned|yyyy|period|(year|month|jahr|monat|jaar|maand)(?![a-z])"
)
_PERIOD_FORMATS = {"y": "%Y", "ym": "%Y%m", "my": "%m/%Y"}


def is_dated(table: RawTable, column: str, date_format: str | None = None) -> bool:
    """Whether a column holds dates, as opposed to plain numbers such as ages."""
    date_format = _checked(date_format)
    cells = table.cells(column)
    if cells.is_timestamp or date_format == "none":
        return cells.is_timestamp
    values = cells.values.drop_null()
    sample = values.take(np.arange(0, len(values), 1 + len(values) // _SAMPLE))
    text = as_text(pc.unique(sample))
    text = _without_point_zero(text.filter(~says_missing(text)))
    if not len(text):
        return False
    if date_format == "excel":
        return True
    if date_format and "%" in date_format:
        fits = ~np.isnat(_by_pattern(text, date_format))
        if fits.mean() > 0.5:
            return True
    readable = np.any([~np.isnat(one) for one in Readings.of(text).instants.values()], axis=0)
    numbers = Spelling.of(text).readable()
    dates = (readable | matches(text, _SHAPE)) & ~numbers
    if dates.any() and dates.sum() >= numbers.sum():
        return True
    # One 8-digit number in 27 is a date by chance. Among many that are, the rest are slips.
    if (readable & matches(text, _PACKED)).mean() >= 0.8:
        note(
            f"{table.name}: read the numbers in column '{column}' as dates (yyyymmdd). If they "
            "are ages, give --date-format none."
        )
        return True
    named = bool(_CALENDAR_NAME.search(column))
    months = matches(text, _YEAR_MONTH).all() and (named or len(text) >= 5)
    if months or (named and matches(text, _YEAR).all()):
        note(
            f"{table.name}: read the numbers in column '{column}' as calendar "
            f"{'months' if months else 'years'}. If they are ages, give --date-format none."
        )
        return True
    serials = matches(text, r"^[2-5]\d{4}([.,]\d+)?$").all()
    if serials and re.search(r"(?i)date|datum|fecha|commissioned", column):
        raise DataError(
            f"{table.name}: column '{column}' holds numbers such as {text[0]}, which may be "
            "Excel's dates. Give --date-format excel if they are, or --date-format none if they "
            "are ages."
        )
    return False


def read_dates(
    table: RawTable,
    column: str,
    date_format: str | None = None,
    *,
    allow_blank: bool = False,
    end: bool | Bools = False,
) -> np.ndarray:
    """A column as ``datetime64[us]`` by the local clock. A blank is NaT.

    A month, a year or another period is its first day, or its last in the rows that are an ``end``.
    """
    first, last = read_periods(table, column, date_format, allow_blank=allow_blank)
    return first if first is last else np.where(end, last, first)


def read_periods(
    table: RawTable, column: str, date_format: str | None = None, *, allow_blank: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last day of each cell. They are equal unless it is a longer period."""
    date_format = _checked(date_format)
    cells = table.cells(column)
    if cells.is_timestamp:
        first = last = np.array(cells.values.to_numpy(), dtype="datetime64[us]")
    else:
        codes, text = cells.distinct_text()
        name = f"{table.name}, column '{column}'"
        texts = Texts(text, name, lambda bad: table.quote(column, spread(bad, codes, False)))
        starts, ends = _parse(texts, date_format)
        first = last = spread(starts, codes, NOT_A_DATE)
        if (ends > starts).any():
            last = spread(ends, codes, NOT_A_DATE)
    check_range(first, last, lambda bad: table.quote(column, bad))
    if not allow_blank:
        table.require_filled(column, np.isnat(first), "date")
    return first, last


def parse_date(
    value: object, option: str, date_format: str | None = None, *, end: bool = False
) -> np.datetime64:
    """The value of an option such as ``--split``. A period as an ``end`` is its last day."""
    text = object_text(value).strip()
    texts = Texts(pa.array([text or None], pa.string()), option, lambda _: f"{option} '{text}'")
    if says_missing(texts.values)[0]:
        raise DataError(f"{option} '{text}' is not a date. Write it like 2024-12-31.")
    is_typed = isinstance(value, datetime.date | np.datetime64 | pd.Period)
    first, last = _parse(texts, None if is_typed else _checked(date_format))
    check_range(first, last, texts.quote)
    return last[0] if end else first[0]


def _checked(date_format: str | None) -> str | None:
    if date_format is None:
        return None
    if "%" in date_format:
        if not re.search("%[YyGcx]", date_format):
            raise DataError(f"--date-format '{date_format}' has no year. Add %Y or %y.")
        return date_format
    word = date_format.strip().lower()
    if re.fullmatch(r"(d+|m+|y+|[-/. ])+", word):  # Such as dd/mm/yyyy.
        word = "".join(dict.fromkeys(re.findall("[dmy]", word)))
    if word in _PERIOD_FORMATS:
        return _PERIOD_FORMATS[word]
    if word not in (*ORDERS, "excel", "none"):
        raise DataError(
            f"--date-format '{date_format}' is not a date format. Give dmy, mdy, ymd, excel, "
            "none, or a pattern such as %d/%m/%Y."
        )
    return word


def _without_point_zero(text: pa.Array) -> pa.Array:
    """pandas writes 20240131.0 when a column of such dates has a blank."""
    return pc.replace_substring_regex(text, r"^(\d{8}|\d{6}|\d{4})[.,]0+$", r"\1")


def _parse(texts: Texts, date_format: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last day of each text."""
    text = _without_point_zero(texts.values)
    instants, last = np.full((2, len(text)), NOT_A_DATE)
    is_pattern = date_format is not None and "%" in date_format
    if date_format and is_pattern:
        instants = _by_pattern(text, date_format)
        if not re.search("%-?[dejcxuwaA]", date_format):
            unit = "M" if re.search("%-?[mbB]", date_format) else "Y"
            last = (instants.astype(f"datetime64[{unit}]") + 1).astype(last.dtype) - _DAY
    elif date_format == "excel":
        instants = _from_serials(text)
    elif date_format in ("dmy", "mdy"):
        unpacked = pc.replace_substring_regex(text, r"^(\d\d?)(\d\d)((?:19|20)\d\d)$", r"\1/\2/\3")
        # 20121212 is year first whatever the option says: a year never starts with a month.
        text = pc.if_else(matches(text, r"^\d{7,8}$"), unpacked, text)
    todo = np.isnat(instants) & ~says_missing(text)
    if todo.any():

        def quote(flagged: Bools) -> str:
            among_all = np.zeros(len(todo), dtype=bool)
            among_all[todo] = flagged
            return texts.quote(among_all)

        rest = Texts(text.filter(todo), texts.name, quote)
        # A pattern that fits some cells leaves no room for another order in the others.
        strict = is_pattern and not np.isnat(instants).all()
        instants[todo], last[todo] = _read_freely(rest, date_format, strict=strict)
    bad = todo & np.isnat(instants)
    if bad.any():
        under = f" under --date-format {date_format}" if date_format else ""
        raise DataError(
            f"{texts.quote(bad)} is not a date{under}. Write it like 2024-12-31, or give a "
            "--date-format that fits, such as %d/%m/%Y, or excel for Excel's numbers."
        )
    return instants, np.where(np.isnat(last), instants, last)


def _by_pattern(text: pa.Array, pattern: str) -> np.ndarray:
    if pattern.endswith(("%z", "%Z")):  # The local clock counts, not its zone.
        pattern = pattern[:-2].rstrip()
        text = pc.replace_substring_regex(text, r"\s*([+-]\d\d:?\d\d|Z|[A-Z]{3,4})$", "")
    try:
        parsed = pd.to_datetime(text.to_pylist(), format=pattern, errors="coerce", utc=True)
    except (ValueError, re.error) as error:
        raise DataError(
            f"--date-format '{pattern}' is not a date format: {error}. Give dmy, mdy, ymd or a "
            "pattern such as %d/%m/%Y."
        ) from None
    return np.array(parsed.tz_localize(None), dtype="datetime64[us]")


def _from_serials(text: pa.Array) -> np.ndarray:
    spelling = Spelling.of(text)
    days = np.fmax(spelling.values("."), spelling.values(","))  # 45.123 is day 45123.
    decimals = np.fmin(spelling.values("."), spelling.values(","))
    days = spread(np.where(days > 1e5, decimals, days), spelling.codes, np.nan)
    known = (days > 60) & (days < 3e6)  # Before day 61 Excel counts a 29 February 1900.
    milliseconds = np.round(np.where(known, days, 0) * 86_400_000).astype("timedelta64[ms]")
    return np.where(known, _EXCEL_EPOCH + milliseconds, NOT_A_DATE)


def _read_freely(
    texts: Texts, date_format: str | None, *, strict: bool
) -> tuple[np.ndarray, np.ndarray]:
    try:
        instants = np.array(texts.values.cast(pa.timestamp("us")).to_numpy())
        return instants, instants
    except pa.ArrowInvalid:
        readings = Readings.of(texts.values)
    if date_format and "%" in date_format and (strict or readings.numeric.any()):
        return np.where(readings.numeric, NOT_A_DATE, readings.instants["dmy"]), readings.last_day
    order = date_format if date_format in ORDERS else choose_order(texts, readings)
    instants = readings.instants[str(order)]
    if not np.isnat(instants).any():
        if readings.short_year.any():
            note(f"{texts.name}: read years of two digits as 1969 to 2068.")
        periods = ~np.isnat(readings.last_day)
        if 0 < periods.sum() < len(periods) / 2:
            warn(
                f"{texts.quote(periods)} is a whole period among single days. If it is a slip, "
                "write the full date."
            )
        warn_if_swapped(texts, readings, instants)
        with suppress(pa.ArrowInvalid):  # Unless every text has an offset.
            instants = local_clock(
                instants, texts.values.cast(pa.timestamp("us", "UTC")).to_numpy()
            )
    return instants, readings.last_day
