"""R's files. rdata parses them; only the chosen data frame is converted, column by column."""

import re
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._errors import DataError, FscError
from fsc._notes import note
from fsc._tables.cells import Cells, from_series, instants_after
from fsc._tables.grid import Grid, counting_from
from fsc._tables.labelled import with_labels
from fsc._tables.sheet import choose_part
from fsc._tables.unpack import check_expansion

if TYPE_CHECKING:
    from rdata.parser import RData, RObject

R_FILE = re.compile(rb"RD[XAB][23]\r?\n|[XB]\n[\x00\x02\x03]\x00|A\r?\n[23]\r?\n\d{6}\r?\n")
_DIFFTIME_UNITS = {"secs": "seconds", "mins": "minutes"}
_VECTORS = ("LGL", "INT", "REAL", "STR")


def read_r(name: str, data: bytes, wanted: str | None, stored: int) -> Grid:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="rdata")
            parsed = _parse(name, data, stored)
            objects = _Object(parsed.object, parsed.extra.encoding or "utf-8").by_name()
            frames = [title for title, one in objects.items() if "data.frame" in one.classes]
            if not frames:
                raise DataError(
                    f"{name} holds no data frame. Save one with saveRDS(as.data.frame(x), ...)."
                )
            chosen = "" if "" in frames else choose_part(name, wanted, frames, "data frame")
            if wanted is None and len(objects) > 1:
                note(f"{name}: read '{chosen}', its only data frame.")
            columns = list(_columns(name, "", objects[chosen]))
    except (FscError, Warning):
        raise
    except Exception as error:  # rdata has no exception class of its own.
        raise DataError(
            f"{name} cannot be read as an R file: {error}. Save the data frame alone, with "
            "saveRDS(x, ...)."
        ) from error
    sizes = {len(cells) for _, cells in columns}
    if len(sizes) > 1:
        raise DataError(f"{name} has columns of different lengths. Save the data frame again.")
    rows = counting_from(1, max(sizes, default=0))
    header = [title for title, _ in columns]
    return Grid(header, [cells for _, cells in columns], rows, sheet=chosen or None)


def _parse(name: str, data: bytes, stored: int) -> "RData":
    import rdata

    expanded = 0

    def guarded(expand: Callable[["RObject"], object]) -> Callable[["RObject"], object]:
        # R stores 1:n as three numbers, whatever n is.
        def sequence(state: "RObject") -> object:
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
    return rdata.parser.parse_data(data, altrep_constructor_dict=compact)  # type: ignore[arg-type]


class _Object:
    """A parsed R object, of which nothing is converted until it is asked for."""

    def __init__(self, parsed: "RObject", encoding: str) -> None:
        self.parsed, self.encoding = parsed.referenced_object or parsed, encoding
        self.kind = self.parsed.info.type.name
        self.attributes = self._pairs(self.parsed.attributes)

    def _pairs(self, link: "RObject | None") -> dict[str, "_Object"]:
        pairs = {}
        while link is not None and link.info.type.name == "LIST":
            if link.tag is not None:
                symbol = link.tag.referenced_object or link.tag
                pairs[self._text(symbol.value) or ""] = _Object(link.value[0], self.encoding)
            link = link.value[1]
        return pairs

    def _text(self, characters: "RObject") -> str | None:
        from rdata.conversion import convert_char

        text = convert_char(characters, default_encoding=self.encoding)
        return text.decode("cp1252", errors="replace") if isinstance(text, bytes) else text

    @property
    def classes(self) -> list[str]:
        return self.attribute("class")

    def attribute(self, name: str) -> list:
        return self.attributes[name].vector().tolist() if name in self.attributes else []

    def vector(self) -> pd.Series:
        values = self.parsed.value
        if self.kind == "STR":
            return pd.Series([self._text(one) for one in values], dtype=object)
        if self.kind not in _VECTORS:
            return pd.Series([], dtype=object)
        if self.kind == "REAL":
            numbers = np.ma.filled(values, np.nan)
            # R's NA is a signalling NaN, and arithmetic on one warns.
            return pd.Series(np.where(np.isnan(numbers), np.nan, numbers), dtype=float)
        dtype = "boolean" if self.kind == "LGL" else "Int64"
        return pd.Series(np.ma.getdata(values), dtype=dtype).mask(np.ma.getmaskarray(values))

    def items(self) -> list[tuple[str, "_Object"]]:
        """The elements of a list, with their names or else their numbers."""
        names = self.attribute("names") or range(1, len(self.parsed.value) + 1)
        elements = (_Object(one, self.encoding) for one in self.parsed.value)
        return [(str(name or ""), one) for name, one in zip(names, elements, strict=True)]

    def by_name(self) -> dict[str, "_Object"]:
        """The objects of a workspace or a list, or else this one without a name."""
        if self.kind == "LIST":
            return self._pairs(self.parsed)
        is_list = self.kind == "VEC" and "data.frame" not in self.classes
        return dict(self.items()) if is_list else {"": self}


