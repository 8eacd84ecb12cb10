"""The part of a log that was known at a given time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints
from fsc._errors import DataError
from fsc._history.log import DAYS_PER_YEAR, NO_EVENT_ROW, Log, Role
from fsc._notes import note, warn
from fsc._tables.left_out import LeftOut
from fsc._words import amount, counted


@dataclass(frozen=True)
class _Subset(Mapping[str, pd.Categorical]):
    columns: Mapping[str, pd.Categorical]
    rows: Ints

    def __getitem__(self, name: str) -> pd.Categorical:
        return self.columns[name][self.rows].remove_unused_categories()

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)


def take_rows(log: Log, rows: Ints) -> Log:
    """The log with these rows, of the same machines."""
    return replace(
        log,
        machine=log.machine[rows],
        time=log.time[rows],
        role=log.role[rows],
        label=log.label[rows],
        cost=None if log.cost is None else log.cost[rows],
        start=None if log.start is None else log.start[rows],
        meter=None if log.meter is None else log.meter[rows],
        reported=None if log.reported is None else log.reported[rows],
        rows=log.rows[rows],
        row_covariates=_Subset(log.row_covariates, rows),
    )


def select(log: Log, machines: Bools, until: Floats | None = None) -> Log:
    """The log of some machines, as it stood when each had the age ``until``."""
    end = log.end if until is None else np.minimum(log.end, until)
    pauses = log.pauses
    if pauses is not None:
        # Observation that is cut during a pause ends where that began.
        end = end.copy()
        over = pauses.stop >= end[pauses.machine]
        np.minimum.at(end, pauses.machine[over], pauses.start[over])
        pauses = pauses.take(machines[pauses.machine] & ~over)
    wanted = machines[log.machine]
    keep = wanted & (log.time <= end[log.machine])
    later = np.flatnonzero(wanted & ~keep)
    if log.start is not None:
        cut = later[log.start[later] < end[log.machine[later]]]
    else:
        # Only a later row can tell the covariates of a machine that has no row yet.
        later = later[np.bincount(log.machine[keep], minlength=len(end))[log.machine[later]] == 0]
        soonest = np.full(len(end), np.inf)
        np.minimum.at(soonest, log.machine[later], log.time[later])
        cut = later[log.time[later] == soonest[log.machine[later]]]
    rows = np.concatenate([np.flatnonzero(keep), cut])
    part, unknown = take_rows(log, rows), ~keep[rows]
    exported = log.exported
    if part.reported is not None and exported is not None and until is not None:
        unknown |= part.reported > until[part.machine]
        exported = np.minimum(exported, until)

    def known(values: Floats | None) -> Floats | None:
        return None if values is None else np.where(unknown, np.nan, values)

    position = np.cumsum(machines) - 1
    return replace(
        part,
        names=log.names[machines],
        entry=log.entry[machines],
        end=end[machines],
        origin=None if log.origin is None else log.origin[machines],
        open_ended=None
        if log.open_ended is None
        else (log.open_ended & (end == log.end))[machines],
        age_known=None if log.age_known is None else log.age_known[machines],
        exported=None if exported is None else exported[machines],
        pauses=replace(pauses, machine=position[pauses.machine])
        if pauses is not None and len(pauses.machine)
        else None,
        machine=position[part.machine],
        time=np.minimum(part.time, end[part.machine]),
        role=np.where(unknown, Role.NO_EVENT, part.role).astype(np.int8),
        cost=known(part.cost),
        meter=known(part.meter),
        reported=known(part.reported),
        machine_covariates=_Subset(log.machine_covariates, np.flatnonzero(machines)),
        left_out=(),
    )


def through_the_day(log: Log, until: Floats) -> Floats:
    """Ages at a date without a time of day, moved on to the machine's last row of that day."""
    if log.origin is None or ((dates := log.dates(until)) != dates.astype("datetime64[D]")).any():
        return until
    later = (log.time - until[log.machine]) * DAYS_PER_YEAR
    rows = np.flatnonzero((later > 0) & (later < 1 - 1e-6))
    until = until.copy()
    np.maximum.at(until, log.machine[rows], log.time[rows])
    return until


def cut_at(log: Log, until: Floats, shown: str) -> Log:
    """The log for ``--until``, with what lies after it in the account."""
    until = through_the_day(log, until)
    seen = log.entry < until
    if not seen.any():
        raise DataError(
            f"{log.source}: no machine is observed before {shown}. Give a later --until."
        )
    part = select(log, seen, until)
    events, kept = (int((one.role != Role.NO_EVENT).sum()) for one in (log, part))
    marks = len(log.time) - events - (len(part.time) - kept)
    cost, paid = (0.0 if one.cost is None else float(np.nansum(one.cost)) for one in (log, part))
    if events == kept and (log.end <= until).all():
        warn(
            f"--until {shown} has no effect: {log.source} ends before it. To say that the machines "
            "were observed until then, give --observed-until."
        )
    else:
        worth = "" if log.cost is None else f", costing {amount(cost - paid)},"
        note(
            f"Cut the log at {shown}: left out {counted(events - kept, 'later event')}{worth} and "
            f"{counted((~seen).sum(), 'machine')} not yet observed."
        )
    left_out = LeftOut("after the cut", events - kept, cost - paid), LeftOut(NO_EVENT_ROW, marks)
    return replace(part, left_out=(*log.left_out, *left_out))
