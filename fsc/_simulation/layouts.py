"""Simulated events written as our event log or as the paper's table."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, run_starts
from fsc._engines.simulator import NO_EVENT, Simulator, Step
from fsc._errors import ModelError
from fsc._history.log import Role
from fsc._history.timeline import last_time


@dataclass(frozen=True)
class Simulated:
    """All steps of a simulation, by machine and time."""

    simulator: Simulator
    names: np.ndarray
    machine: Ints
    age: Floats
    at_risk_from: Floats
    kind: Ints
    profile: Ints
    state: Ints
    costs: Floats

    @classmethod
    def of(cls, simulator: Simulator, names: np.ndarray, steps: list[Step]) -> "Simulated":
        machine = np.concatenate([step.path for step in steps])
        order = np.argsort(machine, kind="stable")
        machine = machine[order]
        time, at_risk_from, *others = (
            np.concatenate([getattr(step, name) for step in steps])[order]
            for name in ("time", "at_risk_from", "kind", "profile", "state", "costs")
        )
        age = simulator.machines.age[machine]
        return cls(simulator, names, machine, age + time, age + at_risk_from, *others)

    def covariates(self, rows: Ints) -> dict[str, np.ndarray]:
        profiles, profile = self.simulator.machines.profiles, self.profile[rows]
        columns = {name: np.asarray(profiles[name])[profile] for name in profiles.columns}
        if self.simulator.process.usage:
            columns.setdefault("usage_rate", self.simulator.machines.usage_rate[self.machine[rows]])
        return columns


def event_log(run: Simulated) -> pd.DataFrame:
    """One row per event, and one per part of a pair."""
    simulator, kinds = run.simulator, run.simulator.process.kinds
    written = [kind.parts if len(kind.margins) == 2 else (kind.label,) * 2 for kind in kinds]
    # With a start column, an end label only says that the row has no event.
    has_start = simulator.downtime is not None or simulator.changes is not None
    labels = np.array([*written, ("end", "end")], dtype=object)
    is_pair = np.array([len(kind.margins) == 2 for kind in kinds] + [False])[run.kind]
    enters = run_starts(run.machine) & (simulator.machines.age[run.machine] > 0) & (not has_start)
    rows = np.repeat(np.arange(len(is_pair)), 1 + is_pair + enters)
    part = (~run_starts(rows)).astype(np.int8)
    entry = run_starts(rows) & enters[rows]
    part[1:][entry[:-1]] = 0
    kind = run.kind[rows]
    columns = {"machine": run.names[run.machine[rows]]}
    if has_start:
        columns["start"] = run.at_risk_from[rows]
    columns |= {
        "time": np.where(entry, run.at_risk_from[rows], run.age[rows]),
        "event": labels[kind, part],
        "cost": np.where((kind == NO_EVENT) | entry, np.nan, run.costs[rows, part]),
    }
    columns["event"][entry] = "entry"
    return pd.DataFrame(columns | run.covariates(rows), copy=False)


def paper_table(run: Simulated) -> pd.DataFrame:
    """One row per event. ``t_`` is the previous visit for a visit, else the previous failure."""
    simulator = run.simulator
    kinds = simulator.process.kinds
    if simulator.machines.age.any() or simulator.downtime is not None or simulator.changes:
        raise ModelError(
            "The paper's layout cannot hold used machines, downtime or covariate paths. "
            "Use --layout fsc."
        )
    is_event = run.kind != NO_EVENT
    is_visit = np.array([kind.role == Role.VISIT for kind in kinds] + [False])[run.kind]
    first = run_starts(run.machine)

    def previous(happens: np.ndarray) -> Floats:
        return last_time(happens, run.age, first)

    columns = {
        "i": run.names[run.machine],
        "t": run.age,
        "t_": np.where(is_visit, previous(is_visit), previous(is_event & ~is_visit)),
        "c": is_event.astype(np.int64),
        "y": np.array([*(kind.label for kind in kinds), "0"], dtype=object)[run.kind],
        "X": run.costs.sum(axis=1),
    }
    states = simulator.states
    flags = {item.name: states.values[run.state, j] for j, item in enumerate(states.histories)}
    return pd.DataFrame(columns | run.covariates(np.arange(len(first))) | flags, copy=False)


LAYOUTS: dict[str, Callable[[Simulated], pd.DataFrame]] = {"fsc": event_log, "paper": paper_table}
