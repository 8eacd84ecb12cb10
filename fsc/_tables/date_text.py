"""Dates as people write them. A day and a time of day are read apart, so few are distinct."""

import calendar
import datetime
import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Bools
from fsc._tables.cells import distinct, matches, spread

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
# Oracle puts points in the time of day: 28-NOV-20 08.30.00.000000 AM EUROPE/BRUSSELS.
_POINTED_CLOCK = r"^(\S+[-/.]\S+[-/.]\d+)[ -](\d\d?)\.(\d\d)(?:\.(\d\d))"
_CTIME = (
    r"^(\pL{3} \pL{3} +\d\d?) (\d\d:\d\d:\d\d)(?: [A-Z]{3,4})? (\d{4})$"  # The year comes last.
)
_COMPACT = r"^(\d{8})[T _]?(\d\d)(\d\d)(\d\d)(Z|[+-]\d{4})?$"
_NUMERIC = re.compile(r"(\d{1,4})(?:[-/.年년] ?| )(\d\d?)(?:[-/.月월] ?| )(\d{1,4})[.日일]?")
_PERIODS = (
    re.compile(r"(?P<year>\d{4})(?P<part>|\d\d)"),
    re.compile(r"(?P<year>\d{4})(?:[-/.年 ]|(?=[a-z]))(?P<part>[qm]?\d\d?|[a-z]+)月?"),
    re.compile(r"(?P<part>q?\d\d?|[a-z]+)[-/., ]+(?:de )?(?P<year>\d{4})"),
    re.compile(r"(?P<part>[a-z]+)(?P<year>\d{4})"),
)
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?\s*"
    r"(?:z|utc|gmt|[a-z]{1,3}[sde]t|[a-z]+/[\w/+-]+)?\s*(?:[+-][01]?\d(?::?[0-5]\d)?)?"
    r"(?:\[[\w/+-]+\])?",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Readings:
    """What some texts mean under each order of day, month and year."""

    instants: dict[str, np.ndarray]
    numeric: Bools  # The order of the day and the month is open.
    short_year: Bools
    last_day: np.ndarray  # Of a month, a year or another period; NaT for a day.

    @classmethod
    def of(cls, text: pa.Array) -> "Readings":
        text = pc.replace_substring_regex(text, _COMPACT, r"\1 \2:\3:\4\5")
        text = pc.replace_substring_regex(text, _POINTED_CLOCK, r"\1 \2:\3:\4")
        text = pc.replace_substring_regex(text, _CTIME, r"\1 \3 \2")
        parts = pc.extract_regex(text, _PARTS)
        day_codes, day_texts = distinct(parts.field("day"))
        clock_codes, clock_texts = distinct(parts.field("clock"))
        days = [_Day.of(day) for day in day_texts.to_pylist()]
        clocks = [_read_clock(clock) for clock in clock_texts.to_pylist()]
        time = np.array(clocks, dtype="timedelta64[us]")[clock_codes]
        last = spread(np.array([day.last for day in days], "datetime64[us]"), day_codes, NOT_A_DATE)
        # A period has no time of day: 1960:00:00 is a duration.
        time[~np.isnat(last) & matches(parts.field("clock"), ".")] = np.timedelta64("NaT", "us")
        instants = {
            order: np.array([day.date(order) for day in days], "datetime64[us]")[day_codes] + time
            for order in ORDERS
        }
        return cls(
            instants,
            spread(np.array([day.numeric for day in days], bool), day_codes, False),
            spread(np.array([day.short_year for day in days], bool), day_codes, False),
            last,
        )


@dataclass(frozen=True)
class _Day:
    """Three fields, and their order if the text itself shows it."""

    fields: tuple[str, ...] = ()
    order: str | None = None
    named_month: bool = False
    last: datetime.date | None = None  # If the fields are the first day of a period.

    @classmethod
    def of(cls, text: str) -> "_Day":
        text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).casefold())
        if re.fullmatch(r"\d{8}", text):
            return cls((text[:4], text[4:6], text[6:]), "ymd")
        if found := _NUMERIC.fullmatch(text):
            return cls(found.groups(), "ymd" if len(found[1]) == 4 else None)
        text = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
        if period := _period(text):
            return cls(tuple(period[0].isoformat().split("-")), "ymd", last=period[1])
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


def _period(text: str) -> tuple[datetime.date, datetime.date] | None:
    """The first and last day of a year, a quarter, a month, a week or a range of days."""
    try:
        if found := re.fullmatch(r"(\d{4}-\d\d-\d\d)/(\d{4}-\d\d-\d\d)", text):
            return datetime.date.fromisoformat(found[1]), datetime.date.fromisoformat(found[2])
        if found := re.fullmatch(r"(\d{4})-?w(\d\d)", text):
            monday = datetime.date.fromisocalendar(int(found[1]), int(found[2]), 1)
            return monday, monday + datetime.timedelta(6)
        found = next(filter(None, (form.fullmatch(text) for form in _PERIODS)), None)
        if found is None:
            return None
        year, part = int(found["year"]), found["part"]
        if not part:
            first, last = 1, 12
        elif re.fullmatch("q[1-4]", part):
            first, last = 3 * int(part[1]) - 2, 3 * int(part[1])
        else:
            first = last = _MONTH_NUMBERS.get(part) or int(part.removeprefix("m"))
        days = calendar.monthrange(year, last)[1]
        return datetime.date(year, first, 1), datetime.date(year, last, days)
    except ValueError:
        return None


def _read_clock(text: str) -> int | None:
    """Microseconds after midnight by the local clock, whatever its zone."""
    if not text:
        return 0
    found = _CLOCK.fullmatch(text)
    if not found:
        return None
    hours, minutes, seconds, half = found.groups("")
    hour = int(hours) % 12 + 12 * (half.lower() == "p") if half else int(hours)
    time = 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".") or 0)
    return None if time > 86_400 or (half and int(hours) > 12) else round(time * 1e6)
