"""The tariff row that stands for the fleet, and how far each factor moves its price."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._contracts.book import make_book
from fsc._contracts.machines_to_quote import Quoted
from fsc._engines.cash_flows import COUNT_COLUMNS
from fsc._notes import collect
from fsc._report.exposure import nearest_level
from fsc._report.price_list import PriceList


@dataclass(frozen=True)
class Driver:
    """A factor's cheapest and dearest level, with all else as for the typical machine."""

    name: str
    low_level: str | float
    high_level: str | float
    low: float
    high: float


class Typical:
    """The new machine in the middle of the fleet: half of the fleet's profiles cost no more.

    Without costs, the expected number of failures takes the place of the price.
    """

    def __init__(self, prices: PriceList) -> None:
        model, tariff = prices.model, prices.tariff
        self._factors = model.process.covariates
        self.has_costs = bool(model.process.costs)
        measure = tariff["price"] if self.has_costs else tariff[list(COUNT_COLUMNS)].sum(axis=1)
        self.measure: Floats = measure.to_numpy()
        self.profiles = tariff[
            [*model.process.covariates, *(item.name for item in model.process.histories)]
        ]

        self.new_rows = new = prices._new_machines.index.to_numpy()
        new = new[np.argsort(self.measure[new], kind="stable")]
        weights = _machines_like(
            self.profiles[model.process.covariates].iloc[new], prices._in_service
        )
        weights = np.cumsum(weights if weights.any() else np.ones(len(new)))
        self.position = int(new[np.searchsorted(weights, weights[-1] / 2)])

        self.row: dict[str, Any] = tariff.iloc[[self.position]].to_dict("records")[0]
        self.profile = {name: self.row[name] for name in self.profiles.columns}
        self.frame = self.profiles.iloc[[self.position]].reset_index(drop=True)
        with collect(silent=True):  # The tariff has said it all.
            self.book = make_book(model, prices.contract, Quoted(self.frame))

    def drivers(self) -> list[Driver]:
        """The factors that move the price, strongest first."""
        differs = (self.profiles != pd.Series(self.profile, dtype=object)).astype(int)
        found = []
        for name in self._factors:
            rows = np.flatnonzero(differs.sum(axis=1) == differs[name])
            values, levels = self.measure[rows], self.profiles[name].to_numpy()[rows]
            if np.ptp(values) > 1e-9 * values.max():
                low, high = values.argmin(), values.argmax()
                found.append(Driver(name, levels[low], levels[high], values[low], values[high]))
        return sorted(found, key=lambda driver: driver.low / driver.high)


def _machines_like(profiles: pd.DataFrame, machines: pd.DataFrame) -> Floats:
    """How many of the machines lie nearest to each profile."""
    own, theirs = np.zeros(len(profiles), dtype=int), np.zeros(len(machines), dtype=int)
    listed = np.ones(len(machines), dtype=bool)
    for name in profiles.columns:
        codes, levels = pd.factorize(profiles[name])
        nearest = nearest_level(machines[name], levels.tolist())
        own, theirs = own * len(levels) + codes, theirs * len(levels) + nearest
        listed &= nearest >= 0
    return np.bincount(theirs[listed], minlength=own.max() + 1)[own].astype(float)
