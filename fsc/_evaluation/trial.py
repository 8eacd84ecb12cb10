"""A back-test at one split: the fits, their prices, and what the contracts then cost."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Bools, Floats, sum_by
from fsc._contracts.claims import Payer
from fsc._contracts.contract import Contract
from fsc._errors import ContractError, FscError
from fsc._evaluation.benchmarks import benchmark_prices, with_loadings
from fsc._evaluation.cut import Cut
from fsc._evaluation.evaluation import Evaluation, Split, judge
from fsc._evaluation.exits import Exits, fair_factor
from fsc._evaluation.tables import Measures, Payments
from fsc._evaluation.tariff_options import FitOptions, Tariff, fit_arguments
from fsc._evaluation.tariff_prices import TariffPrices, earned_shares, price_tariff
from fsc._evaluation.trial_notes import account_for_events, account_for_machines
from fsc._evaluation.window import Window
from fsc._fitting.fit import fit
from fsc._history.fleet import Fleet
from fsc._notes import Note, collect, note, tell, warn
from fsc._pricing.premium import needs_simulation
from fsc._pricing.risk_measures import Extras
from fsc._process.event_types import by_label
from fsc._words import amount, counted, listed


@dataclass(frozen=True)
class Trial:
    """What is the same at every split."""

    fleet: Fleet
    contract: Contract
    tariffs: Mapping[str, Tariff]
    shared: FitOptions
    unit_cost: Mapping[str, float]
    benchmarks: bool
    benchmark_window: float | None
    by: Sequence[str]
    measures: Measures
    extras: Extras
    date_format: str | None


def run_trial(trial: Trial, split: Split) -> Evaluation:
    """The evaluation at one split. It holds its notes untold, for it may run in a worker."""
    with collect(silent=True) as notes:
        result = _evaluation(trial, Cut.of(trial.fleet, split, trial.date_format))
    log = trial.fleet._log
    return replace(
        result,
        _source=log.source,
        _checksum=log.checksum,
        _time_unit=log.time_unit,
        _contract=trial.contract,
        _split=split,
        _notes=tuple(notes),
    )


def tell_once(said: Mapping[str, Sequence[Note]]) -> None:
    """Tell what all of them said as it stands, and the rest under the name of who said it."""
    for name, items in said.items():
        for item in items:
            shared = all(item in others for others in said.values())
            tell(item if shared else replace(item, text=f"{name}: {item.text}"))


def _evaluation(trial: Trial, cut: Cut) -> Evaluation:
    fleet, contract = trial.fleet, trial.contract
    end = contract.starts_after + contract.duration
    window = Window.of(fleet, cut.ages, contract.starts_after, end)
    account_for_machines(cut, window, contract)
    factors = cut.factors(trial.by)
    options = {name: fit_arguments(cut, own, trial.shared) for name, own in trial.tariffs.items()}
    quotes = _quote_all(cut, window, _known_terms(cut, contract), options, trial.extras)
    models = {name: quote.model for name, quote in quotes.items()}
    prices = {name: quote.price for name, quote in quotes.items()}

    first = next(iter(quotes.values()))
    terms = first.book.terms
    unit_costs = by_label(fleet, trial.unit_cost, "--unit-cost")
    downtime = by_label(fleet, contract.downtime_cost or {}, "--downtime-cost")
    payer = Payer(first.model, terms, contract, unit_costs, downtime)
    claims = payer.claims(fleet, first.actual_times(cut, contract))
    account_for_events(cut, claims, payer, first.visits)
    worth = claims.amount * terms.discount(claims.time) * terms.not_lapsed(claims.time)
    payments = Payments(first.machines[claims.contract], claims.time, worth, end)
    cost = sum_by(payments.contract, payments.amount, len(fleet))
    if trial.benchmarks:
        loading, times = _risk_loading(first), first.cover_times(cut)
        plain = benchmark_prices(cut, window, times, payer, trial.benchmark_window)
        prices |= {name: with_loadings(price, contract, loading) for name, price in plain.items()}
    kept = _priced(fleet, window, prices, cost)
    ranges = {name: quote.total_range(kept) for name, quote in quotes.items()}
    ended = np.isin(np.arange(len(fleet)), first.machines[claims.ended])
    for name, factor in _allow_for_exits(cut, window, quotes, ended).items():
        prices[name] = factor * prices[name]
        ranges[name] = factor * ranges[name][0], factor * ranges[name][1]

    shown = [name for name in factors if name not in ("machine", "cost", *prices)]
    if not factors:
        factors = cut.factors([n for m in models.values() for n in m.process.variable_names])
    result = judge(
        np.asarray(fleet._log.names[kept], dtype=object),
        cost[kept],
        {name: price[kept] for name, price in prices.items()},
        {name: values[kept[cut.known]] for name, values in factors.items()},
        payments.of(kept),
        trial.measures,
        f"{fleet._log.source} after {cut.split}",
        ranges,
    )
    development = result.development
    if not np.isfinite(terms.limit):
        times = development["time"].unique()
        shares = [earned_shares(quote.book, window, times) for quote in quotes.values()]
        shares += [np.full(len(times), np.nan)] * (len(prices) - len(quotes))
        development = development.assign(earned_share=np.concatenate(shares))
    contracts = result.contracts[["machine", "cost", *prices, *shown]]
    return replace(result, development=development, contracts=contracts, _models=models)


def _known_terms(cut: Cut, contract: Contract) -> Contract:
    """The contract without the event types that no fit has seen."""
    cover = contract.cover and [label for label in contract.cover if not cut.is_new(label)]
    if contract.cover and not cover:
        raise ContractError(
            f"--cover has only {listed(contract.cover)}, which never happened before the split, so "
            "no tariff can price it. Choose a later --split."
        )
    downtime = {a: b for a, b in (contract.downtime_cost or {}).items() if not cut.is_new(a)}
    return replace(contract, cover=cover, downtime_cost=downtime)


def _quote_all(
    cut: Cut, window: Window, contract: Contract, options: Mapping[str, FitOptions], extras: Extras
) -> dict[str, TariffPrices]:
    quotes: dict[str, TariffPrices] = {}
    said: dict[str, list[Note]] = {}
    for name, own in options.items():
        try:
            with collect(silent=True) as said[name]:
                model = fit(cut.past, **own)  # type: ignore[arg-type]
                quotes[name] = price_tariff(model, cut, window, contract, extras)
        except FscError as error:
            raise type(error)(
                f"Tariff '{name}', on the log up to {cut.split}: {error.args[0]}"
            ) from None
    tell_once({f"Tariff '{name}'": items for name, items in said.items()})
    if contract.principle or contract.expenses or contract.commission:
        note("The prices are premiums, with their loadings, so a loss ratio below 1 is intended.")
    return quotes


def _risk_loading(quote: TariffPrices) -> float:
    """A tariff's loading for risk, as a share of its expected cost."""
    contract = quote.book.terms.contract
    if not needs_simulation(contract):
        return 0.0
    loaded = quote.price.sum() * (1 - contract.commission) - contract.expenses * len(quote.book)
    loading = float(loaded / np.sum(quote.expected_cost) - 1)
    note(f"The benchmarks carry the first tariff's risk loading, {loading:.1%} of the price.")
    return loading


