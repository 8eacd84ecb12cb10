"""Which machines are still in service when the log ends."""

import re

import numpy as np

from fsc._arrays import Bools, Floats
from fsc._history.columns import words
from fsc._history.log import DAYS_PER_YEAR, Log, Role
from fsc._history.timeline import Timeline

_GONE = r"\b(sold|scrap\w*|retired|dispos\w*|decommission\w*|written off|stolen)\b"
# Sites close their exports on different days, and a machine's last reading may be weeks old.
_CLOSING_DAYS = 31
_RAGGED_DAYS = 92
_CLOSING_SHARE = 0.2
_SILENT_DAYS = 365
_SILENCE_CHANCE = 0.01
_FINAL_OVERHAULS = 5


def in_service(log: Log, line: Timeline) -> Bools:
    """False for a machine that the log shows to have left; True where it cannot tell."""
    gone = _ended_by_label(log) | _ended_by_failure(line)
    if log.origin is None:
        return ~gone
    day = _days(log.dates(log.end))
    guessed = np.zeros(len(day), dtype=bool) if log.open_ended is None else log.open_ended
    if not guessed.all():
        gone |= ~guessed & (day < _closing_day(log, line, day))
    if guessed.any():
        gone |= guessed & _silent(log, line, day.max() - day)
    return ~gone


def _days(dates: np.ndarray) -> Floats:
    return dates.astype("datetime64[D]").astype(float)


def _ended_by_label(log: Log) -> Bools:
    says_gone = np.array([bool(re.search(_GONE, words(text))) for text in log.label.categories])
    rows = np.flatnonzero(says_gone[log.label.codes] & (log.role == Role.NO_EVENT))
    gone = np.zeros(len(log.names), dtype=bool)
    gone[log.machine[rows[log.time[rows] >= log.end[log.machine[rows]]]]] = True
    return gone


def _ended_by_failure(line: Timeline) -> Bools:
    """Where no machine ever goes on after a catastrophic failure, that is the end of its life."""
    ended = line.catastrophic[line.last]
    return ended & (ended.sum() == line.catastrophic.sum() >= _FINAL_OVERHAULS)


def _closing_day(log: Log, line: Timeline, day: Floats) -> float:
    """The first day that counts as the log's end: one on which many machines' observation ends."""
    days, counts = np.unique(day[day >= day.max() - _CLOSING_DAYS], return_counts=True)
    shared = counts >= max(2, _CLOSING_SHARE * counts.sum())
    if shared.any():
        return float(days[shared][0])
    # One far-off end must not retire the machines that were there for the log's last event.
    latest = np.full(len(day), np.nan)
    np.fmax.at(latest, line.machine[line.events.instant], line.stop[line.events.instant])
    seen = ~np.isnan(latest)
    last_event = _days(log.dates(np.nan_to_num(latest)))[seen].max() if seen.any() else np.inf
    return float(min(day.max() - _RAGGED_DAYS, last_event))


def _silent(log: Log, line: Timeline, days: Floats) -> Bools:
    """Whether so long a time without events is too unlikely for a machine that still runs."""
    events = np.bincount(line.machine[line.events.instant], minlength=len(days))
    observed = log.end - log.entry
    seen = observed + observed.sum() / max(events.sum(), 1)
    # With the prior of one event in the fleet's mean gap g, after n events in the time t:
    # P(none in the time s) = ((t + g) / (t + g + s))^(n + 1)
    chance = (seen / np.maximum(seen + days / DAYS_PER_YEAR, np.finfo(float).tiny)) ** (events + 1)
    return (days > _SILENT_DAYS) & (chance < _SILENCE_CHANCE)
