"""When each event entered the log, and when the log was taken."""

import numpy as np

from fsc._arrays import Floats
from fsc._errors import DataError
from fsc._history.labels import Labels
from fsc._history.log import Role
from fsc._history.observation import Observation
from fsc._history.rows import Rows
from fsc._history.time_scale import DAY, TimeScale
from fsc._notes import note, warn
from fsc._tables.table import Table
from fsc._words import counted

_MOST_BLANK = 0.1


def read_reports(
    table: Table, column: str | None, scale: TimeScale, time: Floats, labels: Labels
) -> Floats | None:
    """The time of each event's report on the log's scale; NaN if blank, and on other rows."""
    if column is None:
        return None
    is_event = labels.roles() != Role.NO_EVENT
    reported = np.where(is_event, scale.read_beside(table, column, end=True), np.nan)
    # A report without a time of day may be of the event's own day.
    same_day = scale.dated & (reported % DAY == 0) & (time < reported + DAY)
    if len(early := np.flatnonzero((reported < time) & ~same_day)):
        raise DataError(
            f"{table.quote(column, early)} is before the event, at {scale.show(time[early[0]])}. "
            "--reported-col says when an event entered the log: correct the row, or check that it "
            "and --time-col are not swapped."
        )
    blank = is_event & np.isnan(reported)
    if blank.sum() == is_event.sum():
        raise DataError(
            f"{table.name}: column '{column}' (--reported-col) is blank for all events."
        )
    if blank.any():
        (warn if blank.sum() > _MOST_BLANK * is_event.sum() else note)(
            f"'{column}' is blank for {counted(blank.sum(), 'event')}: each counts, and tells "
            "nothing of the delay."
        )
    return reported


def reported_ages(rows: Rows, seen: Observation) -> tuple[Floats | None, Floats | None]:
    """The machine's age at each row's report, and each machine's age when the log was taken."""
    if rows.reported is None:
        return None, None
    machine = seen.machines.of_row
    if seen.origin is None:
        exported = seen.end.copy()
        np.fmax.at(exported, machine, rows.reported)
        return rows.reported, exported
    origin = seen.origin.view(np.int64).astype(float)
    reported = np.maximum(rows.scale.age(rows.reported, origin[machine]), seen.time)
    # The log was taken at its last end or report, which is one date for all machines.
    born = rows.scale.age(origin, origin.min())
    taken = max((born + seen.end).max(), np.nanmax(born[machine] + reported))
    exported = np.maximum(taken - born, seen.end)
    np.fmax.at(exported, machine, reported)
    return reported, exported
