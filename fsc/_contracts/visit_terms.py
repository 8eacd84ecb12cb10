"""The visits that a contract pays for: as stated, or else as they happen in the fleet."""

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Floats
from fsc._contracts.machines_to_quote import Quoted
from fsc._contracts.possibilities import Possibilities
from fsc._errors import ContractError
from fsc._history.log import Role
from fsc._history.timeline import TIME_TOLERANCE
from fsc._notes import note
from fsc._process.machines import Machines
from fsc._process.process import Process
from fsc._process.visit_plan import VisitRecords
from fsc._process.visits import Schedule
from fsc._words import counted

_SNAP = 0.02


def snapped(usual: Floats, duration: Floats) -> Floats:
    """The price jumps with the number of visits, so a near miss of ``duration / n`` snaps to it."""
    even = duration / np.clip(np.round(duration / usual), 1, 1e15)
    return np.where(np.abs(usual - even) <= _SNAP * even, even, usual)


def add_usual_visits(cases: Possibilities, process: Process, quoted: Quoted) -> None:
    """Give the cases the columns ``usual_interval`` and ``attendance``."""
    size, plan = len(quoted), process.visit_plan
    interval: Floats = np.full(size, process.pm_interval or np.nan)
    attendance: Floats = np.ones(size)
    mixed = []
    if plan is not None:
        recorded = np.zeros(size, dtype=bool)
        if quoted.fleet is not None:
            profiles = quoted.fleet._variables(plan.factors, at_end=True)
            own = plan.by_machine(profiles, VisitRecords.of(quoted.fleet))
            interval, attendance = (quoted.from_fleet(values) for values in own)
            recorded = ~np.isnan(interval)
        for habit, rows in plan.habits(quoted.frame):
            rows, usual = rows[~recorded[rows]], np.array(habit.intervals or (1.0,))
            usual, kept = plan.interval_and_attendance(usual, np.full(len(usual), habit.rate))
            interval[rows], attendance[rows] = usual[0], kept[0]
            if len(usual) > 1:
                mixed.append((rows, usual, np.array(habit.shares)))
    cases.columns |= {
        "usual_interval": interval[cases.contract],
        "attendance": attendance[cases.contract],
    }
    unstated = np.zeros(size, dtype=bool)
    unstated[cases.contract] = pd.isna(cases.columns["pm_interval"]) & pd.isna(
        cases.columns["pm_visits"]
    )
    for rows, usual, shares in mixed:
        if len(rows := rows[unstated[rows]]):
            cases.split("usual_interval", rows, usual, shares)


def visit_schedule(
    process: Process, machines: Machines, cases: Possibilities, length: Floats
) -> Schedule:
    """``length`` is that of each case's cover."""
    terms = cases.columns
    stated, count, duration = terms["pm_interval"], terms["pm_visits"], terms["duration"]
    by_usage = terms["pm_usage"] / machines.usage_rate
    if process.kind_index(Role.VISIT) is None:
        if (count > 0).any() or (np.fmin(stated, by_usage) < np.inf).any():
            raise ContractError(
                "The model's log had no maintenance visits, so their cost and effect are unknown. "
                "Leave out --pm-interval, --pm-usage and --pm-visits, or name the visits with "
                "--maintenance."
            )
        return Schedule.from_last_visit(machines, np.inf)
    usual, by_default = terms["usual_interval"], np.isnan(stated) & np.isnan(count)
    if np.isnan(np.fmin(usual, by_usage)[by_default]).any():
        raise ContractError("The model has no usual visit interval. Give --pm-interval.")
    as_they_happen = by_default & np.isnan(by_usage)
    spread = as_they_happen * (process.visit_plan.spread if process.visit_plan else 0.0)
    even = np.where(spread > 0, usual, snapped(usual, duration))
    if (moved := by_default & ~np.isclose(even, usual, rtol=1e-9, atol=0, equal_nan=True)).any():
        first = moved.argmax()
        note(
            f"The fleet's visit interval {usual[first]:.6g} is within 2% of {even[first]:.6g}, "
            "which divides the contract evenly and is used instead."
        )
    interval = np.nan_to_num(
        np.fmin(np.where(by_default, even, stated), by_usage), nan=np.inf, posinf=np.inf
    )
    visits = np.where(
        np.isnan(count), (terms["starts_after"] + length) / interval * (1 - 1e-12), count
    )
    cure = "Check that --duration and --pm-interval are in the log's time unit."
    _limits.check_limit(visits.max(), _limits.VISITS, "visits in one contract", cure)

    attendance = np.where(as_they_happen, terms["attendance"], 1.0)
    schedule = Schedule.from_last_visit(machines, interval, attendance, spread)
    waited = machines.age - machines.last_pm + schedule.slack
    if (missed := (waited >= interval * (1 - TIME_TOLERANCE)) & ~schedule.irregular).any():
        note(
            f"{counted(len(np.unique(cases.contract[missed])), 'machine')} with a visit that was "
            "due by today and is not recorded: it counts as missed. The next keeps the calendar."
        )
    if (counted_out := ~np.isnan(count)).any():
        evenly = Schedule.evenly(np.nan_to_num(count), terms["starts_after"], length)
        pairs = zip(vars(evenly).values(), vars(schedule).values(), strict=True)
        schedule = Schedule(*(np.where(counted_out, a, b) for a, b in pairs))
    return schedule
