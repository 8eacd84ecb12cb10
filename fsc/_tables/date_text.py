"""Dates as people write them. A day and a time of day are read apart, so few are distinct."""

import datetime
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Bools
from fsc._tables.cells import distinct, spread

ORDERS = ("dmy", "mdy", "ymd")
NOT_A_DATE = np.datetime64("NaT", "us")

# English, German, Dutch, French, Spanish, Italian and Portuguese, without accents.
_MONTHS = (
    "january januar janner januari janvier enero gennaio janeiro",
    "february februar februari fevrier febrero febbraio fevereiro",
    "march marz mrz maart mrt mars marzo marco",
    "april avril abril aprile",
    "may mai mei mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus aout agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # Both juin and juillet.
}
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+")
_PARTS = r"(?s)^(?P<day>.*?)(?:(?:T|[ ,:_]+(?:at )?)(?P<clock>\d\d?:\d\d(?:\D.*)?))?$"
_COMPACT = r"^(\d{8})[T _]?(\d\d)(\d\d)(\d\d)(Z|[+-]\d{4})?$"
_NUMERIC = re.compile(r"(\d{1,4})(?:[-/.年년] ?| )(\d\d?)(?:[-/.月월] ?| )(\d{1,4})[.日일]?")
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*"
    r"(z|utc|gmt)?\s*(?:([+-])([01]?\d)(?::?([0-5]\d))?)?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Readings:
    """What some texts mean under each order of day, month and year."""

    instants: dict[str, np.ndarray]
    numeric: Bools  # The order of the day and the month is open.
    short_year: Bools
    zoned: Bools

    @classmethod
    def of(cls, text: pa.Array) -> "Readings":
        parts = pc.extract_regex(
            pc.replace_substring_regex(text, _COMPACT, r"\1 \2:\3:\4\5"), _PARTS
        )
        day_codes, day_texts = distinct(parts.field("day"))
        clock_codes, clock_texts = distinct(parts.field("clock"))
        days = [_Day.of(day) for day in day_texts.to_pylist()]
        clocks = [_read_clock(clock) for clock in clock_texts.to_pylist()]
        time = np.array([offset for offset, _ in clocks], dtype="timedelta64[us]")[clock_codes]
        instants = {
            order: np.array([day.date(order) for day in days], "datetime64[us]")[day_codes] + time
            for order in ORDERS
        }
        return cls(
            instants,
            spread(np.array([day.numeric for day in days], bool), day_codes, False),
            spread(np.array([day.short_year for day in days], bool), day_codes, False),
            spread(np.array([zoned for _, zoned in clocks], bool), clock_codes, False),
        )


@dataclass(frozen=True)
class _Day:
    """Three fields, and their order if the text itself shows it."""

    fields: tuple[str, ...] = ()
    order: str | None = None
    named_month: bool = False

    @classmethod
    def of(cls, text: str) -> "_Day":
        text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).casefold())
        if re.fullmatch(r"\d{8}", text):
            return cls((text[:4], text[4:6], text[6:]), "ymd")
        if found := _NUMERIC.fullmatch(text):
            return cls(found.groups(), "ymd" if len(found[1]) == 4 else None)
        text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
        words = re.findall(
            r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b| (de|of) ", " ", text)
        )
        names = [at for at, word in enumerate(words) if not word.isdecimal()]
        if len(words) != 3 or names not in ([0], [1]) or words[names[0]] not in _MONTH_NUMBERS:
            return cls()
        words[names[0]] = str(_MONTH_NUMBERS[words[names[0]]])
        order = "mdy" if names == [0] else "ymd" if len(words[0]) == 4 else "dmy"
        return cls(tuple(words), order, named_month=True)

    @property
    def numeric(self) -> bool:
        return bool(self.fields) and self.order is None

    @property
    def short_year(self) -> bool:
        return bool(self.fields) and all(len(field) <= 2 for field in self.fields)

    def date(self, order: str) -> datetime.date | None:
        if not self.fields:
            return None
        if not (self.named_month and self.short_year and (self.order, order) == ("dmy", "ymd")):
            order = self.order or order
        year, month, day = (self.fields[order.index(part)] for part in "ymd")
        if len(year) not in (2, 4) or len(day) > 2:
            return None
        century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # As strptime does.
        try:
            return datetime.date(century + int(year), int(month), int(day))
        except ValueError:
            return None


def _read_clock(text: str) -> tuple[int | None, bool]:
    """Microseconds after midnight in UTC, and whether the text gives its zone."""
    if not text:
        return 0, False
    found = _CLOCK.fullmatch(text)
    if not found:
        return None, False
    hours, minutes, seconds, half, utc, sign, zone_hours, zone_minutes = found.groups("")
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    time = 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".") or 0)
    if time > 86_400 or (half and int(hours) > 12):
        return None, False
    if sign:
        time -= int(f"{sign}1") * (3600 * int(zone_hours) + 60 * int(zone_minutes or 0))
    return round(time * 1e6), bool(utc or sign)
