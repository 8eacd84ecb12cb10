"""Fitting tariffs on the earlier part of a log and judging them on the later part."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fsc._arrays import Bools, Floats, sum_by
from fsc._contracts.contract import Contract
from fsc._errors import ContractError, DataError, FscError, ModelError
from fsc._evaluation.actuals import Cover, Window, actual_payments
from fsc._evaluation.cut import Cut, fit_arguments
from fsc._evaluation.evaluation import Evaluation, as_names, check_bins, check_tariff_names, judge
from fsc._evaluation.tariff_prices import TariffPrices, earned_shares, price_tariff
from fsc._fitting.fit import fit
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._notes import Note, collect, note, tell, warn
from fsc._pricing.quotes import Extras
from fsc._process.event_types import by_label
from fsc._words import amount, counted, key, listed

_VISITS_APART = 0.1


def backtest(
    fleet: Fleet,
    contract: Contract,
    *,
    split: Any,
    tariffs: Mapping[str, str | Mapping[str, Any]],
    by: Sequence[str] | str = (),
    bins: int = 10,
    date_format: str | None = None,
    paths: int | None = None,
    seed: int = 0,
    **fit_options: Any,
) -> Evaluation:
    """Fit each tariff on what was known at ``split``, and judge it on what followed.

    Every machine is quoted from its state at the split. One that is observed for only part of
    the contract is priced for that part. Its cost is what the contract would have paid.

    Args:
        fleet: From ``read_events``.
        contract: The terms. With a principle, expenses or commission, the premium is judged.
        split: An age or, in a dated log, a date. Events at that very time count as earlier.
        tariffs: By name, a formula, which goes to ``failures`` and without its history terms to
            ``types``; or a mapping of ``fit`` options, as in
            ``{"flat": "1", "rated": {"failures": "country", "frailty": True}}``.
        by: Covariates to give loss ratios for, at their values at the split. By default, those
            that the tariffs use.
        bins: The most bins for the quantile plot, the double lift and a numeric factor.
        date_format: The form of ``split``, if it is a date that could be read in two ways.
        paths: As for ``quote``, where a contract limit or a principle needs simulation.
        seed: For that simulation.
        **fit_options: Options of ``fit`` for all tariffs; a tariff's own come first. The
            ``unit_cost`` given here also sets the actual costs.
    """
    if not isinstance(fleet, Fleet):
        raise DataError("backtest takes a Fleet. Read the log first with fsc.read_events(...).")
    if not isinstance(contract, Contract):
        raise ContractError(f"Expected an fsc.Contract(duration=...), not {contract!r}.")
    if not isinstance(tariffs, Mapping):
        raise ModelError("Give the tariffs by name, as in {'flat': '1', 'new': 'country'}.")
    check_tariff_names([*map(str, tariffs)], "--tariff")
    check_bins(bins)
    with collect() as notes:
        cut = Cut.of(fleet, split, date_format)
        window = Window.of(fleet, cut.ages, contract.duration)
        _account_for_machines(cut, window, contract.duration)
        factors = cut.factors(as_names(by))
        options = {str(name): fit_arguments(cut, own, fit_options) for name, own in tariffs.items()}
        extras = Extras(paths=paths, seed=seed, n_jobs=fit_options.get("n_jobs"))
        quotes = _quote_all(cut, window, contract, options, extras)
        models = {name: quote.model for name, quote in quotes.items()}
        shown = [name for name in factors if name not in ("machine", "cost", *models)]
        if not factors:
            factors = cut.factors([n for m in models.values() for n in m.process.variable_names])

        first = next(iter(quotes.values()))
        cover = Cover(fleet, first.model, first.book.terms, contract.cover)
        unit_costs = by_label(fleet, fit_options.get("unit_cost") or {}, "--unit-cost")
        downtime = by_label(fleet, contract.downtime_cost or {}, "--downtime-cost")
        payments = actual_payments(fleet, window, first.book.terms, cover, unit_costs, downtime)
        _account_for_events(cut, window, cover, first.visits)
        cost = sum_by(payments.contract, payments.amount, len(fleet))
        kept = _priced(fleet, window, quotes, cost)
        own = kept[payments.contract]
        payments = replace(
            payments,
            contract=(np.cumsum(kept) - 1)[payments.contract[own]],
            time=payments.time[own],
            amount=payments.amount[own],
        )
        result = judge(
            np.asarray(fleet._log.names[kept], dtype=object),
            cost[kept],
            {name: quote.price[kept] for name, quote in quotes.items()},
            {name: values[kept[cut.known]] for name, values in factors.items()},
            payments,
            bins,
            f"{fleet._log.source} after {split}",
        )
        development = result.development
        if not np.isfinite(first.book.terms.limit):
            times = development["time"].unique()
            shares = [earned_shares(quote.book, window, times) for quote in quotes.values()]
            development = development.assign(earned_share=np.concatenate(shares))
    return replace(
        result,
        development=development,
        contracts=result.contracts[["machine", "cost", *models, *shown]],
        _source=fleet._log.source,
        _checksum=fleet._log.checksum,
        _time_unit=fleet._log.time_unit,
        _contract=contract,
        _split=split,
        _models=models,
        _notes=tuple(dict.fromkeys((*fleet._notes, *notes))),
    )


def _quote_all(
    cut: Cut, window: Window, contract: Contract, options: Mapping[str, Any], extras: Extras
) -> dict[str, TariffPrices]:
    cover = contract.cover and [label for label in contract.cover if not cut.is_new(label)]
    if contract.cover and not cover:
        raise ContractError(
            f"--cover has only {listed(contract.cover)}, which never happened before the split, so "
            "no tariff can price it. Choose a later --split."
        )
    downtime = {a: b for a, b in (contract.downtime_cost or {}).items() if not cut.is_new(a)}
    contract = replace(contract, cover=cover, downtime_cost=downtime)
    quotes: dict[str, TariffPrices] = {}
    said: dict[str, list[Note]] = {}
    for name, own in options.items():
        try:
            with collect(silent=True) as said[name]:
                quotes[name] = price_tariff(fit(cut.past, **own), cut, window, contract, extras)
        except FscError as error:
            raise type(error)(f"Tariff '{name}', on the log up to {cut.split}: {error}") from None
    for name, items in said.items():
        for item in items:
            shared = all(item in others for others in said.values())
            tell(item if shared else replace(item, text=f"Tariff '{name}': {item.text}"))
    if contract.principle or contract.expenses or contract.commission:
        note("The prices are premiums, with their loadings, so a loss ratio below 1 is intended.")
    return quotes


def _account_for_machines(cut: Cut, window: Window, duration: float) -> None:
    log = cut.fleet._log
    if not len(window.machine):
        raise DataError(
            f"{log.source}: no machine is observed both before and after {cut.split}. Choose an "
            "earlier --split."
        )
    at_risk = sum_by(window.machine, window.stop - window.start, len(cut.fleet))
    has_gap = np.bincount(window.machine[window.start > 0], minlength=len(at_risk)) > 0
    no_row = (
        np.bincount(log.machine[log.time <= cut.ages[log.machine]], minlength=len(at_risk)) == 0
    )
    for which, text in (
        (~cut.known, "first observed at or after the split: left out"),
        (cut.known & (at_risk == 0), "not observed during the contract: in the fit only"),
        ((at_risk > 0) & (at_risk < duration), "observed for part of the contract: priced for it"),
        (has_gap, "with gaps in the time at risk: the gaps are not priced"),
        (
            no_row & cut.known & bool(log.row_covariates) & (log.start is None),
            "with no row before the split: their covariates, and nothing else, come from their "
            "first row after it",
        ),
    ):
        if which.any():
            note(f"{counted(which.sum(), 'machine')} {text}.")


def _account_for_events(cut: Cut, window: Window, cover: Cover, priced_visits: int) -> None:
    types = cover.types
    count = np.bincount(cut.fleet._timeline.events.type[window.events], minlength=len(types))
    count = count * cover.pays()
    before = cut.past._timeline.events.types
    seen = {key(t.label) if t.role == Role.MINOR else t.role for t in before}
    new = [
        code
        for code, kind in enumerate(types)
        if count[code] and not {key(kind.label), kind.role} & seen
    ]
    if new:
        note(
            f"{counted(count[new].sum(), 'covered event')} of types first seen after the split "
            f"({listed([types[code].label for code in new], 4)}): in the costs, and in no fit."
        )
    for code, kind in enumerate(types):
        apart = abs(count[code] - priced_visits) > _VISITS_APART * max(priced_visits, 10)
        if kind.role == Role.VISIT and cover.whole(kind) and apart:
            warn(
                f"The prices hold {counted(priced_visits, 'visit')} and the log shows "
                f"{count[code]:,} in the same time, which moves every loss ratio. Set "
                "--pm-interval, or judge failures alone with --cover failures."
            )


def _priced(
    fleet: Fleet, window: Window, quotes: Mapping[str, TariffPrices], cost: Floats
) -> Bools:
    """The machines that have a contract, and a price under every tariff."""
    prices = np.array([quote.price for quote in quotes.values()])
    kept = (prices > 1e-12 * prices.max()).all(axis=0)
    free = np.isin(np.arange(len(fleet)), window.machine) & ~kept
    if free.any():
        (warn if cost[free].any() else note)(
            f"Left out {counted(free.sum(), 'machine')} ({listed(fleet._log.names[free], 5)}) with "
            f"a price of zero for the time observed, and costs of {amount(cost[free].sum())}."
        )
    return kept
