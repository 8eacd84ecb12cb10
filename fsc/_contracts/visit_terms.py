"""The visits that a contract pays for: as stated, or else as they happen in the fleet."""

from collections.abc import Mapping

import numpy as np

from fsc import _limits
from fsc._arrays import Bools, Floats
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import Quoted
from fsc._contracts.possibilities import Possibilities
from fsc._errors import ContractError
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._history.timeline import TIME_TOLERANCE, last_time
from fsc._notes import note
from fsc._process.event_types import visits_of
from fsc._process.machines import Machines, last_pm_of
from fsc._process.process import Process
from fsc._process.visit_plan import Service, VisitRecords, is_whole_steps
from fsc._process.visits import Schedule
from fsc._words import choices, counted, find

_SNAP = 0.02
SNAP_TO = "whole_duration"  # The column for a contract that is under way; else NaN.


def snapped(usual: Floats, duration: Floats) -> Floats:
    """The price jumps with the number of visits, so a near miss of ``duration / n`` snaps to it."""
    even = duration / np.clip(np.round(duration / usual), 1, 1e15)
    return np.where(np.abs(usual - even) <= _SNAP * even, even, usual)


def of_service(name: str, service: int) -> str:
    """The name of the cases' column for one of the process's ``all_services``."""
    return f"{name}[{service}]"


def stated_intervals(process: Process, contract: Contract) -> dict[str, float | None]:
    """The columns for intervals that are given by label, which take the lone one's place."""
    if not isinstance(contract.pm_interval, Mapping):
        return {}
    labels = [service.label for service in process.all_services]
    found: dict[str, float | None] = {"pm_interval": None}
    for label, time in contract.pm_interval.items():
        if (own := find(label, labels)) is None:
            raise ContractError(
                f"--pm-interval: the model has no service '{label}'. {choices(label, labels)} "
                "A fit keeps kinds of visit apart with --service."
            )
        found[of_service("pm_interval", labels.index(own))] = time
    return found


def add_usual_visits(cases: Possibilities, process: Process, quoted: Quoted) -> None:
    """Give the cases each service's ``usual_interval``, ``attendance`` and ``last_visit``."""
    visits = visits_of(quoted.fleet, process.kinds) if quoted.fleet and process.services else None
    for index, service in enumerate(process.all_services):
        records = None
        if quoted.fleet is not None and service.plan is not None:
            own = (
                None if visits is None else _on_its_calendar(quoted.fleet, service, visits[index:])
            )
            records = VisitRecords.of(quoted.fleet, own)
        _add_service(cases, quoted, service, index, records)
        last = quoted.column(last_pm_of(service.label))
        cases.columns[of_service("last_visit", index)] = last[cases.contract]


def _on_its_calendar(fleet: Fleet, service: Service, visits: Bools) -> Bools:
    """The service's own visits, which are the first row, and the larger ones that stood in."""
    if not (service.is_replaced and service.interval) or service.spread:
        return visits[0]
    line = fleet._timeline
    waited = line.stop - last_time(visits[0], line.stop, line.first)
    return visits[0] | (visits[1:].any(axis=0) & is_whole_steps(waited, np.array(service.interval)))


def _add_service(
    cases: Possibilities, quoted: Quoted, service: Service, index: int, records: VisitRecords | None
) -> None:
    size, plan = len(quoted), service.plan
    interval: Floats = np.full(size, service.interval or np.nan)
    attendance: Floats = np.ones(size)
    mixed = []
    if plan is not None:
        recorded = np.zeros(size, dtype=bool)
        if quoted.fleet is not None and records is not None:
            profiles = quoted.fleet._variables(plan.factors, at_end=True)
            own = plan.by_machine(profiles, records)
            interval, attendance = (quoted.from_fleet(values) for values in own)
            recorded = ~np.isnan(interval)
        for habit, rows in plan.habits(quoted.frame):
            rows, usual = rows[~recorded[rows]], np.array(habit.intervals or (1.0,))
            usual, kept = plan.interval_and_attendance(usual, np.full(len(usual), habit.rate))
            interval[rows], attendance[rows] = usual[0], kept[0]
            if len(usual) > 1:
                mixed.append((rows, usual, np.array(habit.shares)))
    columns, name = cases.columns, of_service("usual_interval", index)
    columns[name] = interval[cases.contract]
    columns[of_service("attendance", index)] = attendance[cases.contract]
    stated = columns.setdefault(of_service("pm_interval", index), np.nan * cases.weight)
    unstated = np.zeros(size, dtype=bool)
    unstated[cases.contract] = np.isnan([stated, columns["pm_interval"], columns["pm_visits"]]).all(
        0
    )
    for rows, usual, shares in mixed:
        if len(rows := rows[unstated[rows]]):
            cases.split(name, rows, usual, shares)


