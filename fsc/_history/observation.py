"""When each machine was new, and from when until when it was observed."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Bools, Floats, Ints
from fsc._errors import DataError
from fsc._history.log import Pauses, Role
from fsc._history.machine_table import Machines
from fsc._history.request import Time
from fsc._history.rows import Rows
from fsc._history.spans import read_starts
from fsc._history.time_scale import DAY
from fsc._history.windows import pauses_of_marks
from fsc._notes import note, warn
from fsc._words import counted

# A stretch in which no machine has an event is suspect if it holds this share of the exposure and
# this many events at the rate seen elsewhere. Young machines rarely fail, so ages get more room.
_QUIET_SHARE_OF_DATES = 0.2
_QUIET_SHARE_OF_AGES = 0.75
_QUIET_EVENTS = 10


@dataclass(frozen=True)
class Observation:
    """The times of ``Log``, as ages, for the machines that were observed."""

    machines: Machines
    origin: np.ndarray | None
    entry: Floats
    end: Floats
    time: Floats
    start: Floats | None
    open_ended: Bools
    age_known: Bools
    pauses: Pauses | None


def observe(
    rows: Rows, start_column: str | None, observed_until: Time | None, cut: Time | None
) -> Observation:
    """Check the log's times against each machine's observation, and make them ages."""
    labels, machines, scale = rows.labels, rows.machines, rows.scale
    until, horizon = (
        np.nan if value is None else scale.parse(value, option, end=True)
        for value, option in ((observed_until, "--observed-until"), (cut, "--until"))
    )
    born = rows.stated("commissioned", "commissioned") if scale.dated else _new_at_zero(rows)
    start, pauses = None, None
    if start_column is None:
        pauses, inner = _pauses(rows)
        entry = _entry(rows, born, inner)
        cure = " If each row covers a span of time, use --start-col."
        stated = rows.stated("end", "observed_until", cure, inner)
        if rows.last_day is not None:
            rows = rows.within_periods(
                np.fmax(born, entry), np.where(np.isnan(stated), until, stated)
            )
        _require_commissioned(rows, born)
        first = rows.extreme(np.minimum, rows.time)
        origin = np.where(np.isnan(born), np.fmin(first, entry), born)
        entry = np.where(np.isnan(entry), origin, entry)
        if pauses is not None:
            _require_within(rows, pauses, entry, np.where(np.isnan(stated), until, stated))
        end, open_ended = _end(rows, entry, stated, until, horizon)
        _question_quiet_time(rows, entry, np.fmin(end, horizon))
    else:
        _require_commissioned(rows, born)
        start = read_starts(rows, start_column, born)
        spans = ~labels.rows("commissioned")
        first = rows.extreme(np.minimum, rows.time)
        entry = rows.extreme(np.minimum, start, spans)
        entry = np.where(np.isnan(entry), first, entry)
        end = rows.extreme(np.maximum, rows.time)
        origin = np.where(np.isnan(born), entry, born)
        open_ended = np.zeros(len(end), dtype=bool)
        if observed_until is not None or {"observed_from", "observed_until"} & {*machines.times}:
            warn(
                "With --start-col a machine is at risk only in the time that its rows cover, so "
                "--observed-until, observed_from and observed_until are not used. Add rows instead."
            )

    kept = _with_observation(machines, np.isnan(first), end > entry, spans=start is not None)
    if (unknown := np.isnan(born) & kept).any():
        warn(
            f"No commissioning date for {machines.describe(unknown)}: age runs from the first row "
            "or the start of observation, as if the machine were new then. Add 'commissioned' "
            "rows, or a column 'commissioned' in a --machines table."
        )
    zero = origin[machines.of_row] if scale.dated else origin
    if pauses is not None:
        ages = (scale.age(times, origin[pauses.machine]) for times in (pauses.start, pauses.stop))
        pauses = Pauses((np.cumsum(kept) - 1)[pauses.machine], *ages).take(kept[pauses.machine])
    return Observation(
        machines=machines if kept.all() else machines.keep(kept),
        origin=origin[kept].astype(np.int64).view("datetime64[us]") if scale.dated else None,
        entry=scale.age(entry, origin)[kept],
        end=scale.age(end, origin)[kept],
        time=scale.age(rows.time, zero),
        start=None if start is None else scale.age(start, zero),
        open_ended=open_ended[kept],
        age_known=~np.isnan(born)[kept],
        pauses=pauses if pauses is not None and len(pauses.machine) else None,
    )


def _new_at_zero(rows: Rows) -> Floats:
    born: Floats = np.zeros(len(rows.machines.names))
    rows.refuse(
        rows.labels.rows("commissioned") & (rows.time != 0),
        born,
        "but the log's times are ages, and a machine is commissioned at",
        "Give dates or true ages; if observation starts here, give the label with --entry.",
    )
    return born


def _require_commissioned(rows: Rows, born: Floats) -> None:
    if rows.scale.dated:
        rows.refuse(
            rows.time < born[rows.machines.of_row],
            born,
            "before its commissioning on",
            "Correct the commissioning date, or remove the row.",
        )


def _pauses(rows: Rows) -> tuple[Pauses | None, Ints]:
    """The pauses that the log's rows and the table of machines give, and those rows."""
    labels, listed = rows.labels, rows.machines.pauses
    pauses, inner = pauses_of_marks(
        rows.machines.of_row, rows.time, labels.rows("entry"), labels.rows("end")
    )
    if listed is not None:
        if np.isin(pauses.machine, listed.machine).any():
            raise DataError(
                f"{rows.table.name} and the table of machines both give a machine several windows "
                "of observation. Keep them in one of the two."
            )
        pauses = Pauses(*map(np.append, vars(pauses).values(), vars(listed).values()))
    pauses = pauses.take(pauses.stop > pauses.start)
    if not len(pauses.machine):
        return None, inner
    note(
        f"Several windows of observation for {counted(len(np.unique(pauses.machine)), 'machine')}: "
        "the time between them is not at risk, and the machine ages in it."
    )
    return pauses, inner


