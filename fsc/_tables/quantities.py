"""Ages and meter readings that carry their unit: ``1660 h``, ``1660:30``, ``3 days``, ``80 km``."""

import re
from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Floats
from fsc._errors import DataError
from fsc._notes import note
from fsc._tables.cells import Cells, distinct, matches, object_text, spread
from fsc._tables.number_text import plain_floats
from fsc._tables.numbers import require_numbers
from fsc._tables.raw_table import RawTable

# Each unit's dimension, its size in hours or kilometres, and its spellings.
_UNITS = {
    "seconds": ("time", 1 / 3600, "s sec secs second"),
    "minutes": ("time", 1 / 60, "min mins minute"),
    "hours": ("time", 1.0, "h hr hrs hour std stunden bh uur heures horas ore"),
    "days": ("time", 24.0, "d day tag tage dagen jours dias días"),
    "weeks": ("time", 7 * 24.0, "w wk wks week wochen"),
    "months": ("time", 365.25 * 2, "mo mos mth mths month monate maanden mois meses"),
    "years": ("time", 365.25 * 24, "y yr yrs year jahr jahre jaar ans años"),
    "km": ("distance", 1.0, "kms kilometres kilometers kilometre kilometer"),
    "miles": ("distance", 1.609344, "mi mile"),
    "cycles": ("count", 1.0, "cycle cyc"),
}
_SPELLINGS = {word: unit for unit, (*_, words) in _UNITS.items() for word in (unit, *words.split())}
_WITH_UNIT = r"^(?P<number>[-+]?[\d.,][\d.,'’\s\pZ]*(?:[eE][-+]?\d+)?)(?P<word>\pL+)\.?$"
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")
_TERM = r"(\d+(?:\.\d+)?) ?([^\W\d]+)[ ,]*"


def read_quantities(
    table: RawTable, column: str, *, unit: str | None = None, allow_blank: bool = False
) -> tuple[Floats, str | None]:
    """A column of numbers that may carry a unit, and that unit in the plural; None if none does.

    Cells are converted to ``unit``, or else to the commonest among them.
    """
    cells = table.cells(column)
    if not cells.is_text or plain_floats(cells.values) is not None:
        values = require_numbers(table, column, allow_blank=allow_blank)
        if cells.unit is None:
            return values, None
        where = f"{table.name}: column '{column}'"
        return values * _factor(cells.unit, unit or cells.unit, where), unit or cells.unit
    codes, text = distinct(cells.values)
    numbers, worked_out, units = _split(text)
    typed = spread(worked_out, codes, False) | (False if cells.typed is None else cells.typed)
    bare = Cells(pa.chunked_array([numbers.take(pa.array(codes, mask=codes < 0))]), typed)
    columns = {name: table.cells(name) for name in table.columns} | {column: bare}
    values = require_numbers(table.with_columns(columns), column, allow_blank=allow_blank)
    found = Counter(filter(None, units))
    if not found:
        return values, None
    unit = unit or found.most_common(1)[0][0]
    # A number without a unit has that of the other cells, if they agree on one.
    unmarked = spread(units == "", codes, False) & (values > 0)
    if len(found) > 1 and unmarked.any():
        raise DataError(
            f"{table.quote(column, unmarked)} has no unit, and the other cells are in "
            f"{' and '.join(found)}. Write its unit."
        )
    for own in found:
        rows = spread(units == own, codes, False) | unmarked
        values[rows] *= _factor(own, unit, table.quote(column, rows))
    note(f"{table.name}: read column '{column}' in {unit}.")
    return values, unit


def parse_quantity(value: object, option: str, unit: str | None) -> float:
    """An option such as ``--until '500 h'`` as a number of ``unit``; NaN if it is no number."""
    if isinstance(value, np.timedelta64):
        value = pd.Timedelta(value)
    text = object_text(value).strip()
    numbers, _, units = _split(pa.array([text], pa.string()))
    try:
        number = float(numbers[0].as_py())
    except ValueError:
        return np.nan
    if units[0] and unit is None:
        raise DataError(
            f"{option} '{text}' has a unit, but the log's times have none. Give a plain number."
        )
    return number * _factor(units[0], unit, f"{option} '{text}'") if unit and units[0] else number


def _factor(own: str, wanted: str, what: str) -> float:
    (kind, size, _), (other_kind, other_size, _) = _UNITS[own], _UNITS[wanted]
    if kind != other_kind:
        raise DataError(f"{what} is in {own}, but the other times are in {wanted}. Use one unit.")
    return size / other_size


def _split(text: pa.Array) -> tuple[pa.Array, np.ndarray, np.ndarray]:
    """Each text's number, whether that was worked out here, and its unit or ``""``."""
    parts = pc.extract_regex(text, _WITH_UNIT)
    codes, words = distinct(pc.utf8_lower(parts.field("word")))
    known = np.array([_SPELLINGS.get(word, "") for word in words.to_pylist()], dtype=object)
    units = spread(known, codes, "")
    numbers = pc.if_else(units != "", pc.utf8_trim_whitespace(parts.field("number")), text)
    worked_out = (units == "") & matches(text, r"\d[:\pL ].*\d|^P")
    results = []
    for at, one in zip(
        np.flatnonzero(worked_out), text.filter(worked_out).to_pylist(), strict=True
    ):
        if compound := _compound(one):
            results.append(repr(compound[0]))
            units[at] = compound[1]
        else:
            worked_out[at] = False
    numbers = pc.replace_with_mask(numbers, pa.array(worked_out), pa.array(results, pa.string()))
    return numbers, worked_out, units


def _compound(text: str) -> tuple[float, str] | None:
    """``1660:30``, ``3 days 04:00:00``, ``2 h 30 min`` or ``P3DT4H``, in its largest unit."""
    if found := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = map(float, found.groups("0"))
        hours += minutes / 60 + seconds / 3600
        return (days + hours / 24, "days") if found[1] else (hours, "hours")
    if re.fullmatch(r"P[\d.YMWD]*(T[\d.HMS]+)?", text):
        calendar, _, clock = text[1:].partition("T")
        text = calendar.replace("M", "mo") + clock.replace("M", "min")
    text = re.sub(r"(?<=\dh)( ?\d+)m\b", r"\1min", text.lower())
    if not re.fullmatch(f"(?:{_TERM})+", text):
        return None
    terms = [(float(number), _SPELLINGS.get(word, "")) for number, word in re.findall(_TERM, text)]
    if not all(unit and _UNITS[unit][0] == "time" for _, unit in terms):
        return None
    largest = terms[0][1]
    return sum(number * _factor(unit, largest, text) for number, unit in terms), largest