def visit_schedules(
    process: Process, machines: Machines, cases: Possibilities, length: Floats
) -> tuple[Schedule, ...]:
    """One for each of ``all_services``. ``length`` is that of each case's cover."""
    terms = cases.columns
    count, by_usage = terms["pm_visits"], terms["pm_usage"] / machines.usage_rate
    if process.kind_index(Role.VISIT) is None:
        if (count > 0).any() or (np.fmin(terms["pm_interval"], by_usage) < np.inf).any():
            raise ContractError(
                "The model's log had no maintenance visits, so their cost and effect are unknown. "
                "Leave out --pm-interval, --pm-usage and --pm-visits, or name the visits with "
                "--maintenance."
            )
        return (Schedule.from_last_visit(machines, np.inf),)
    schedules: list[Schedule] = []
    for index, service in enumerate(process.all_services):
        # What the contract says of all visits holds for the smallest. The others keep in step.
        steps = _steps(service.interval, process.all_services[0].interval)
        stated = terms[of_service("pm_interval", index)]
        stated = np.where(np.isnan(stated), steps * terms["pm_interval"], stated)
        interval, as_they_happen = _interval(service, terms, index, stated, steps * by_usage)
        visits = (terms["starts_after"] + length) / interval * (1 - 1e-12)
        cure = "Check that --duration and --pm-interval are in the log's time unit."
        most = np.where(np.isnan(count), visits, count).max()
        _limits.check_limit(most, _limits.VISITS, "visits in one contract", cure)

        last = _last_visit(process, machines, terms, index)
        attendance = np.where(as_they_happen, terms[of_service("attendance", index)], 1.0)
        spread = as_they_happen * service.spread
        schedule = Schedule.from_last_visit(machines, interval, attendance, spread, last)
        waited = machines.age - last + schedule.slack
        if (missed := (waited >= interval * (1 - TIME_TOLERANCE)) & ~schedule.irregular).any():
            note(
                f"{counted(len(np.unique(cases.contract[missed])), 'machine')} with a visit that "
                "was due by today and is not recorded: it counts as missed. The next keeps the "
                "calendar."
            )
        if (counted_out := ~np.isnan(count)).any():
            evenly = Schedule.evenly(np.nan_to_num(count), terms["starts_after"], length)
            evenly = evenly.every(np.array(max(round(steps), 1)))
            pairs = zip(vars(evenly).values(), vars(schedule).values(), strict=True)
            schedule = Schedule(*(np.where(counted_out, a, b) for a, b in pairs))
        schedules.append(schedule)
    return tuple(schedules)


def simulated_schedules(
    process: Process, machines: Machines, terms: dict[str, Floats]
) -> tuple[Schedule, ...]:
    """For a log, with no contract to fit the visits to. ``terms`` may state ``pm_interval``."""
    schedules, is_usual = [], np.isnan(terms["pm_interval"])
    for index, service in enumerate(process.all_services):
        stated = terms["pm_interval"] * _steps(service.interval, process.all_services[0].interval)
        usual, kept = (terms[of_service(name, index)] for name in ("usual_interval", "attendance"))
        interval = np.nan_to_num(np.where(is_usual, usual, stated), nan=np.inf, posinf=np.inf)
        last = _last_visit(process, machines, terms, index)
        plan = interval, np.where(is_usual, kept, 1.0), is_usual * service.spread
        schedules.append(Schedule.from_last_visit(machines, *plan, last))
    return tuple(schedules)


def _steps(interval: float | None, smallest: float | None) -> float:
    """A service's interval in those of the smallest: a whole number, if it is near one."""
    if not (interval and smallest):
        return 1.0
    steps = interval / smallest
    return float(round(steps)) if abs(steps - round(steps)) < 0.05 * steps else steps


def _interval(
    service: Service, terms: dict[str, Floats], index: int, stated: Floats, by_usage: Floats
) -> tuple[Floats, Bools]:
    """The time between a service's visits, and where nothing is stated of them."""
    usual = terms[of_service("usual_interval", index)]
    by_default = np.isnan(stated) & np.isnan(terms["pm_visits"])
    if np.isnan(np.fmin(usual, by_usage)[by_default]).any():
        raise ContractError("The model has no usual visit interval. Give --pm-interval.")
    as_they_happen = by_default & np.isnan(by_usage)
    duration = np.fmax(terms[SNAP_TO], terms["duration"])
    even = np.where(as_they_happen * service.spread > 0, usual, snapped(usual, duration))
    if (moved := by_default & ~np.isclose(even, usual, rtol=1e-3, atol=0, equal_nan=True)).any():
        first = moved.argmax()
        note(
            f"The fleet's visit interval {usual[first]:.6g} is within 2% of {even[first]:.6g}, "
            "which divides the contract evenly and is used instead."
        )
    interval = np.fmin(np.where(by_default, even, stated), by_usage)
    return np.nan_to_num(interval, nan=np.inf, posinf=np.inf), as_they_happen


def _last_visit(
    process: Process, machines: Machines, terms: dict[str, Floats], index: int
) -> Floats:
    """The age from which a service's calendar counts: on schedule, where that is not known."""
    if not (services := process.services):
        return machines.last_pm
    usual = terms[of_service("usual_interval", index)]
    last = terms[of_service("last_visit", index)]
    last = np.where(np.isnan(last), on_schedule(machines.age, usual), last)
    for larger in range(index + 1, len(services)) if services[index].is_replaced else ():
        other = terms[of_service("last_visit", larger)]
        last = np.where(is_whole_steps(other - last, usual), other, last)
    return last


def on_schedule(age: Floats, interval: Floats) -> Floats:
    """The age at the last visit of machines that have had every one."""
    gap = np.nan_to_num(interval, nan=np.inf, posinf=np.inf)
    return age - np.maximum(np.fmod(age * (1 + TIME_TOLERANCE), gap) - age * TIME_TOLERANCE, 0.0)
