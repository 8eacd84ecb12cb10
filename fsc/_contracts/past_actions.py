"""The visits and repairs behind a machine's effective age: from its log, or else typical ones."""

from dataclasses import replace

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._contracts.machines_to_quote import Quoted
from fsc._errors import DataError
from fsc._notes import collect, note
from fsc._process.action_log import ActionLog
from fsc._process.machines import Machines
from fsc._process.process import Process
from fsc._words import counted


def with_actions(process: Process, quoted: Quoted, contract: Ints, machines: Machines) -> Machines:
    """``machines`` are the cases of the rows ``contract``."""
    if process.minor is None or (maintenance := process.minor.maintenance).is_plain:
        return machines
    log, rows = ActionLog.empty(maintenance), np.full(len(machines), -1)
    if quoted.fleet is not None and quoted.fleet_rows is not None:
        rows = quoted.fleet_rows[contract]
        log = ActionLog.of(quoted.fleet, maintenance).of_machines(rows)
    unlogged = rows < 0
    stated, repair = (quoted.column(name)[contract] for name in ("effective_age", "last_repair"))
    if (stated > machines.overhaul_age * (1 + 1e-9)).any() or (repair > machines.age).any():
        raise DataError(
            "An effective_age is above the time since the last overhaul, or a last_repair above "
            "the age. Correct it, or leave it blank."
        )
    if guessed := len(np.unique(contract[unlogged & (machines.age > 0) & np.isnan(stated)])):
        repairs = "the fleet's usual repairs" if maintenance.past_repairs else "no repair"
        note(
            f"{counted(guessed, 'used machine')} with no effective_age: taken to have had visits "
            f"on schedule{f' and {repairs}' * maintenance.repairs_help}."
        )
    with collect(silent=True):
        entry, last_pm = machines.age * unlogged, machines.last_pm * unlogged
        known = np.flatnonzero(unlogged & (repair > 0))
        log = log.with_past(entry, machines.last_overhaul, last_pm, process.pm_interval)
    log = _ending_in(log, known, repair[known])
    actions = log.before(np.arange(len(machines)), machines.age, machines.last_overhaul)
    return replace(machines, actions=actions, stated_taken_back=machines.overhaul_age - stated)


def _ending_in(log: ActionLog, machine: Ints, last_repair: Floats) -> ActionLog:
    """These machines' assumed repairs give way to the last one that is known."""
    if not len(machine):
        return log
    until = np.full(max(log.machine.max(initial=0), machine.max()) + 1, np.inf)
    until[machine] = last_repair
    return log.repairs_before(until).with_repairs(machine, last_repair)
