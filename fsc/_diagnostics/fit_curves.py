"""Non-parametric curves beside the model's: mean cumulative functions and survival."""

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, run_ends, run_starts, sum_by
from fsc._diagnostics.experience import Experience
from fsc._diagnostics.tally import ratio
from fsc._process.estimates import Z95

_MOST_POINTS = 200
_MOST_PIECES = 500_000
_LONGEST_GAP = 10.0  # One outlying gap must not leave the curve's body without points.


def curve_points(times: Floats, low: float, high: float, most: int) -> Floats:
    """Where to read a step function: at its steps if they are few, else evenly."""
    steps = np.unique(np.r_[low, times, high])
    return steps if len(steps) <= most else np.linspace(low, high, most + 1)


def points_for(machines: int) -> int:
    """The work grows with machines times points, and a large fleet's curves are smooth."""
    return int(np.clip(_MOST_PIECES // machines, 40, _MOST_POINTS))


class _RiskSet:
    """Unbroken spells at risk on one clock."""

    def __init__(self, machine: Ints, start: Floats, stop: Floats) -> None:
        opens = run_starts(machine)
        opens[1:] |= start[1:] != stop[:-1]
        self.closes = run_ends(opens)
        self.machine, self.start, self.stop = machine[opens], start[opens], stop[self.closes]
        self._starts, self._stops = np.sort(self.start), np.sort(self.stop)

    def size(self, times: Floats) -> Ints:
        return np.searchsorted(self._starts, times) - np.searchsorted(self._stops, times)

    def covered(self, times: Floats) -> Floats:
        """The time up to each of ``times`` in which any machine is at risk."""
        changes = np.unique(np.r_[self._starts, self._stops])
        time = np.cumsum(np.diff(changes) * (self.size(changes[1:]) > 0))
        return np.interp(times, changes, np.r_[0.0, time])


def _model_curves(
    experience: Experience, clock: Floats, rows: Ints, risk: _RiskSet, times: Floats
) -> dict[str, Floats]:
    """The integral of the mean intensity of the machines at risk, for each measure."""
    low, high = risk.start.min(), risk.stop.max()
    changes = np.r_[risk.start, risk.stop]
    grid = curve_points(changes, low, high, points_for(experience.machines))
    edges = np.unique(np.r_[grid, times.clip(low, high)])
    pieces, bands = experience.cut(clock, edges, rows), len(edges) - 1
    weight = ratio(np.diff(risk.covered(edges)), sum_by(pieces.band, pieces.length, bands))
    curves: dict[str, Floats] = {}
    for measure in experience.measures:
        expected = sum_by(pieces.band, experience.tally(measure, pieces).expected, bands)
        curves[measure] = np.interp(times, edges, np.r_[0.0, np.cumsum(weight * expected)])
    return curves


def _lawless_nadeau(
    risk: _RiskSet, machine: Ints, time: Floats, amount: Floats, ages: Floats
) -> tuple[Floats, Floats]:
    """The mean cumulative amount at each age, and its standard error from the machines' scatter."""
    order = np.flatnonzero(amount)
    order = order[np.argsort(time[order], kind="stable")]
    machine, time, size = machine[order], time[order], risk.size(time[order])
    step = amount[order] / size
    mean, due = (np.r_[0.0, np.cumsum(a)] for a in (step, step / size))
    due_from, due_to, passed = (
        np.searchsorted(time, t, "right") for t in (risk.start, risk.stop, ages)
    )
    machines, spell = np.unique(risk.machine, return_inverse=True)
    machine = np.searchsorted(machines, machine)
    own, done, variance = np.zeros(len(machines)), 0, np.zeros(len(ages))
    for i in np.argsort(ages):
        upto = passed[i]
        own += sum_by(machine[done:upto], step[done:upto], len(own))
        share = due[np.minimum(due_to, upto)] - due[np.minimum(due_from, upto)]
        influence = own - sum_by(spell, share, len(own))
        variance[i], done = influence @ influence, upto
    return mean[passed], np.sqrt(variance)


def mean_cumulative(
    experience: Experience, rows: Ints, ages: Floats | None, most: int = _MOST_POINTS
) -> pd.DataFrame:
    """Failures and cost per machine up to each age, over the intervals ``rows``."""
    machine, start, stop = experience.machine[rows], experience.start[rows], experience.stop[rows]
    risk = _RiskSet(machine, start, stop)
    amounts = {"failures": (experience.minor + experience.catastrophic)[rows].astype(float)}
    if experience.has_costs:
        amounts["cost"] = experience.tally("cost", experience.whole).actual[rows]
    if ages is None:
        steps = stop[np.any(list(amounts.values()), axis=0)]
        ages = curve_points(
            steps, start.min(), stop.max(), min(most, points_for(experience.machines))
        )
    model = _model_curves(experience, experience.start, rows, risk, ages)
    model["failures"] = model.get("minor", 0 * ages) + model.get("catastrophic", 0 * ages)
    tables = []
    for measure, amount in amounts.items():
        mean, error = _lawless_nadeau(risk, machine, stop, amount, ages)
        columns = {"measure": measure, "age": ages, "at_risk": risk.size(ages), "actual": mean}
        columns |= {"std_error": error, "conf_low": np.maximum(mean - Z95 * error, 0)}
        columns |= {"conf_high": mean + Z95 * error, "expected": model[measure]}
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables, ignore_index=True)


def _kaplan_meier(
    stop: Floats, failed: np.ndarray, entry: Floats | None, times: Floats
) -> pd.DataFrame:
    """With late entry, and Greenwood's band on the log-log scale."""
    ages, failures = np.unique(stop[np.asarray(failed, dtype=bool)], return_counts=True)
    entered = len(stop) if entry is None else np.searchsorted(np.sort(entry), ages)
    at_risk = np.maximum(entered - np.searchsorted(np.sort(stop), ages), failures)
    ends = at_risk == failures
    with np.errstate(divide="ignore", invalid="ignore"):
        steps, spread = -np.log1p(-failures / at_risk), failures / (at_risk * (at_risk - failures))
        if ends[:-1].any() or (ends.any() and stop.max() > ages[-1]):
            # All at risk failed before the next entered, which would end the curve: Nelson-Aalen.
            steps, spread = failures / at_risk, failures / at_risk**2
        hazard, variance = (
            np.r_[0.0, np.cumsum(a)][np.searchsorted(ages, times, "right")] for a in (steps, spread)
        )
        reach = np.nan_to_num(np.exp(Z95 * np.sqrt(variance) / hazard), nan=1.0)
    columns = {"actual": hazard, "conf_low": hazard * reach, "conf_high": hazard / reach}
    return pd.DataFrame({name: np.exp(-values) for name, values in columns.items()})


def overhaul_survival(experience: Experience) -> pd.DataFrame:
    """The chance of no catastrophic failure, by the time since new or overhauled."""
    intervals = experience.intervals
    risk = _RiskSet(
        np.cumsum(experience.first | (np.roll(experience.catastrophic, 1) > 0)),
        intervals.start,
        intervals.stop,
    )
    failed = experience.catastrophic[risk.closes] > 0
    most = points_for(experience.machines)
    times = curve_points(risk.stop[failed], risk.start.min(), risk.stop.max(), most)
    table = _kaplan_meier(risk.stop, failed, risk.start if risk.start.any() else None, times)
    model = _model_curves(experience, intervals.start, experience.whole.row, risk, times)
    table.insert(0, "at_risk", risk.size(times))
    table.insert(0, "overhaul_age", times)
    return table.assign(expected=np.exp(-model["catastrophic"]))


def gap_survival(experience: Experience) -> pd.DataFrame:
    """The share of rescaled gaps that last beyond each length, against the unit exponential."""
    length, failed = (experience.gaps[name].to_numpy() for name in ("gap", "failed"))
    reach = min(length.max(), _LONGEST_GAP)
    times = curve_points(length[failed & (length <= reach)], 0.0, reach, _MOST_POINTS)
    table = _kaplan_meier(length, failed, None, times)
    table.insert(0, "at_risk", len(length) - np.searchsorted(np.sort(length), times))
    table.insert(0, "gap", times)
    return table.assign(expected=np.exp(-times))
