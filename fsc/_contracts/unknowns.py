"""Machines whose usage, last overhaul or visits are not known, as cases that each may be."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fsc._arrays import Floats, sum_by
from fsc._contracts.machines_to_quote import Quoted
from fsc._contracts.past_actions import with_actions
from fsc._contracts.possibilities import Possibilities
from fsc._contracts.unreported_state import unreported_overhauls
from fsc._contracts.visit_terms import add_usual_visits, of_service, on_schedule
from fsc._notes import note
from fsc._process.machines import Machines
from fsc._process.on_fleet import possible_overhauls_by_age
from fsc._process.process import Process
from fsc._process.states import HistoryStates
from fsc._words import counted

_USUAL_TERMS = ("usage_rate", "pm_interval", "pm_visits")


def possible_machines(
    process: Process, quoted: Quoted, terms: dict[str, Floats]
) -> tuple[Possibilities, Machines]:
    """The cases with their ``terms``, and their machines. ``terms`` are NaN where not stated."""
    size = len(quoted)
    unstated = {name: np.full(size, np.nan) for name in _USUAL_TERMS}
    cases = Possibilities(unstated | terms, size)
    _add_usage(cases, process, quoted)
    _add_overhauls(cases, process, quoted)
    _add_late_overhauls(cases, process, quoted)
    add_usual_visits(cases, process, quoted)

    machines, columns = Machines.of(process, quoted.frame), cases.columns
    if len(cases.contract) > size:
        machines = machines.take(cases.contract)
    states, overhaul = HistoryStates(process), columns["last_overhaul"]
    state = np.where(overhaul > 0, states.after_overhaul[machines.state], machines.state)
    last_pm = machines.last_pm
    if (blank := np.isnan(last_pm)).any():
        usual = columns[of_service("usual_interval", 0)]
        last_pm = np.where(blank, on_schedule(machines.age, usual), last_pm)
    rate = columns["usage_rate"]
    machines = replace(
        machines, state=state, usage_rate=rate, last_overhaul=overhaul, last_pm=last_pm
    )
    return cases, with_actions(process, quoted, cases.contract, machines)


def _add_usage(cases: Possibilities, process: Process, quoted: Quoted) -> None:
    """The usage rate that is stated, or else the machine's own, or else the fleet's mix."""
    stated = cases.columns["usage_rate"]
    rate = np.where(np.isnan(stated), quoted.column("usage_rate"), stated)
    cases.columns["usage_rate"] = rate
    if process.usage and len(unknown := np.flatnonzero(np.isnan(rate))):
        nodes = np.array(process.usage.nodes)
        note(
            "Where no usage rate is given, the price is the mean over the fleet's rates. State one "
            "with --usage-rate."
        )
        cases.split("usage_rate", unknown, nodes, np.array(1 / len(nodes)))


def _add_overhauls(cases: Possibilities, process: Process, quoted: Quoted) -> None:
    last = quoted.column("last_overhaul", 0.0)
    cases.columns["last_overhaul"] = last[cases.contract]
    if not (blank := np.isnan(last)).any():
        return
    note(
        f"{counted(blank.sum(), 'machine')} with no known last overhaul: the price is the mean "
        "over when that may have been, if ever."
    )
    if quoted.overhauls is not None and quoted.fleet_rows is not None:
        found = quoted.overhauls
        position = pd.Index(found.machine).get_indexer(quoted.fleet_rows)
        rows = np.flatnonzero(blank & (position >= 0))
        ages, chances = found.last_overhaul[position[rows]], found.probability[position[rows]]
        cases.split("last_overhaul", rows, ages, chances)
        blank[rows] = False
    if len(rows := np.flatnonzero(blank)):
        frame, rates = quoted.frame.iloc[rows], None
        if process.usage:
            rates = sum_by(cases.contract, cases.weight * cases.columns["usage_rate"], len(last))[
                rows
            ]
        found = possible_overhauls_by_age(process, frame["age"].to_numpy(float), frame, rates)
        chances = found.probability.copy()
        for item in process.histories:
            if item.label is None:  # The table says that there was one.
                chances[frame[item.name].to_numpy() > 0, 0] = 0.0
        chances[:, 1:] += 1e-300
        cases.split("last_overhaul", rows, found.last_overhaul, chances / chances.sum(1)[:, None])


def _add_late_overhauls(cases: Possibilities, process: Process, quoted: Quoted) -> None:
    if quoted.fleet is None or (found := unreported_overhauls(process, quoted.fleet)) is None:
        return
    chance, age = (quoted.from_fleet(values, 0.0) for values in found)
    cases.columns["late"] = 0 * cases.weight
    cases.split("late", np.arange(len(quoted)), np.c_[0 * age, age], np.c_[1 - chance, chance])
    late = cases.columns.pop("late")
    cases.columns["last_overhaul"] = np.maximum(cases.columns["last_overhaul"], late)
