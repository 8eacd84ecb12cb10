"""The scoreboard's real fleets, read from the folder that ``FSC_DATA`` names."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

import fsc

FAILURE = "failure"
_FEWEST_VEHICLES = 10


@dataclass(frozen=True)
class Source:
    """A log and its machines, each with the columns that ``read_events`` knows by name."""

    events: pd.DataFrame
    machines: pd.DataFrame
    factors: str = "1"
    cost_factors: str | None = None  # Where they differ from ``factors``.
    ties: str = "count"
    burn_window: float = 1.0  # How far back the burning cost looks, in the log's time unit.

    def fleet(self, measure: str) -> fsc.Fleet:
        """For a ``count``, all failures are of one type and have no cost."""
        events = self.events
        if measure == "count":
            labels = events["event"].where(events["event"] == "pm", FAILURE)
            events = events.assign(event=labels).drop(columns="cost", errors="ignore")
        return fsc.read_events(events, machines=self.machines, ties=self.ties)

    def formula(self, measure: str) -> str:
        return (measure == "cost" and self.cost_factors) or self.factors


def folder() -> Path:
    if "FSC_DATA" not in os.environ:
        raise SystemExit("Set FSC_DATA to the folder with the reference data.")
    return Path(os.environ["FSC_DATA"])


def _tidy(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    events, machines = (
        pd.read_csv(folder() / name / f"{part}.csv", dtype={"machine": str})
        for part in ("events", "machines")
    )
    return events, machines


def _cincinnati() -> Source:
    orders, jobs, assets = (
        pd.read_csv(folder() / "cincinnati-fleet" / f"{name}.csv", sep=";", dtype=str)
        for name in ("fact_work_orders_subset", "dim_job_type", "dim_asset")
    )
    log = orders.merge(jobs, on="job_type_id").merge(assets, on="asset_id")
    log = log.assign(machine=log["asset_id"], date=pd.to_datetime(log["date_id"], format="%Y%m%d"))
    log = log.sort_values("date")
    # Every vehicle's first order puts it in service ("PIS"). Later ones of that kind fit it out.
    first = ~log["machine"].duplicated()
    fitting_out = log["repair_reason_desc"].str.startswith("PIS", na=False)
    department = log.loc[first, "department_name"]
    common = department.map(department.value_counts()) >= _FEWEST_VEHICLES
    machines = log.loc[first, ["machine"]].assign(
        commissioned=log["date"],
        observed_until=log["date"].max(),
        department=department.where(common, "OTHER"),
    )
    events = log[~first & ~fitting_out].assign(event=log["job_type"].str.lower())
    return Source(events[["machine", "date", "event"]], machines, "department", ties="merge")


def _cylinders() -> Source:
    rows = pd.read_csv(folder() / "cylinders" / "cylinders.csv", dtype={"engine": str})
    rows = rows.rename(columns={"engine": "machine"})
    replaced = rows[rows["event"] == "Replacement"]
    events = replaced.loc[replaced.index.repeat(replaced["count"]), ["machine", "days", "event"]]
    machines = rows.groupby("machine", as_index=False).agg(observed_until=("days", "max"))
    return Source(events.reset_index(drop=True), machines, burn_window=365.0)


def _by_age(file: str, names: dict[str, str], labels: dict[object, str], window: float) -> Source:
    """A log of ages. Each machine is observed up to its last row; ``labels`` name the events."""
    rows = pd.read_csv(folder() / file).rename(columns=names).astype({"machine": str})
    machines = rows.groupby("machine", as_index=False).agg(observed_until=("time", "max"))
    events = rows.assign(event=rows["event"].map(labels)).dropna(subset="event")
    return Source(events[["machine", "time", "event"]], machines, burn_window=window)


def _excavators() -> Source:
    log = excavators()
    machines = log.groupby("machine", as_index=False)["date"].agg(
        commissioned="min", observed_until="max"
    )
    return Source(log, machines)


SOURCES: dict[str, Callable[[], Source]] = {
    "cincinnati-fleet": _cincinnati,
    "wmata": lambda: Source(*_tidy("wmata"), "kind + street"),
    "lanl-numa": lambda: Source(*_tidy("lanl-numa"), "cluster"),
    "lanl-nodes": lambda: Source(*_tidy("lanl-nodes"), "cluster", "family"),
    "kitchener-mains": lambda: Source(
        *_tidy("kitchener-mains"), "material + log(length) + log(size)", burn_window=2.0
    ),
    "cylinders": _cylinders,
    "excavators": _excavators,
    "machine-h": lambda: _by_age(
        "machine-h/machineh.csv", {"unit": "machine", "hours": "time"}, {"Action": FAILURE}, 2000
    ),
    "offroad-engines": lambda: _by_age(
        "offroad-engines/OREngines.csv",
        {"System": "machine", "Time": "time", "Type": "event"},
        {-1: FAILURE, 1: "pm"},
        8000,
    ),
    "valve-seats": lambda: _by_age(
        "valve-seats/valveSeat.csv", {"id": "machine", "status": "event"}, {1: FAILURE}, 365
    ),
}

# By fleet, a horizon and splits that the scoreboard does not have.
_OTHER_SPLITS = {
    "cincinnati-fleet": (1.0, "2016-12-31 2017-06-30 2018-06-30 2020-06-30 2022-06-30"),
    "wmata": (0.25, "2013-10-01 2014-02-01 2014-05-01 2014-09-15"),
    "lanl-numa": (1.0, "1998-09-01 2000-09-01 2002-03-01 2002-09-01 2004-09-01"),
    "lanl-nodes": (0.5, "2002-09-01 2003-03-01 2003-09-01 2004-07-01 2005-03-01"),
    "kitchener-mains": (3.0, "2002-01-01 2005-01-01 2011-01-01 2016-01-01 2020-01-01"),
    "cylinders": (200.0, "1100 1300 1500"),
    "excavators": (1.0, "2006-01-01 2007-07-01 2009-01-01 2010-07-01"),
    "machine-h": (1500.0, "2000 3500 5000"),
    "offroad-engines": (5000.0, "15000 20000 25000"),
    "valve-seats": (150.0, "350 500"),
}
HELD_OUT = [
    (name, "count", split, horizon)
    for name, (horizon, splits) in _OTHER_SPLITS.items()
    for split in splits.split()
]


def excavators() -> pd.DataFrame:
    """The work orders of five excavators, each taken to be new at its first order."""
    orders = pd.read_csv(folder() / "excavators" / "excavators-cleaned.csv", on_bad_lines="skip")
    log = pd.DataFrame(
        {
            "machine": orders["Asset"],
            "date": pd.to_datetime(orders["BscStartDate"]),
            "event": FAILURE,
            "cost": pd.to_numeric(orders["Cost"], errors="coerce"),
        }
    )
    return log[log["cost"] >= 0]
