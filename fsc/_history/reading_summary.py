"""The tables that say how a log was read."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fsc._arrays import sum_by
from fsc._history.covariates import is_numeric
from fsc._history.log import Log, Role
from fsc._history.timeline import Timeline
from fsc._words import listed, natural_order

ROLE_NAMES = {Role.MINOR: "minor", Role.CATASTROPHIC: "catastrophic", Role.VISIT: "maintenance"}
_MOST_LEVELS = 50


def account(log: Log, timeline: Timeline) -> pd.DataFrame:
    counted = timeline.observed[timeline.events.instant]
    read_rows = len(log.time) + sum(item.rows for item in log.left_out)
    read_cost = sum(item.cost for item in log.left_out)
    if log.cost is not None:
        read_cost += float(np.nansum(log.cost))
    lines = [
        ("read", read_rows, read_cost),
        *(
            (item.reason, item.rows, item.cost)
            for item in (*log.left_out, *timeline.left_out)
            if item.rows or item.cost
        ),
        ("events", int(counted.sum()), float(np.nansum(timeline.events.cost[counted]))),
    ]
    frame = pd.DataFrame(lines, columns=["item", "rows", "cost"]).astype({"cost": float})
    return frame.groupby("item", sort=False, as_index=False).sum()


def event_counts(timeline: Timeline) -> pd.DataFrame:
    events = timeline.events
    counted = timeline.observed[events.instant]
    kind, cost, size = events.type[counted], events.cost[counted], len(events.types)
    frame = pd.DataFrame(
        {
            "event": [item.label for item in events.types],
            "role": [ROLE_NAMES[item.role] for item in events.types],
            "events": np.bincount(kind, minlength=size),
            "with_cost": np.bincount(kind[~np.isnan(cost)], minlength=size),
            "cost": sum_by(kind, np.nan_to_num(cost), size),
        }
    )
    order = sorted(
        range(size), key=lambda i: (events.types[i].role, natural_order(events.types[i].label))
    )
    return frame.iloc[order].query("events > 0").reset_index(drop=True)


def covariate_table(timeline: Timeline, columns: Mapping[str, pd.Categorical]) -> pd.DataFrame:
    lines = []
    continues = ~timeline.first[1:]
    for name, values in columns.items():
        codes = values.codes
        present = np.bincount(codes[codes >= 0], minlength=len(values.categories)) > 0
        levels = values.categories[present]
        numeric = is_numeric(values)
        if len(levels) < 2:
            problem = "one value only"
        elif (codes < 0).any():
            problem = "has blanks"
        elif not numeric and len(levels) > _MOST_LEVELS:
            problem = "too many levels"
        else:
            problem = ""
        if numeric and len(levels):
            shown = f"{levels.min():g} to {levels.max():g}"
        else:
            shown = listed(sorted(levels, key=natural_order) if len(levels) < 1000 else levels, 4)
        varies = bool((continues & (codes[1:] != codes[:-1])).any())
        kind = "number" if numeric else "factor"
        lines.append((name, kind, len(levels), shown, varies, not problem, problem))
    names = ["covariate", "kind", "distinct", "values", "varies", "usable", "problem"]
    return pd.DataFrame(lines, columns=names).astype({"usable": bool, "varies": bool})
