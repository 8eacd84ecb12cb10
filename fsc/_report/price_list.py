"""The main job's result: a tariff, a quote per machine, and what speaks against them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from fsc._contracts.contract import Contract
from fsc._diagnostics.diagnostics import Diagnostics, diagnose
from fsc._display import panel
from fsc._errors import DataError
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._notes import Note, Noted, collect, warn
from fsc._pricing.quotes import quote, tariff
from fsc._report.rating import rating_table


@dataclass(frozen=True, eq=False, repr=False)
class PriceList(Noted):
    """What ``price`` returns, and ``write_results`` writes.

    Attributes:
        model: The model that was used.
        contract: The terms.
        fleet: The machines that were quoted.
        tariff: A new machine of each profile, with intervals.
        quotes: Each machine of the fleet, from its state at its end of observation.
        diagnostics: How well the model fits this fleet.
    """

    model: Model
    contract: Contract
    fleet: Fleet
    tariff: pd.DataFrame
    quotes: pd.DataFrame
    diagnostics: Diagnostics
    _notes: tuple[Note, ...]

    @cached_property
    def _rating(self) -> pd.DataFrame:
        with collect(silent=True):  # Whatever reading the fleet says is among the notes.
            return rating_table(self.model, self.fleet)

    def __repr__(self) -> str:
        return f"<PriceList: {len(self.tariff):,} profiles, {len(self.quotes):,} quotes>"

    def _repr_html_(self) -> str:
        headline = f"{len(self.tariff):,} profiles in .tariff, {len(self.quotes):,} in .quotes"
        return panel("PriceList", headline, {"A new machine": self.tariff}, self.warnings)


def price(
    model: Model,
    contract: Contract,
    fleet: Fleet,
    *,
    at: Mapping[str, Any] | None = None,
    ci: bool = False,
    **options: Any,
) -> PriceList:
    """Make the tariff, quote every machine of the fleet, and check the model against it.

    Args:
        model: Usually ``fit(fleet, ...)``.
        contract: The terms.
        fleet: From ``read_events``.
        at: As for ``tariff``.
        ci: Give the quotes intervals too. The tariff always has them.
        **options: ``risk``, ``levels``, ``at_price``, ``paths``, ``seed`` and ``n_jobs``, as for
            ``quote``.
    """
    if not isinstance(fleet, Fleet):
        raise DataError("price takes a Fleet from read_events. For a table of machines, use quote.")
    with collect() as notes:
        prices = tariff(model, contract, at=at, **options)
        quotes = quote(model, contract, fleet, ci=ci, **options)
        diagnostics = diagnose(model, fleet)
        verdicts = diagnostics.verdicts
        for row in verdicts[~verdicts["ok"]].itertuples():
            warn(f"{row.verdict} {row.remedy}".strip())
    said = tuple(dict.fromkeys((*fleet._notes, *model._notes, *notes)))
    return PriceList(model, contract, fleet, prices, quotes, diagnostics, said)