def _allow_for_exits(
    cut: Cut, window: Window, quotes: Mapping[str, TariffPrices], ended: Bools
) -> dict[str, float]:
    """The factor on each tariff's prices where machines leave because they failed."""
    exits = Exits.of(cut, window)
    if not exits.follow_failures:
        return {}
    found = (
        f"Exits follow failures: of {counted(exits.leaves.sum(), 'machine')} that left during the "
        f"contract, {exits.after_failure:,} left right after one, where chance gives about "
        f"{exits.by_chance:,.0f}."
    )
    try:
        factors = {n: fair_factor(q, cut, window, exits, ended) for n, q in quotes.items()}
    except FscError as error:
        warn(f"{found} That biases the loss ratios, and could not be allowed for: {error.args[0]}")
        return {}
    if min(factors.values()) <= 0:
        warn(f"{found} That biases the loss ratios, and the log has too few to allow for it.")
        return {}
    warn(
        f"{found} A price for the time observed would misjudge even the true model, so each fitted "
        "tariff earns its whole price less what it expected of the rest at each exit. That "
        f"multiplies the prices of {listed([f'{n} by {x:.3f}' for n, x in factors.items()])}. "
        "Quotes assume that a machine stays to the end."
    )
    return factors


def _priced(fleet: Fleet, window: Window, tariffs: Mapping[str, Floats], cost: Floats) -> Bools:
    """The machines that have a contract, and a price under every tariff."""
    prices = np.array(list(tariffs.values()))
    kept = (prices > 1e-12 * prices.max()).all(axis=0)
    free = np.isin(np.arange(len(fleet)), window.machine) & ~kept
    if free.any():
        (warn if cost[free].any() else note)(
            f"Left out {counted(free.sum(), 'machine')} ({listed(fleet._log.names[free], 5)}) with "
            f"a price of zero for the time observed, and costs of {amount(cost[free].sum())}."
        )
    return kept
