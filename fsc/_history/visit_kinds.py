"""The labels and costs that each visit was made of, before its rows were merged."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, group_rows, sum_by
from fsc._history.log import Log, Role
from fsc._history.timeline import Timeline
from fsc._notes import warn
from fsc._words import amount, counted

# Two kinds differ much if their mean costs are this ratio and this many standard errors apart.
_RATIO = 1.5
_ERRORS = 3.0
_ENOUGH_VISITS = 3


@dataclass(frozen=True)
class VisitParts:
    """One entry per visit and label in it, in order of machine and time."""

    event: Ints  # The visit's position in ``Timeline.events``.
    label: pd.Categorical
    cost: Floats  # Of the visit's rows with this label; NaN if one of them is unknown.

    def largest(self) -> "VisitParts":
        """One entry per visit: its whole cost, under its label that is dearest on average."""
        codes = self.label.codes
        mean = pd.Series(self.cost).groupby(codes).transform("mean").fillna(0).to_numpy()
        order = np.lexsort((codes, -mean, self.event))
        event, first, visit = np.unique(self.event[order], return_index=True, return_inverse=True)
        return VisitParts(
            event, self.label[order[first]], sum_by(visit, self.cost[order], len(event))
        )


def visit_parts(log: Log, line: Timeline) -> VisitParts:
    events = line.events
    is_visit = np.array([kind.role == Role.VISIT for kind in events.types], dtype=bool)
    is_visit &= [kind.label not in log.services for kind in events.types]
    visits = np.flatnonzero(is_visit[events.type])
    rows = np.flatnonzero((log.role == Role.VISIT) & ~log.label.isin(log.services))
    cost = np.full(len(rows), np.nan) if log.cost is None else log.cost[rows]
    instant = line.row_instant[rows]
    # Credit notes alone are no visit. Any other row is of the last visit to start by its time.
    real = np.isin(instant, instant[~(cost < 0)])
    rows, cost, instant = rows[real], cost[real], instant[real]
    event = visits[np.searchsorted(events.instant[visits], instant, side="right") - 1]
    part, first = group_rows([event, log.label.codes[rows]], len(rows))
    order = np.lexsort((log.label.codes[rows[first]], event[first]))
    label = log.label[rows[first[order]]].remove_unused_categories()
    return VisitParts(event[first[order]], label, sum_by(part, cost, len(first))[order])


def question_merged_visits(log: Log, line: Timeline) -> None:
    """Warn where visits that are priced as one kind differ much in cost by their labels."""
    labels = (np.bincount(log.label.codes[log.role == Role.VISIT]) > 0).sum()
    if log.cost is None or labels - len(log.services) < 2:
        return
    visits = visit_parts(log, line).largest()
    costs = pd.Series(visits.cost).groupby(np.asarray(visits.label)).agg(["mean", "sem", "count"])
    costs = costs[costs["count"] >= _ENOUGH_VISITS].sort_values("mean")
    names, (mean, error, count) = costs.index, costs.to_numpy(float).T
    gap = mean - mean[:, None]
    apart = (mean > _RATIO * mean[:, None]) & (gap > _ERRORS * np.hypot(error, error[:, None]))
    if apart.any():
        low, high = (
            f"'{names[i]}' {amount(mean[i])} ({counted(count[i], 'visit')})"
            for i in np.unravel_index((gap * apart).argmax(), gap.shape)
        )
        warn(
            f"{log.source}: visits are priced as one kind, but their mean costs differ much: {low} "
            f"and {high}. A contract with more of the small visits than the log is charged too "
            "much, and one with more of the large visits too little. Keep them apart with "
            "--service."
        )
