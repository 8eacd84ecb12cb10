"""A simulated forklift fleet to try fsc on."""

import numpy as np
import pandas as pd

from fsc._model.handwritten import make_model
from fsc._simulation.simulate import simulate

ARGUMENTS = ("--auto", "--duration", "3", "--principle", "expected-value", "--loading", "0.15")
_TODAY = pd.Timestamp("2025-12-31")


def demo_log() -> pd.DataFrame:
    """1,200 forklifts with two visits a year. Ages are in years."""
    model = make_model(
        baseline={"alpha": 0.55, "kappa": 0.7, "gamma": 0.3},
        failures={
            "site[T.cold store]": 0.3,
            "site[T.foundry]": 0.55,
            "shifts": 0.22,
            "had(mast)": 0.2,
        },
        catastrophic={"rate": 0.11, "shape": 2.3},
        types={
            "battery": {"Intercept": 0.3, "site[T.cold store]": 0.7},
            "brakes": {"Intercept": 0.5, "site[T.foundry]": 0.2},
            "hydraulics": {"Intercept": 0.9, "site[T.foundry]": 0.4},
            "hydraulics+mast": {"Intercept": -1.2},
            "mast": {},
        },
        joint={"hydraulics+mast": ("hydraulics", "mast")},
        costs={
            "pm": {"mean": 180, "shape": 30},
            "battery": {"mean": 520, "shape": 4},
            "brakes": {"mean": 260, "shape": 6},
            "hydraulics": {"mean": 390, "shape": 3},
            "mast": {"mean": 840, "shape": 5},
            "overhaul": {"mean": 4200, "shape": 12},
        },
        copula={"hydraulics+mast": 3.0},
        covariates={
            "site": {"warehouse": 0.55, "cold store": 0.25, "foundry": 0.2},
            "shifts": {1: 0.45, 2: 0.35, 3: 0.2},
        },
        pm_interval=0.5,
        maintenance_label="pm",
        catastrophic_label="overhaul",
    )
    log = simulate(model, 1200, seed=1, observation=lambda rng, size: rng.uniform(2, 8, size))
    log["machine"] = [f"FL-{number:04d}" for number in log["machine"]]
    return log.round({"time": 6, "cost": 2}).rename(columns={"time": "years"})


def demo_book(log: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The same log with dates, and a contract on most machines at a simple list price."""
    machines = log.groupby("machine").last()
    born = _TODAY - _days(machines["years"])
    dates = born[log["machine"]].to_numpy() + _days(log["years"])
    opening = machines[["site", "shifts"]].assign(date=born, event="commissioned").reset_index()
    dated = pd.concat([opening, log.drop(columns="years").assign(date=dates)])
    dated = dated.sort_values("machine", kind="stable")
    rng = np.random.default_rng(2)
    sold = machines[(rng.random(len(machines)) < 0.8) & (machines["years"] < 7)]
    start = _TODAY - _days(pd.Series(rng.uniform(-0.25, 2, len(sold)), sold.index))
    duration, age = rng.choice([3, 4], len(sold)), (start - born[sold.index]).dt.days / 365.25
    contracts = pd.DataFrame(
        {
            "contract": [f"C-{number:04d}" for number in range(1, len(sold) + 1)],
            "machine": sold.index,
            "start": start,
            "duration": duration,
            "fee": (duration * (1100 + 330 * sold["shifts"] + 110 * age)).round(-1),
        }
    )
    return dated[["machine", "date", "event", "cost", "site", "shifts"]], contracts


def _days(years: pd.Series) -> pd.Series:
    return pd.to_timedelta((years * 365.25).round(), "D")
