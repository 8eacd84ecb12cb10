"""A covariate's value over each interval, with its blanks filled."""

import re

import numpy as np
import pandas as pd

from fsc._arrays import Ints, latest
from fsc._errors import DataError
from fsc._history.columns import words
from fsc._history.log import Log
from fsc._history.timeline import Timeline
from fsc._limits import MODEL_COLUMNS
from fsc._notes import note, warn
from fsc._words import counted, key, listed

MISSING = "missing"


def is_numeric(values: pd.Categorical) -> bool:
    return len(values.categories) > 0 and values.categories.dtype.kind in "fiu"


def interval_values(log: Log, timeline: Timeline, name: str) -> pd.Categorical:
    """The covariate on every interval. A number that stays blank is missing here."""
    if name in log.machine_covariates:
        raw = _one_spelling(name, log.machine_covariates[name])
        codes = raw.codes[timeline.machine]
    else:
        raw = _one_spelling(name, log.row_covariates[name])
        codes = _fill_blanks(log, timeline, name, _one_per_instant(log, timeline, name, raw.codes))
    values = pd.Categorical.from_codes(codes, dtype=raw.dtype, validate=False)
    if (codes < 0).any() and not is_numeric(raw):
        machines = np.unique(timeline.machine[codes < 0])
        warn(
            f"'{name}' is blank for {counted(len(machines), 'machine')} "
            f"({listed(log.names[machines], 5)}): there it has the level '{MISSING}'."
        )
        if MISSING not in values.categories:
            values = values.add_categories([MISSING])
        values = values.fillna(MISSING)
    return values


def require_complete(log: Log, timeline: Timeline, name: str, values: pd.Categorical) -> None:
    blank = values.codes < 0
    if blank.any():
        machines = np.unique(timeline.machine[blank])
        raise DataError(
            f"{log.source}: the number '{name}' is blank for {counted(len(machines), 'machine')} "
            f"({listed(log.names[machines])}), and their other rows do not settle it. Fill it in, "
            "or leave it out of the formula."
        )


def _one_spelling(name: str, values: pd.Categorical) -> pd.Categorical:
    """Merge levels that differ only in case or spaces, under the most common spelling."""
    if is_numeric(values) or len(values.categories) > MODEL_COLUMNS + 1:
        return values
    levels = list(values.categories)
    _question_look_alikes(name, levels)
    if len({key(level) for level in levels}) == len(levels):
        return values
    counts = np.bincount(values.codes[values.codes >= 0], minlength=len(levels))
    spelling: dict[str, str] = {}
    for i in sorted(range(len(levels)), key=lambda i: (-counts[i], levels[i])):
        spelling.setdefault(key(levels[i]), levels[i])
    merged = pd.Categorical([spelling[key(level)] for level in levels])
    if values.ordered:
        merged = pd.Categorical(merged, list(dict.fromkeys(merged)), ordered=True)
    changed = [f"'{old}' as '{new}'" for old, new in zip(levels, merged, strict=True) if old != new]
    note(f"'{name}': read {counted(len(changed), 'spelling')} as another, {listed(changed)}.")
    return pd.Categorical.from_codes(np.r_[merged.codes, -1][values.codes], dtype=merged.dtype)


def _question_look_alikes(name: str, levels: list[str]) -> None:
    alike: dict[str, dict[str, str]] = {}
    for level in map(str, levels):
        # Signs, and marks between digits, tell levels apart: A+ and A-, 2.1 and 21.
        signs = "".join(re.findall(r"[+<>=#*%]|^-|-$|(?<=\d)[^\w\s](?=\d)", level))
        plain = re.sub(r"(?<!\d) | (?!\d)", "", words(level))
        alike.setdefault(f"{plain} {signs}" if plain else level, {})[key(level)] = f"'{level}'"
    if groups := [" and ".join(group.values()) for group in alike.values() if len(group) > 1]:
        warn(
            f"'{name}' has levels that differ only by accents or punctuation, and each gets a "
            f"price of its own: {listed(groups)}. If they are one level, spell it in one way."
        )


def _one_per_instant(log: Log, timeline: Timeline, name: str, row_codes: Ints) -> Ints:
    codes = np.full(len(timeline.stop), -1, dtype=row_codes.dtype)
    codes[timeline.row_instant] = row_codes
    clash = codes[timeline.row_instant] != row_codes
    if not clash.any():
        return codes
    torn = np.zeros(len(codes), dtype=bool)
    torn[timeline.row_instant[clash]] = True
    rows = np.flatnonzero(torn[timeline.row_instant] & (row_codes >= 0))
    rows = rows[np.lexsort((row_codes[rows], log.role[rows], timeline.row_instant[rows]))]
    instants, first = np.unique(timeline.row_instant[rows], return_index=True)
    codes[instants] = row_codes[rows[first]]
    overruled = rows[codes[timeline.row_instant[rows]] != row_codes[rows]]
    if len(overruled):
        warn(
            f"{log.source}: on {counted(len(overruled), 'row')} "
            f"({listed(np.sort(log.rows[overruled]), 5)}) '{name}' differs from another row of the "
            "same machine and time. The failure's value is used, and among failures the lowest."
        )
    return codes


def _fill_blanks(log: Log, timeline: Timeline, name: str, codes: Ints) -> Ints:
    blank = codes < 0
    if not blank.any():
        return codes
    machine = timeline.machine
    low = np.full(len(log.names), np.iinfo(codes.dtype).max, dtype=codes.dtype)
    high = np.full(len(log.names), -1, dtype=codes.dtype)
    np.minimum.at(low, machine[~blank], codes[~blank])
    np.maximum.at(high, machine[~blank], codes[~blank])
    agreed = blank & (low == high)[machine]
    codes = np.where(agreed, high[machine], codes)
    has_row = np.zeros(len(codes), dtype=bool)
    has_row[timeline.row_instant] = True
    if filled := int((agreed & has_row).sum()):
        note(f"'{name}': {counted(filled, 'blank')} filled from the machine's other rows.")

    # After its last row a machine keeps its value; before its time at risk it has the next one.
    codes = codes[latest(has_row | timeline.first)]
    settled = (codes >= 0) | timeline.at_risk
    settled[timeline.last] = True
    return codes[::-1][latest(settled[::-1])][::-1]
