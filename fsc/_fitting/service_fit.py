"""Learning a service plan: each kind of visit's calendar, and whether a larger kind replaces it."""

from dataclasses import replace

import numpy as np

from fsc._arrays import Bools, Floats
from fsc._fitting.visit_plan_fit import fit_visit_plan, share_on_calendar
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._history.timeline import last_time
from fsc._notes import collect, note
from fsc._process.event_types import visits_of
from fsc._process.process import Process
from fsc._process.visit_plan import Service, VisitRecords, is_whole_steps
from fsc._words import listed

_SAME_DAY = 0.03  # Of the time between visits.


def with_visits(process: Process, fleet: Fleet) -> Process:
    """``process`` with the fleet's time unit and, unless its visits are regular, their plan."""
    process = replace(process, units_per_year=fleet._log.units_per_year)
    kinds = [kind for kind in process.kinds if kind.role == Role.VISIT]
    if len(kinds) < 2:
        if fleet._log.services:
            note("The log has one kind of visit, so --service changes nothing else.")
        if not kinds:
            return process
        plan = fit_visit_plan(VisitRecords.of(fleet), process.pm_interval, process, fleet)
        return replace(process, visit_plan=plan)
    visits, services = visits_of(fleet, process.kinds), []
    for index, kind in enumerate(kinds):
        larger = visits[index + 1 :].sum(axis=0) > 0
        is_replaced = bool(larger.any()) and _come_alone(fleet, visits[index], larger)
        records = VisitRecords.of(fleet, visits[index])
        if is_replaced:
            records = _with_stand_ins(fleet, visits[index], larger)
        with collect(silent=True):
            plan = fit_visit_plan(records, records.median_gap, process, fleet)
        services.append(Service(kind.label, records.median_gap, plan, is_replaced))
    note(f"The service plan has {listed([*map(_describe, services)], 9)}.")
    return replace(process, services=tuple(services))


def _describe(service: Service) -> str:
    when = "as they really happen" if service.plan else f"every {service.interval:.4g}"
    return f"'{service.label}' {when}" + " (unless a larger one is due)" * service.is_replaced


def _since(fleet: Fleet, visit: Bools) -> Floats:
    """At each instant, the time since the last of these visits, or since new."""
    line = fleet._timeline
    return np.where(visit, 0.0, line.stop - last_time(visit, line.stop, line.first))


def _come_alone(fleet: Fleet, own: Bools, larger: Bools) -> bool:
    """Whether most larger visits have none of the ``own`` kind logged beside them."""
    near = _SAME_DAY * fleet.exposure / (own | larger).sum()
    beside = (_since(fleet, own)[larger] <= near).sum()
    beside += (_since(fleet, larger)[own & ~larger] <= near).sum()
    return bool(beside < larger.sum() / 2)


def _with_stand_ins(fleet: Fleet, own: Bools, larger: Bools) -> VisitRecords:
    """The ``own`` visits, and the larger ones that fill their calendar best, if any do."""
    best = VisitRecords.of(fleet, own)
    score, waited = max(share_on_calendar(best) + 0.05, 0.6), _since(fleet, own)
    every = VisitRecords.of(fleet, own | larger)
    machine = fleet._timeline.machine
    for records in best, every:
        interval = np.nan_to_num(records.own_interval, nan=records.median_gap or np.inf)[machine]
        filled = VisitRecords.of(fleet, own | (larger & is_whole_steps(waited, interval)))
        if (found := share_on_calendar(filled)) > score:
            best, score = filled, found
    return best
