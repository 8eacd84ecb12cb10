"""The main job's result: a tariff, a quote per machine, and what speaks against them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pandas as pd
from numpy.typing import ArrayLike

from fsc._contracts.book import contract_for, make_book, open_book
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import Quoted
from fsc._contracts.profiles import profile_frame
from fsc._diagnostics.diagnose import diagnose
from fsc._diagnostics.diagnostics import Diagnostics
from fsc._display import panel
from fsc._errors import DataError
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._model.same_reading import read_alike
from fsc._notes import Note, Noted, collect, warn
from fsc._pricing.quotes import quote_table
from fsc._pricing.risk_measures import Extras
from fsc._report.rating import rating_table
from fsc._report.text import selling_order
from fsc._work import one_thread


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
    _products: Mapping[str, Contract] = field(default_factory=dict)
    _seed: int = 0

    @cached_property
    def _rating(self) -> pd.DataFrame:
        with collect(silent=True):  # Whatever reading the fleet says is among the notes.
            return rating_table(self.model, self.fleet)

    @property
    def _in_service(self) -> pd.DataFrame:
        """The quotes that belong in a total."""
        return self.quotes[self.fleet._in_service]

    @property
    def _new_machines(self) -> pd.DataFrame:
        """The tariff without the histories that no new machine has."""
        flags = self.tariff[[item.name for item in self.model.process.histories]].sum(axis=1)
        return self.tariff[flags == flags.min()]

    def __repr__(self) -> str:
        return f"<PriceList: {len(self.tariff):,} profiles, {len(self.quotes):,} quotes>"

    def _repr_html_(self) -> str:
        headline = f"{len(self.tariff):,} profiles in .tariff, {len(self.quotes):,} in .quotes"
        return panel(
            "PriceList",
            headline,
            {"A new machine": selling_order(self._new_machines)},
            self.warnings,
        )


@one_thread()
def price(
    model: Model,
    contract: Contract,
    fleet: Fleet,
    *,
    at: Mapping[str, ArrayLike] | None = None,
    products: Mapping[str, Contract] | None = None,
    by_type: bool = False,
    ci: bool = False,
    risk: bool = False,
    levels: Sequence[float] = (),
    at_price: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> PriceList:
    """Make the tariff, quote every machine of the fleet, and check the model against it.

    Args:
        model: Usually ``fit(fleet, ...)``.
        contract: The terms.
        fleet: From ``read_events``.
        at: As for ``tariff``.
        products: More terms, by name, for the workbook's sheet that quotes.
        ci: Give the quotes intervals too. The tariff always has them.
        by_type: This and the other arguments are those of ``quote``.

    Returns:
        The tables, for ``write_results``.

    Examples:
        >>> log = fsc.simulate(fsc.paper_model(), 300, seed=1)
        >>> fleet = fsc.read_events(log, joint={"f3": ("f1", "f2")})
        >>> fsc.price(fsc.fit(fleet, failures="x2 + x3"), fsc.Contract(2), fleet)
        <PriceList: 4 profiles, 300 quotes>
    """
    if not isinstance(fleet, Fleet):
        raise DataError("price takes a Fleet from read_events. For a table of machines, use quote.")
    with collect() as notes:
        contract, fleet = contract_for(model, contract), read_alike(model, fleet)
        others = {str(name): contract_for(model, own) for name, own in (products or {}).items()}
        extras = Extras(ci, risk, levels, at_price, paths, seed, n_jobs, by_type, per_usage=True)
        profiles = Quoted(profile_frame(model.process, at))
        prices = quote_table(make_book(model, contract, profiles), replace(extras, ci=True))
        quotes = quote_table(open_book(model, contract, fleet), extras)
        diagnostics = diagnose(model, fleet, contract)
        verdicts = diagnostics.verdicts
        for row in verdicts[~verdicts["ok"]].itertuples():
            warn(f"{row.verdict} {row.remedy}".strip())
    said = tuple(dict.fromkeys((*fleet._notes, *model._notes, *notes)))
    return PriceList(model, contract, fleet, prices, quotes, diagnostics, said, others, seed)
