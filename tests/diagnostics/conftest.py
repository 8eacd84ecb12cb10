import numpy as np
import pandas as pd
import pytest

import fsc

FIRST_DAY = pd.Timestamp("2020-01-01")


class DatedFleet:
    """Five years of Poisson failures, two a year per machine, drawn without the package."""

    def __init__(self, size=600, seed=0, frailty=0.0):
        self.rng = rng = np.random.default_rng(seed)
        self.machines = pd.DataFrame({"machine": range(size), "commissioned": FIRST_DAY})
        self.machines["site"] = rng.choice(["east", "north", "south", "west"], size)
        self.risk = rng.gamma(1 / frailty, frailty, size) if frailty else np.ones(size)
        self.log = self.draw(1.0, "2020-01-02", "2024-12-31")

    def draw(self, share, first, last):
        """``share`` times the usual failures, between two days."""
        days = pd.date_range(first, last)
        counts = self.rng.poisson(share * 2 * self.risk * len(days) / 365.25)
        machine = np.repeat(np.arange(len(counts)), counts)
        log = pd.DataFrame({"machine": machine, "date": self.rng.choice(days, len(machine))})
        log["event"] = self.rng.choice(["leak", "motor", "mast"], len(log), p=[0.6, 0.3, 0.1])
        return log.assign(cost=self.rng.gamma(4, 25, len(log)))

    def read(self, *logs, **options):
        options = {"observed_until": "2024-12-31", "ties": "count"} | options
        return fsc.read_events(pd.concat(logs or [self.log]), machines=self.machines, **options)

    def model(self, **options):
        return fsc.fit(self.read().until("2023-12-31"), **{"baseline": "constant"} | options)


@pytest.fixture(scope="session")
def dated_fleet():
    return DatedFleet
