"""The report of a price list."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from fsc._contracts.book import fixed_interval
from fsc._engines.computed import expected_flows
from fsc._history.fleet import Fleet
from fsc._notes import collect
from fsc._pricing.outcomes import simulate_contract
from fsc._report import assumptions
from fsc._report.charts import data_charts, diagnostic_charts, price_charts
from fsc._report.charts.style import Chart
from fsc._report.overview import Overview
from fsc._report.pages.model_section import model_section
from fsc._report.pages.page import (
    MOST_ROWS,
    Block,
    Charts,
    Checks,
    Facts,
    Section,
    Table,
    how_it_was_made,
    render,
)
from fsc._report.pages.price_answer import answer
from fsc._report.price_list import PriceList
from fsc._report.selling import selling_first
from fsc._report.text import (
    COST_PARTS,
    TimeUnit,
    fixed,
    heading,
    level_text,
    money_column,
    money_places,
    number,
    percent,
    profile_text,
)
from fsc._report.typical import Typical
from fsc._words import counted, file_name

_SAMPLED_ROWS = 40
_MOST_PROFILE_COLUMNS = 5
_MOST_FACTORS = 6
_MOST_TYPES = 20
_PREMIUM = ("premium", "monthly_fee", "price", "risk_loading", "expenses", "commission")

Columns = list[tuple[str, list[str]]]


def price_page(prices: PriceList, typical: Typical, overview: Overview, command: str | None) -> str:
    log = prices.fleet._log
    unit = TimeUnit(log.time_unit)
    source = file_name(log.source)
    with collect(silent=True):  # Whatever reading the fleet says is among the result's notes.
        sections = [
            _tariff_section(prices, typical, unit),
            _data_section(prices, unit),
            model_section(prices, typical, unit),
            _checks_section(prices),
        ]
    assumed = assumptions.assumptions(prices.model, prices.contract)
    sections.append(how_it_was_made(prices, source, log.checksum, command, assumed))
    return render("Contract prices", source, answer(overview, typical), sections)


def _tariff_section(prices: PriceList, typical: Typical, unit: TimeUnit) -> Section:
    lead = (
        "The tariff is for new machines. A machine in service has a quote of its own, from its "
        "age and history: quotes.csv lists them."
    )
    terms = assumptions.terms(
        prices.contract, TimeUnit.of(prices.model), fixed_interval(typical.book)
    )
    blocks: list[Block] = [
        *_tariff_tables(prices, typical),
        Charts(list(_price_charts(prices, typical)) if typical.has_costs else []),
        Facts("The contract", terms),
    ]
    return Section("tariff", "The tariff", lead, blocks)


def _tariff_tables(prices: PriceList, typical: Typical) -> Iterator[Table]:
    size = len(prices.tariff)
    shown, note = np.arange(size), ""
    if size > MOST_ROWS:
        order = np.argsort(typical.measure, kind="stable")
        sample = order[price_charts.spread_ranks(size, _SAMPLED_ROWS)]
        shown = order[np.isin(order, [*sample, typical.position])]
        note = (
            f"These are {len(shown)} of {size:,} profiles, evenly spread from the lowest to the "
            "highest. All are in tariff.csv and tariff.xlsx. "
        )
    rows = selling_first(prices, prices.tariff.iloc[shown], None)
    profiles = _profile_columns(typical.profiles.iloc[shown])
    marked = int(np.flatnonzero(shown == typical.position)[0]) if size > 1 else None
    note += "The typical machine is highlighted. " * (size > 1)
    if prices.model.process.histories:
        note += "A history flag above 0 is for a machine that starts with that event behind it. "
    table = partial(Table, labels=len(profiles), marked=marked)
    if not typical.has_costs:
        counts = [(heading("pm_visits"), [f"{count:,}" for count in rows["pm_visits"]])]
        for name in "minor_failures", "catastrophic_failures":
            if prices.tariff[name].any():
                counts.append((heading(name), [number(value, 3) for value in rows[name]]))
        yield table("Expected events by profile", [*profiles, *counts], note=note)
        return

    places = money_places(typical.measure)

    def amounts(*names: str) -> Columns:
        return [(heading(name), money_column(rows[name], places)) for name in names]

    ends = zip(*(cells for _, cells in amounts("price_low", "price_high")), strict=True)
    columns = [*amounts("price"), ("95% interval", [f"{low} to {high}" for low, high in ends])]
    columns += [
        (label, money_column(rows[name], places))
        for name, label in COST_PARTS.items()
        if prices.tariff[name].any()
    ]
    if "price_std_error" in rows:
        error = fixed(rows["price_std_error"].max(), places)
        note += f"The prices are simulated, with a standard error of up to {error}."
    if "premium" in rows:
        steps = [name for name in _PREMIUM if name in rows and rows[name].any()]
        yield table("Premium by profile", [*profiles, *amounts(*steps)])
    elif "monthly_fee" in rows:
        columns.insert(1, ("Per month", money_column(rows["monthly_fee"], places)))
    yield table("Expected cost by profile", [*profiles, *columns], note=note)
    rest = rows.columns[len(typical.profiles.columns) :]
    risk = amounts(*(name for name in rest if name == "sd" or name.startswith(("var_", "tvar_"))))
    if "loss_probability" in rest:
        chances = [percent(chance, 1) for chance in rows["loss_probability"]]
        risk.append((heading("loss_probability"), chances))
    if risk:
        note = (
            "The value at risk (VaR) is the cost that this share of contracts stays within. The "
            "tail value at risk (TVaR) is the mean cost of the others."
        )
        yield table("The risk in one contract", [*profiles, *risk], note=note * ("sd" in rest))


def _profile_columns(profiles: pd.DataFrame) -> Columns:
    if profiles.shape[1] == 0:
        return [("Profile", ["Any machine"])]
    if profiles.shape[1] > _MOST_PROFILE_COLUMNS:
        return [("Profile", [profile_text(row) for row in profiles.to_dict("records")])]
    return [(name, [level_text(value) for value in profiles[name]]) for name in profiles.columns]


def _price_charts(prices: PriceList, typical: Typical) -> Iterator[Chart]:
    book, size = typical.book, len(prices.tariff)
    if size > 1:
        sample = f" ({price_charts.MOST_BARS} of {size:,})" * (size > price_charts.MOST_BARS)
        yield Chart(
            "The expected cost of each profile",
            f"Each bar is a profile{sample}, split by what the money goes to; the thin line is its "
            "95% interval.",
            lambda ax: price_charts.tariff(prices.tariff, ax=ax),
        )
    how = "The typical machine, with visits at the same interval"
    if book.is_limited:
        how += " and the same limit (simulated)"
    yield Chart(
        "Expected cost against duration",
        f"{how}: each step is one more visit."
        if typical.row["maintenance_cost"]
        else "The typical machine: where the curve bends upwards, later time costs more.",
        partial(price_charts.draw_durations, book),
    )
    paths, flows = price_charts.affordable_paths(book), expected_flows(book)
    yield Chart(
        "What one contract may cost",
        f"{paths:,} simulated contracts on the typical machine; those to the right of the line "
        "cost more than expected.",
        lambda ax: price_charts.cost_distribution(
            simulate_contract(book, flows.by_role(flows.payments)[0], paths, 0).distribution,
            price=typical.row["price"],
            ax=ax,
        ),
    )
    quotes = prices._in_service
    if quotes["price"].std() > 1e-6 * quotes["price"].max():
        yield Chart(
            "Quotes for the machines in service",
            "How many machines have each expected cost, for a contract that starts at the end "
            "of their history.",
            lambda ax: price_charts.quotes(quotes, ax=ax),
        )


def _data_section(prices: PriceList, unit: TimeUnit) -> Section:
    fleet = prices.fleet
    events, account = fleet.summary, fleet.account
    by_role = events.groupby("role")["events"].sum()
    nouns = {
        "minor": "minor failure",
        "catastrophic": "catastrophic failure",
        "maintenance": "visit",
    }
    seen = [counted(by_role[role], noun) for role, noun in nouns.items() if role in by_role]
    lead = (
        f"The log follows {counted(len(fleet), 'machine')} for "
        f"{unit.span(fleet.exposure, 3)} in all, and holds {', '.join(seen[:-1])}"
        f"{' and ' * (len(seen) > 1)}{seen[-1] if seen else 'no events'}."
    )
    charts = [
        Chart(
            "Machines' histories",
            "Each line is the observed life of one machine, and each mark an event.",
            lambda ax: data_charts.timelines(fleet, ax=ax),
        )
    ]
    factors = _factors(prices, fleet)
    charts += [
        Chart(
            f"Failure frequency by {name}",
            "Dots are observed failures over time at risk, with no allowance for age or other "
            "factors; bars are that time.",
            lambda ax, name=name: data_charts.failure_frequency(fleet, name, ax=ax),  # type: ignore[misc]
        )
        for name in factors[:_MOST_FACTORS]
    ]
    more = f"These are the first {_MOST_FACTORS} of {len(factors)} factors."
    costed = bool(events["with_cost"].any())
    pooled = "fsc check lists every type." * (len(events) > _MOST_TYPES)
    events = _commonest(events)
    by_type = [
        ("Event", list(events["event"])),
        ("Role", list(events["role"])),
        ("Events", [f"{count:,}" for count in events["events"]]),
    ]
    rows = [
        ("Rows", [item.capitalize() for item in account["item"]]),
        ("Number", [f"{count:,}" for count in account["rows"]]),
    ]
    if costed:
        by_type += [
            ("With a cost", [f"{count:,}" for count in events["with_cost"]]),
            ("Mean cost", money_column(events["cost"] / events["with_cost"])),
            ("Total cost", money_column(events["cost"])),
        ]
        rows.append(("Cost", money_column(account["cost"])))
    blocks: list[Block] = [
        Charts(charts, more * (len(factors) > _MOST_FACTORS)),
        Table("Events by type", by_type, labels=2, note=pooled),
        Table(
            "The account of rows and money" if costed else "The account of rows",
            rows,
            note="The lines after the first add up to it.",
        ),
    ]
    return Section("data", "The data", lead, blocks)


def _commonest(events: pd.DataFrame) -> pd.DataFrame:
    """The fleet's summary, with the rarest minor types on one line if there are many."""
    if len(events) <= _MOST_TYPES:
        return events
    minor = events[events["role"] == "minor"].sort_values("events", ascending=False, kind="stable")
    rare = minor[_MOST_TYPES - 3 :]
    rest = {name: [rare[name].sum()] for name in ("events", "with_cost", "cost")}
    line = pd.DataFrame({"event": f"({len(rare):,} others)", "role": "minor", **rest})
    return pd.concat([minor[: _MOST_TYPES - 3], line, events.drop(minor.index)])


def _factors(prices: PriceList, fleet: Fleet) -> list[str]:
    """The model's covariates or, if it has none, those that it could have had."""
    if prices.model.process.covariates:
        return prices.model.process.covariates
    return list(fleet.covariates.query("usable and not varies")["covariate"])


def _checks_section(prices: PriceList) -> Section:
    verdicts = prices.diagnostics.verdicts
    passed = int(verdicts["ok"].sum())
    lead = f"Held against the log, the model passes {passed} of {counted(len(verdicts), 'check')}."
    blocks: list[Block] = [
        Checks(list(verdicts.itertuples())),
        Charts(list(diagnostic_charts.charts(prices.diagnostics))),
    ]
    return Section("diagnostics", "The diagnostics", lead, blocks)
