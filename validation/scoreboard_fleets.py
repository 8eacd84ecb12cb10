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


SOURCES: dict[str, Callable[[], Source]] = {
    "cincinnati-fleet": _cincinnati,
    "wmata": lambda: Source(*_tidy("wmata"), "kind + street"),
    "lanl-numa": lambda: Source(*_tidy("lanl-numa"), "cluster"),
    "lanl-nodes": lambda: Source(*_tidy("lanl-nodes"), "cluster", "family"),
    "kitchener-mains": lambda: Source(
        *_tidy("kitchener-mains"), "material + log(length) + log(size)", burn_window=2.0
    ),
    "cylinders": _cylinders,
}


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
