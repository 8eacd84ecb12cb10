"""The top of the price report: what a contract costs, in plain words."""

from collections.abc import Iterator, Sequence

from fsc._report.charts import style
from fsc._report.charts.price_charts import PART_COLOURS
from fsc._report.pages.page import Answer, Bars
from fsc._report.price_list import PriceList
from fsc._report.text import (
    COST_PARTS,
    TimeUnit,
    fixed,
    level_text,
    money,
    money_places,
    number,
    percent,
    profile_text,
)
from fsc._report.typical import Typical
from fsc._words import counted, listed

_MOST_DRIVERS = 5
_MOST_WARNINGS = 6


def answer(prices: PriceList, typical: Typical, unit: TimeUnit) -> Answer:
    row, span = typical.row, unit.span(prices.contract.duration)
    machine = "a typical new machine" if len(prices.tariff) > 1 else "a new machine"
    if typical.has_costs:
        headline = f"A contract for {span} on {machine} is expected to cost {money(row['price'])}."
    else:
        failures = number(typical.measure[typical.position], 3)
        headline = f"Over {span}, {machine} is expected to have {failures} failures."
    blocks = [_split(typical)] if typical.has_costs else []
    return Answer(
        headline,
        " ".join(_lead(prices, typical)),
        first_warnings(prices.warnings, prices.diagnostics.verdicts["verdict"]),
        list(_figures(prices, typical)),
        [*blocks, _drivers(typical)],
    )


def first_warnings(warnings: Sequence[str], urgent: Sequence[str] = ()) -> list[str]:
    """The warnings for the top of a page, those that start with an ``urgent`` text first."""
    ordered = sorted(warnings, key=lambda text: not text.startswith(tuple(urgent)))
    if len(ordered) <= _MOST_WARNINGS:
        return ordered
    rest = len(ordered) - _MOST_WARNINGS + 1
    return [*ordered[:-rest], f"There are {rest} more warnings under “How it was made”."]


def _lead(prices: PriceList, typical: Typical) -> Iterator[str]:
    row, contract = typical.row, prices.contract
    if not typical.has_costs:
        yield "The log holds no costs, so there is no price: give them with --unit-cost."
    elif "premium" in row:
        yield f"That is the break-even price; the premium to charge is {money(row['premium'])}."
    else:
        yield "That is the break-even price, before any margin or expenses."
    if typical.has_costs and contract.cover:
        yield f"It covers only {listed(contract.cover)}."
    kept = [
        f"{name} of {money(amount)}"
        for name, amount in (
            ("a deductible", contract.deductible),
            ("a limit per failure", contract.event_limit),
            ("a limit per contract", contract.limit),
        )
        if amount and amount < float("inf")
    ]
    if kept:
        yield f"It allows for {' and '.join(kept)}."
    if contract.inflation:
        yield "It includes inflation."
    if contract.discount_rate:
        yield "It is a present value."
    if drivers := typical.drivers():
        first = drivers[0]
        rise = f"{percent(first.high / first.low - 1)} more" if first.low > 0 else "more"
        verb = "costs" if typical.has_costs else "has"
        noun = "" if typical.has_costs else " failures"
        yield (
            f"What matters most is {first.name}: at “{level_text(first.high_level)}” the machine "
            f"{verb} {rise}{noun} than at “{level_text(first.low_level)}”."
        )


def _figures(prices: PriceList, typical: Typical) -> Iterator[tuple[str, str, str]]:
    row, measure, quotes = typical.row, typical.measure, prices.quotes
    fleet = f"The fleet's {counted(len(quotes), 'machine')}"
    places = money_places(measure)
    spread = f"{fixed(measure.min(), places)} to {fixed(measure.max(), places)}"
    if typical.has_costs:
        interval = f"95% interval {money(row['price_low'])} to {money(row['price_high'])}"
        yield "Break-even price", money(row["price"]), interval
        if "premium" in row:
            yield "Premium", money(row["premium"]), "with its loading, expenses and commission"
        mean = money(quotes["price"].mean())
        existing = fleet, mean, "average break-even price, at their present age and history"
    else:
        visits = f"and {counted(row['pm_visits'], 'visit')}"
        yield "Expected failures", number(measure[typical.position], 3), visits
        failures = quotes["minor_failures"].mean() + quotes["catastrophic_failures"].mean()
        existing = fleet, number(failures, 3), "failures each, at their present age and history"
    if len(measure) > 1:
        what = "break-even prices" if typical.has_costs else "expected failures"
        yield f"Across {counted(len(measure), 'profile')}", spread, f"{what} for a new machine"
    yield existing


def _split(typical: Typical) -> Bars:
    row = typical.row
    counts = (
        counted(row["pm_visits"], "visit"),
        f"{number(row['minor_failures'], 2)} expected",
        f"{number(row['catastrophic_failures'], 2)} expected",
    )
    places, items = money_places([row["price"]]), []
    for (column, name), count in zip(COST_PARTS.items(), counts, strict=True):
        if row[column] > 0:
            share = row[column] / row["price"]
            value = f"{fixed(row[column], places)} ({percent(share)})"
            items.append((name, count, value, 0.0, share, PART_COLOURS[column]))
    return Bars("Where the money goes", items, _profile_note(typical))


def _drivers(typical: Typical) -> Bars:
    drivers = typical.drivers()
    places = money_places(typical.measure)
    least = min((driver.low for driver in drivers), default=0.0)
    width = max((driver.high for driver in drivers), default=1.0) - least
    items = [
        (
            driver.name,
            f"{level_text(driver.low_level)} → {level_text(driver.high_level)}",
            f"{fixed(driver.low, places)} → {fixed(driver.high, places)}",
            (driver.low - least) / width,
            (driver.high - least) / width,
            style.MUTED,
        )
        for driver in drivers[:_MOST_DRIVERS]
    ]
    note = "Each bar changes one factor of the typical machine, from its best level to its worst."
    if len(drivers) > _MOST_DRIVERS:
        note += f" These are the strongest {_MOST_DRIVERS} of {len(drivers)}."
    if typical.has_costs:
        return Bars("What drives the price", items, note)
    return Bars("What drives the failures", items, f"{note} {_profile_note(typical)}")


def _profile_note(typical: Typical) -> str:
    if not typical.profile:
        return ""
    return f"The typical machine is the fleet's median profile: {profile_text(typical.profile)}."
