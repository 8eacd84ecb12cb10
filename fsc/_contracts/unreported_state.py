"""What visits and overhauls that are not in the log yet do to a machine's state."""

import numpy as np

from fsc._arrays import Floats, sum_by
from fsc._history.fleet import Fleet
from fsc._notes import note
from fsc._process.delays import Delays, ages_at_export
from fsc._process.on_fleet import fleet_intervals
from fsc._process.process import Process
from fsc._words import counted


def with_unreported_visit(process: Process, fleet: Fleet, last_pm: Floats) -> Floats:
    """Where no visit is ever skipped, one that is due and may not be reported yet took place."""
    delays, interval = Delays.of(fleet), process.pm_interval
    if delays is None or interval is None or process.visit_plan or process.services:
        return last_pm
    due = last_pm + interval * np.floor((fleet._log.end - last_pm) / interval)
    is_late = (due > last_pm) & (ages_at_export(fleet) - due < 1.5 * max(delays.visits.nodes))
    if is_late.any():
        note(f"{counted(is_late.sum(), 'visit')} due lately: taken as done, and not yet reported.")
    return np.where(is_late, due, last_pm)


def unreported_overhauls(process: Process, fleet: Fleet) -> tuple[Floats, Floats] | None:
    """Each machine's chance of one, ``1 - exp(-integral of rate * (1 - F))``, and its mean age."""
    if process.catastrophic is None or Delays.of(fleet) is None:
        return None
    rows, line = fleet_intervals(process, fleet), fleet._timeline
    row, parts, chance = rows.hidden()
    hidden, stop = chance * process.catastrophic.expected(parts), line.stop[line.at_risk][row]
    count, ages = (
        sum_by(rows.machine[row], hidden * value, len(fleet))
        for value in (1.0, stop - (parts.stop - parts.start) / 2)
    )
    return -np.expm1(-count), ages / np.maximum(count, 1e-300)
