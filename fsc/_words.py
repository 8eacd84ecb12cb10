"""How names are matched and sorted, and how messages count and list things."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

# Three zeros may be a thousands group, so 1.000 stays as it is.
_WHOLE_NUMBER = re.compile(r"([+-]?\d+)[.,](?:00?|0{4,})")
_NO_UNIT = ("time", "t", "age", "stop", "end", "tstop", "times", "event_time", "event time")
SINGULAR = {f"{unit}s": unit for unit in ("year", "month", "week", "day", "hour", "mile", "cycle")}


def as_label(value: Any) -> str:
    """A value as text without outer spaces, with ``1.0`` written ``1``."""
    text = unicodedata.normalize("NFC", str(value)).strip()
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1] if whole else text


def key(value: Any) -> str:
    """What two names must share to be the same name."""
    return " ".join(as_label(value).casefold().split())


def find(name: Any, names: Iterable[str]) -> str | None:
    """The one of ``names`` that is ``name``: to the letter if possible, else by ``key``."""
    names = list(names)
    if name in names:
        return str(name)
    wanted = key(name)
    return next((other for other in names if key(other) == wanted), None)


def natural_order(text: str) -> tuple[list[Any], str]:
    """Sort key that puts ``f2`` before ``f10``."""
    pieces = re.split(r"(\d+)", text.casefold())
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], text


def counted(count: Any, noun: str) -> str:
    """``1 row``, ``1,200 rows``."""
    return f"{int(count):,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[Any] | Any, most: int = 8) -> str:
    """The first items, and how many more there are."""
    shown = ", ".join(str(item) for item in list(items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def choices(name: Any, names: Iterable[str]) -> str:
    """A sentence that offers the valid names in place of a wrong one."""
    names = list(names)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f"Did you mean '{close[0]}'? " if close else ""
    return f"{hint}Choose from: {listed(names, 30)}." if names else "There is none to choose from."


def amount(value: float) -> str:
    """A sum of money for a sentence."""
    return f"{value:,.2f}" if abs(value) >= 1 or value == 0 else f"{value:.3g}"


def time_unit(column: str) -> str:
    """The unit of a log's times in the plural, as far as its time column's name tells."""
    name = key(column)
    if name in _NO_UNIT:
        return "time units"
    for plural, singular in SINGULAR.items():
        if name in (plural, singular):
            return plural
    return name if name == "km" else f"units of {column}"


def file_name(source: str) -> str:
    """The input's name without its folders, which mean nothing to a reader elsewhere."""
    return source.replace("\\", "/").rpartition("/")[2]
