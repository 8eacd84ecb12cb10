"""The part of a log that was known at a given time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints
from fsc._history.log import Log, Role


@dataclass(frozen=True)
class _Subset(Mapping[str, pd.Categorical]):
    columns: Mapping[str, pd.Categorical]
    rows: Ints

    def __getitem__(self, name: str) -> pd.Categorical:
        return self.columns[name][self.rows].remove_unused_categories()

    def __contains__(self, name: object) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)


def select(log: Log, machines: Bools, until: Floats | None = None) -> Log:
    """The log of some machines, each up to and including the age ``until``."""
    end = log.end if until is None else np.minimum(log.end, until)
    wanted = machines[log.machine]
    keep = wanted & (log.time <= end[log.machine])
    later = np.flatnonzero(wanted & ~keep)
    if log.start is not None:
        cut = later[log.start[later] < end[log.machine[later]]]
    else:
        # Only a later row can tell the covariates of a machine that has no row yet.
        later = later[np.bincount(log.machine[keep], minlength=len(end))[log.machine[later]] == 0]
        soonest = np.full(len(end), np.inf)
        np.minimum.at(soonest, log.machine[later], log.time[later])
        cut = later[log.time[later] == soonest[log.machine[later]]]
    rows = np.concatenate([np.flatnonzero(keep), cut])
    is_cut = ~keep[rows]
    return replace(
        log,
        names=log.names[machines],
        entry=log.entry[machines],
        end=end[machines],
        origin=None if log.origin is None else log.origin[machines],
        machine=(np.cumsum(machines) - 1)[log.machine[rows]],
        time=np.minimum(log.time[rows], end[log.machine[rows]]),
        role=np.where(is_cut, Role.NO_EVENT, log.role[rows]).astype(np.int8),
        label=log.label[rows],
        cost=None if log.cost is None else np.where(is_cut, np.nan, log.cost[rows]),
        start=None if log.start is None else log.start[rows],
        rows=log.rows[rows],
        row_covariates=_Subset(log.row_covariates, rows),
        machine_covariates=_Subset(log.machine_covariates, np.flatnonzero(machines)),
        left_out=(),
        open_ended=None
        if log.open_ended is None
        else (log.open_ended & (end == log.end))[machines],
    )
