"""The columns of a quote, read from its cash flows."""

from dataclasses import replace

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._contracts.book import Book, make_book
from fsc._engines.cash_flows import COST_COLUMNS, COUNT_COLUMNS, WHOLE_COVER, CashFlows, role_matrix
from fsc._engines.computed import expected_flows
from fsc._engines.simulator import generator
from fsc._notes import collect
from fsc._pricing.contract_limit import under_limit
from fsc._pricing.outcomes import choose_paths
from fsc._pricing.premium import premium_columns
from fsc._pricing.risk_measures import Extras, simulated_columns
from fsc._pricing.uncertainty import Sensitivity, price_interval
from fsc._process.process import Process

Columns = dict[str, Floats | Ints]

# The rate for excess usage is the mean cost of this much more.
_EXCESS = 0.25
_MOST_SAMPLED = 2**18  # More --paths serve the risk measures alone.


def price_columns(book: Book, extras: Extras) -> Columns:
    """The price, its parts, its interval, the risk measures and the premium."""
    terms, contract = book.terms, book.terms.contract
    process = book.model.process
    if process.is_sampled:
        book = _sampled(book, extras)
    flows = expected_flows(book, by_type=extras.by_type)
    costs, counts = flows.by_role(flows.payments), flows.by_role(flows.counts)
    simulated = simulated_columns(book, flows, extras)
    if book.is_limited:
        costs = np.column_stack([simulated[name] for name in COST_COLUMNS])
    elif not terms.has_costs:
        costs = costs * np.nan
    price = costs.sum(axis=1)

    columns: Columns = {}
    if process.minor and not process.minor.maintenance.is_plain:
        machines = book.cases.machines
        effective = machines.overhaul_age - machines.clock(process.minor.wear)[0]
        columns["effective_age"] = book.mean(np.maximum(effective, 0.0))
    columns |= {"price": price, "pm_visits": _whole_if_all(counts[:, 0])}
    columns |= dict(zip(COUNT_COLUMNS, counts[:, 1:].T, strict=True))
    if contract.cover or contract.warranty is not None or contract.warranty_usage is not None:
        columns["covered_failures"] = flows.by_role(flows.claims)[:, 1:].sum(axis=1)
    columns |= dict(zip(COST_COLUMNS, costs.T, strict=True))
    if extras.by_type:
        columns |= _by_type(book, flows, costs, extras.seed)
    if book.is_limited or process.is_sampled:
        columns["price_std_error"] = np.hypot(simulated.get("price_std_error", 0.0), flows.error)
    if extras.ci:
        ends = price, price
        if terms.has_costs:
            ends = price_interval(book, Sensitivity(book, flows, extras.seed), price)
        columns |= dict(zip(("price_low", "price_high"), ends, strict=True))
    if extras.per_usage and terms.has_costs and not np.isnan(flows.usage).all():
        columns["price_per_usage"] = price / np.maximum(flows.usage.sum(axis=1), 1e-300)
        columns["excess_usage_rate"] = _excess_usage_rate(book, extras.seed)
    columns |= {name: simulated[name] for name in extras.measures}
    return columns | premium_columns(contract, price, simulated.get("loaded"))


def _sampled(book: Book, extras: Extras) -> Book:
    generator(extras.seed)
    if extras.paths is not None:
        choose_paths(extras.paths, np.zeros(1), ())
    return replace(book, paths=extras.paths and min(extras.paths, _MOST_SAMPLED), seed=extras.seed)


def _whole_if_all(values: Floats) -> Floats | Ints:
    rounded = np.round(values)
    return rounded.astype(np.int64) if (np.abs(values - rounded) < 1e-9).all() else values


def _by_type(book: Book, flows: CashFlows, costs: Floats, seed: int) -> Columns:
    """``costs`` are by role, and the types' add up to them."""
    payments = under_limit(book, flows, WHOLE_COVER, seed=seed).payments[:, 0]
    roles = role_matrix(flows.roles)
    payments = payments * ((costs / np.maximum(payments @ roles, 1e-300)) @ roles.T)
    return type_columns(book.model.process, flows.counts, payments)


def type_columns(process: Process, counts: Floats, payments: Floats) -> Columns:
    """From arrays with the kinds on their last axis."""
    return {
        f"{name}[{kind.label}]": values[..., k].ravel()
        for name, values in (("count", counts), ("cost", payments))
        for k, kind in enumerate(process.kinds)
    }


def _excess_usage_rate(book: Book, seed: int) -> Floats:
    """With no usage limit: the price of more usage, over that extra usage in the whole duration."""
    model, contract = book.model, replace(book.terms.contract, usage_limit=None)
    extra = _EXCESS * book.mean(
        book.cases.machines.usage_rate * (book.cases.span - book.cases.start)
    )
    if not (model.process.usage or contract.pm_usage or contract.warranty_usage):
        return 0 * extra
    with collect(silent=True):
        free, busier = (
            make_book(model, contract, book.quoted, book.own, more_usage=factor)
            for factor in (1.0, 1 + _EXCESS)
        )
    sensitivity = Sensitivity(free, expected_flows(free), seed)
    return sensitivity.change_to(replace(sensitivity.capped, cases=busier.cases)) / extra