def _require_within(rows: Rows, pauses: Pauses, entry: Floats, end: Floats) -> None:
    outside = ~(pauses.start >= entry[pauses.machine]) | (pauses.stop > end[pauses.machine])
    if outside.any():
        i, show = outside.argmax(), rows.scale.show
        raise DataError(
            f"Observation of machine {rows.machines.names[pauses.machine[i]]} pauses from "
            f"{show(pauses.start[i])} to {show(pauses.stop[i])}, which is not between its first "
            "start and its last end. Give every window a start and an end."
        )


def _entry(rows: Rows, born: Floats, inner: Ints) -> Floats:
    """The stated start of each machine's observation, or NaN."""
    entry = rows.stated("entry", "observed_from", inner=inner)
    if (early := entry < born).any():
        note(
            f"Observation starts at commissioning for {rows.machines.describe(early)} with an "
            "earlier observed_from."
        )
    return np.where(early, born, entry)


def _end(
    rows: Rows, entry: Floats, stated: Floats, until: float, horizon: float
) -> tuple[Floats, Bools]:
    """Each machine's end, NaN with neither rows nor an end, and whether it is just its last row."""
    machines, scale = rows.machines, rows.scale
    unstated = np.isnan(stated)
    end = np.where(unstated, until, stated)
    last = rows.extreme(np.maximum, rows.time)
    if horizon <= until:  # The log is cut before that end, so later rows do not contradict it.
        end = np.where(unstated, np.fmax(np.fmax(end, entry), last), end)
    if scale.dated and (same_day := (end % DAY == 0) & (end < last) & (last < end + DAY)).any():
        end[same_day] = last[same_day]
        note(
            f"Observation runs to the last event on the closing day for "
            f"{machines.describe(same_day)}, whose end has no time of day."
        )
    if (last > end).any():
        late = rows.time > end[machines.of_row]
        rows.refuse(
            late & ~unstated[machines.of_row],
            end,
            "after its end of observation at",
            "Move the end, or remove the row.",
        )
        rows.refuse(
            late,
            end,
            "after --observed-until",
            "Give the time up to which the log is complete, or cut it there with --until.",
        )
    if (backwards := (entry > end) & ~(unstated & np.isnan(last))).any():
        i = backwards.argmax()
        raise DataError(
            f"{(machines.table or rows.table).name}: observation ends before it starts for "
            f"{machines.describe(backwards)}; the first is observed from {scale.show(entry[i])} "
            f"until {scale.show(end[i])}. Correct one of the two."
        )
    end = np.where(guessed := np.isnan(end), np.maximum(last, entry), end)
    if (open_ended := guessed & ~np.isnan(last) & ~(last >= horizon)).any():
        warn(
            f"No end of observation for {machines.describe(open_ended)}: each ends at its last "
            "row, which overstates failure rates. Add 'end' rows, or give --observed-until."
        )
    elif not np.isnan(until):
        note(
            f"--observed-until ends the observation of {counted(unstated.sum(), 'machine')} at "
            f"{scale.show(until)}; the others have an end of their own."
            if not unstated.all()
            else f"All machines are observed until {scale.show(until)}."
        )
    return end, open_ended


def _question_quiet_time(rows: Rows, entry: Floats, end: Floats) -> None:
    """Warn of exposure that the log does not seem to cover: it would lower every price."""
    times = rows.time[rows.labels.roles() != Role.NO_EVENT]
    seen = end > entry
    if len(times) < _QUIET_EVENTS or not seen.any():
        return
    entry, end = entry[seen], end[seen]
    first, last = times.min(), times.max()
    limit = _QUIET_SHARE_OF_DATES if rows.scale.dated else _QUIET_SHARE_OF_AGES
    before, after = np.clip(first, entry, end) - entry, end - np.clip(last, entry, end)
    for quiet, side, time, cure in (
        (before, "before the first", first, "add 'entry' rows, or observed_from in --machines"),
        (after, "after the last", last, "correct the ends of observation"),
    ):
        share = quiet.sum() / (end - entry).sum()
        if share > limit and len(times) * share > _QUIET_EVENTS * (1 - share):
            warn(
                f"{share:.0%} of the observed time lies {side} event in {rows.table.name}, at "
                f"{rows.scale.show(time)}, and counts as time without failures. If the log "
                f"does not cover that time, prices will be too low: {cure}."
            )


def _with_observation(machines: Machines, no_rows: Bools, timed: Bools, *, spans: bool) -> Bools:
    """The machines to keep: those with rows, and those only listed that were observed a while."""
    if (quiet := no_rows & timed).any():
        note(f"Observed without events: {machines.describe(quiet)} with no row in the log.")
    if (unobserved := no_rows & ~timed).any():
        cure = (
            "With --start-col, give each a row for the time that it was at risk."
            if spans
            else "Give each a start (commissioned or observed_from, in a dated log) and a later "
            "end (observed_until, or --observed-until)."
        )
        warn(
            f"Left out {machines.describe(unobserved)} with no row in the log and no time under "
            f"observation. If they ran without events, this overstates failure rates. {cure}"
        )
    return ~unobserved
