"""What a fit does about repairs that help and about the memory of maintenance."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fsc._arrays import Floats, run_starts
from fsc._errors import ConvergenceError
from fsc._history.fleet import Fleet
from fsc._notes import collect, note, warn
from fsc._process.action_log import ActionLog
from fsc._process.baselines import baseline_class
from fsc._process.estimates import ratio_p_value
from fsc._process.intensity import Intensity, Intervals
from fsc._process.maintenance import KAPPA, PLAIN, Maintenance, RepairCurve
from fsc._words import listed

_TOLD_APART = 0.05


def with_past_repairs(maintenance: Maintenance, rows: Intervals) -> Maintenance:
    """With the fleet's own repairs by age, which stand for those that are not on record."""
    if not maintenance.repairs_help:
        return maintenance
    failures = rows.stop[np.flatnonzero(rows.events)]
    return replace(maintenance, past_repairs=RepairCurve.of(rows.start, rows.stop, failures))


def with_row_actions(
    maintenance: Maintenance, rows: Intervals, start: Floats, overhaul: Floats, visit: Floats
) -> Intervals:
    """The actions that counting-process rows show. The three arrays are machines' ages."""
    log, machine = ActionLog.empty(with_past_repairs(maintenance, rows)), rows.machine
    failed, order = np.flatnonzero(rows.events), np.lexsort((start, machine))
    # A repair at the end of one row must not lie, by rounding, after the start of the next.
    log = log.with_repairs(machine[failed], (rows.stop + overhaul)[failed] * (1 - 1e-14))
    visits = order[run_starts(machine[order], visit[order]) & (visit[order] > 0)]
    first, new = order[run_starts(machine[order])], run_starts(machine[visits])
    gaps = np.diff(visit[visits])[~new[1:]]
    log = log.added(machine[visits], visit[visits], 0).with_past(
        start[first], overhaul[first], visit[first], float(np.median(gaps)) if len(gaps) else None
    )
    actions = log.before(machine[order], start[order], overhaul[order])
    return replace(rows, actions=actions.take(np.argsort(order)))


def with_own_kappas(
    fleet: Fleet, rows: Intervals, services: tuple[str, ...], fit: Callable[..., Intensity]
) -> Intervals:
    """``rows`` with a kappa for each service, if a likelihood-ratio test tells them apart."""
    shared = rows.actions.maintenance if rows.actions else PLAIN
    apart = rows.maintained(fleet, replace(shared, services=services))
    with collect(silent=True):
        small = fit(rows, profile=False)
        try:
            big = fit(apart, profile=False) if KAPPA in small.terms else small
        except ConvergenceError:
            big = small
    freedom = round(big.estimates.parameters - small.estimates.parameters)
    statistic = max(small.estimates.deviance - big.estimates.deviance, 0.0)
    if freedom > 0 and ratio_p_value(statistic, freedom, 0) < _TOLD_APART:
        return apart
    if KAPPA in small.terms:
        note(f"The log cannot tell the kappas of {listed(services)} apart, so they share one.")
    return rows


def question_maintenance(asked: Maintenance, minor: Intensity | None) -> None:
    """Warn of options that the model has no place for."""
    options = ["--repair imperfect"] * asked.repairs_help + ["--memory all"] * bool(
        asked.memory.carried
    )
    if not options or (minor and KAPPA in baseline_class(minor.baseline).terms):
        return
    reason = "the log has no minor failure"
    if minor:
        reason = f"the {minor.baseline} baseline has no effective age. Try --baseline weibull"
    warn(f"{' and '.join(options)} {'has' if len(options) == 1 else 'have'} no effect: {reason}.")
