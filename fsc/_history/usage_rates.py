"""How much each machine is used: from its meter, or from a column that states it."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats, sum_by
from fsc._errors import DataError
from fsc._history.columns import words
from fsc._history.covariates import interval_values, is_numeric
from fsc._history.log import Log, Role
from fsc._history.meter import Metered, repair_meter
from fsc._history.timeline import Timeline
from fsc._notes import collect, note, warn
from fsc._words import amount, counted, listed

_MOST_WRONG = 1 / 3
_MANY_WRONG = 0.1
_FEW_READINGS = 3


@dataclass(frozen=True)
class MachineUsage:
    rate: Floats  # Per unit of the log's time; positive for every machine.
    now: Floats  # At the end of observation.


def machine_usage(log: Log, line: Timeline, *, strict: bool) -> MachineUsage | None:
    """None if no machine's usage is known. ``strict`` refuses a meter that is mostly unusable."""
    rate = _stated_rates(log, line)
    if log.meter is None and rate is None:
        return None
    stated = np.full(len(log.names), np.nan) if rate is None else rate
    rate, now = stated, stated * log.end
    if log.meter is not None:
        metered = repair_meter(log)
        if strict:
            _require_usable(log, metered, stated)
        _report(log, metered)
        read = ~np.isnan(metered.rate)
        if (both := read & ~np.isnan(stated)).any():
            note(f"The meter, not usage_rate, gives the usage of {counted(both.sum(), 'machine')}.")
        rate, now = np.where(read, metered.rate, rate), np.where(read, metered.now, now)
    if (unknown := np.isnan(rate)).all():
        warn(f"{log.source}: no machine has a usable meter reading by then, so usage is unknown.")
        return None
    median = float(np.nanmedian(rate))
    if unknown.any():
        (warn if unknown.mean() > 0.5 else note)(
            f"The usage of {counted(unknown.sum(), 'machine')} ({listed(log.names[unknown], 5)}) "
            f"is not known, or is zero: each has the median rate, {amount(median)}."
        )
    return MachineUsage(np.where(unknown, median, rate), np.where(unknown, median * log.end, now))


def _stated_rates(log: Log, line: Timeline) -> Floats | None:
    """The mean of the column ``usage_rate`` over each machine's time at risk."""
    names = [*log.row_covariates, *log.machine_covariates]
    if (name := next((n for n in names if words(n) == "usage rate"), None)) is None:
        return None
    with collect(silent=True):
        values = interval_values(log, line, name)
    if not is_numeric(values) or values.categories.min() < 0 or values.categories.max() == 0:
        note(f"'{name}' holds other values than rates of usage, so it is only a covariate.")
        return None
    rates, size = np.asarray(values, dtype=float), len(log.names)
    weight = np.where(np.isnan(rates), 0, np.maximum(line.stop - line.start, 1e-300))
    used, time = (sum_by(line.machine, v, size) for v in (np.nan_to_num(rates) * weight, weight))
    mean = np.divide(used, time, out=np.full(size, np.nan), where=used > 0)
    # A rate that never changes is the user's number to the last digit.
    return np.where(np.isclose(mean, rates[line.last], rtol=1e-12, atol=0), rates[line.last], mean)


def _require_usable(log: Log, metered: Metered, stated: Floats) -> None:
    wrong = metered.slips + metered.falls + metered.jumps
    has_events = np.bincount(log.machine[log.role != Role.NO_EVENT], minlength=len(stated)) > 0
    lacking = has_events & np.isnan(metered.rate) & np.isnan(stated)
    if wrong > max(_MOST_WRONG * metered.readings, _FEW_READINGS):
        problem = f"{wrong:,} of its {counted(metered.readings, 'reading')} fall or jump"
    elif np.isnan(metered.rate).all() or lacking.sum() > has_events.sum() / 2:
        problem = f"it gives no rate for {counted(np.isnan(metered.rate).sum(), 'machine')}"
    else:
        return
    raise DataError(
        f"{log.source}: the meter is mostly unusable, as {problem}. --meter-col takes the total "
        "that the meter shows, not the usage since the last row. Without such readings, leave it "
        "out and give each machine's rate in a column usage_rate."
    )


def _report(log: Log, metered: Metered) -> None:
    assert log.meter is not None
    counts = {
        "out of line with both neighbours": metered.slips,
        "lower than the one before, as after a new meter": metered.falls,
        "far too high": metered.jumps,
    }
    if wrong := sum(counts.values()):
        kinds = "; ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
        (warn if wrong > _MANY_WRONG * metered.readings else note)(
            f"Repaired {wrong:,} of {counted(metered.readings, 'meter reading')} from the "
            f"machine's other readings: {kinds}."
        )
    if gaps := (~(log.meter > 0) & (log.time > 0) & (log.role != Role.NO_EVENT)).sum():
        note(f"No meter reading on {counted(gaps, 'row')}: the readings around each span the gap.")