def _columns(name: str, title: str, column: _Object) -> Iterator[tuple[str, Cells]]:
    """A matrix or a data frame inside a column becomes several, named as R prints them."""
    classes, shape = column.classes, column.attribute("dim")
    if "data.frame" in classes:
        for part, values in column.items():
            yield from _columns(name, f"{title}.{part}" if title else part, values)
    elif "POSIXlt" in classes:
        yield title, from_series(_clock_fields(dict(column.items())))
    elif column.kind not in _VECTORS:
        note(f"{name}: left out the column '{title}', which holds lists or records.")
    elif len(shape) == 2 and shape[1] != 1:
        cells, (height, width) = _cells(name, title, column), shape
        labels = column.attributes.get("dimnames")
        parts = labels.items()[1][1].vector().tolist() if labels else []
        for at, label in enumerate(parts or range(1, width + 1)):
            yield f"{title}.{label}", cells.take(np.arange(at * height, (at + 1) * height))
    else:
        yield title, _cells(name, title, column)


def _cells(name: str, title: str, column: _Object) -> Cells:
    classes, values = column.classes, column.vector()
    if "factor" in classes:
        names = column.attribute("levels")
        levels = pd.Categorical([*names, None], pd.Series(names, dtype=object).dropna().unique())
        values = pd.Series(levels[values.fillna(0).to_numpy(int) - 1])
    elif "Date" in classes:
        values = pd.Series(instants_after("1970-01-01", _floats(values) * 86_400))
    elif "POSIXct" in classes:
        values = _local_times(name, title, _floats(values), column.attribute("tzone"))
    elif "difftime" in classes:
        unit = column.attribute("units")[0]
        return replace(from_series(values), unit=_DIFFTIME_UNITS.get(unit, unit))
    elif "yearmon" in classes:  # zoo keeps March 2021 as 2021 + 2/12.
        months = np.round((_floats(values) - 1970) * 12).astype("datetime64[M]")
        values = pd.Series(months.astype(str)).mask(np.isnat(months))
    elif "integer64" in classes:  # bit64 keeps its integers in the bits of doubles.
        integers = np.asarray(column.parsed.value, dtype=float).view(np.int64)
        values = pd.Series(pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min))
    else:
        values = values.mask(values.isin(column.attribute("na_values")))
        if bounds := column.attribute("na_range"):
            values = values.mask(values.between(*bounds))
        if codes := column.attributes.get("labels"):
            labels = dict(zip(codes.vector(), codes.attribute("names"), strict=False))
            values = with_labels(name, title, values, labels)
    return from_series(values)


def _floats(values: pd.Series) -> np.ndarray:
    return values.to_numpy(float, na_value=np.nan)


def _local_times(name: str, title: str, seconds: np.ndarray, zone: list[str]) -> pd.Series:
    utc = pd.Series(instants_after("1970-01-01", seconds))
    if zone and zone[0]:
        try:
            return utc.dt.tz_localize("UTC").dt.tz_convert(zone[0])
        except (KeyError, ValueError):
            pass  # A zone that only R's system knew.
    # R shows these in the zone of whoever reads them. Local midnights give the writer's away:
    # they fall at one time of day, or at two with summer time.
    clocks = (utc - utc.dt.floor("D")).dropna().unique()
    quarter, hour = pd.Timedelta(minutes=15), pd.Timedelta(hours=1)
    if not 0 < len(clocks) <= 2 or (clocks % quarter).any() or not clocks.any():
        return utc
    if clocks.max() - clocks.min() not in (0 * hour, hour, 23 * hour):
        return utc
    note(f"{name}: column '{title}' names no time zone. Read its times as local midnights.")
    return (utc + 13 * hour).dt.floor("D")  # Zones run from 11 hours behind to 13 ahead.


def _clock_fields(fields: dict[str, _Object]) -> pd.Series:
    year, month, day, hour, minute, second = (
        _floats(fields[part].vector()) for part in ("year", "mon", "mday", "hour", "min", "sec")
    )
    months = np.nan_to_num(12 * (year - 70) + month).astype(np.int64)  # R counts from 1900.
    days = months.astype("datetime64[M]").astype("datetime64[D]").astype(float) + day - 1
    return pd.Series(instants_after("1970-01-01", ((days * 24 + hour) * 60 + minute) * 60 + second))
