"""The few lines with which a command ends."""

import shlex

import pandas as pd

from fsc._cli.screen import Screen
from fsc._engines.cash_flows import COUNT_COLUMNS
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._report.price_list import PriceList
from fsc._report.text import COST_PARTS, TimeUnit
from fsc._words import amount, counted, listed

_PROFILES_SHOWN = 12
_HEADERS = {"price": "expected cost", "price_low": "cost, low", "price_high": "cost, high"}


def show_fleet(screen: Screen, fleet: Fleet) -> None:
    screen.say(f"{fleet._log.source}: {fleet._headline()}.")


def show_account(screen: Screen, fleet: Fleet) -> None:
    account = fleet.account
    screen.table(account.drop(columns=["cost"] * (fleet._log.cost is None)), "Rows and money")


def show_selection(screen: Screen, model: Model) -> None:
    """Unless ``--auto`` has told of its choices in words."""
    if len(model.selection) and not any(item.is_choice for item in model._notes):
        screen.table(model.selection, "Selection")


def suggest_factors(screen: Screen, fleet: Fleet) -> None:
    usable = fleet.covariates.query("usable")
    fixed, varying = (usable["covariate"][usable["varies"] == v].tolist() for v in (False, True))
    screen.say("\nNo formula was given, so the tariff is flat.")
    if fixed:
        screen.say(f"Columns that could be factors: {listed(fixed, 20)}. For instance, add")
        screen.say(f"  --failures {shlex.quote(' + '.join(fixed[:3]))}")
    if varying:
        screen.say(
            f"Columns that change within a machine: {listed(varying, 20)}. These could be factors "
            "only if they are known before the failure, and do not describe it."
        )


def show_prices(screen: Screen, result: PriceList) -> None:
    tariff, quotes, contract = result._new_machines, result._in_service, result.contract
    factors, has_price = result.model.process.covariates, tariff["price"].notna().all()
    order = "price" if has_price else "minor_failures"
    shown = ["premium", "price", "price_low", "price_high"] if has_price else []
    shown += ["pm_visits"]
    if not has_price:
        shown += ["covered_failures"] if contract.cover else COUNT_COLUMNS
    ranked = tariff.sort_values(order, kind="stable")
    title = "Tariff for a new machine"
    if len(ranked) > _PROFILES_SHOWN:
        ranked = ranked.iloc[[0, 1, 2, -3, -2, -1]]
        title += f": the lowest and highest of {len(tariff):,} profiles"
    table = ranked[[*factors, *(name for name in shown if name in tariff)]]
    screen.table(table.rename(columns=_HEADERS), title)

    length = TimeUnit(result.fleet._log.time_unit).span(contract.duration)
    screen.say("\nSummary", style="bold")
    if not has_price:
        failures = quotes.get("covered_failures", quotes[list(COUNT_COLUMNS)]).to_numpy().sum()
        screen.say(
            f"Over {length}, the {counted(len(quotes), 'machine')} in service can expect "
            f"{failures:,.1f}{' covered' * ('covered_failures' in quotes)} failures. The log "
            "has no costs, so there is no price: give them with --unit-cost LABEL=AMOUNT."
        )
        return
    opening, low = f"A contract for {length} on a new machine", ranked.iloc[0]
    depends = f", depending on {listed(factors)}" * (len(tariff) > 1)
    if "premium" in tariff:
        screen.say(f"{opening} sells for {_span(tariff['premium'])}{depends}.")
        opening, depends = "It", ""
    if len(tariff) == 1:
        depends = f" (95% interval {amount(low['price_low'])} to {amount(low['price_high'])})"
    screen.say(f"{opening} has an expected cost of {_span(tariff['price'])}{depends}.")
    total, fleet = quotes["price"].sum(), f"the {counted(len(quotes), 'machine')} in service"
    premiums = (
        f"premiums total {amount(quotes['premium'].sum())} and the " if "premium" in quotes else ""
    )
    screen.say(
        f"For {fleet}, as they stand today, the {premiums}expected cost is {amount(total)} in all, "
        f"or {amount(total / max(len(quotes), 1))} each on average."
    )
    shares = [
        f"{quotes[c].sum() / total:.0%} {n.lower()}"
        for c, n in COST_PARTS.items()
        if quotes[c].any()
    ]
    if len(shares) > 1:
        screen.say(f"That is {', '.join(shares[:-1])} and {shares[-1]}.")
    if "premium" not in quotes:
        screen.say("There is no loading. Add one with --principle and --loading.")
    if result.warnings:
        screen.say(
            f"Before using these prices, see {counted(len(result.warnings), 'warning')} above."
        )


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(map(amount, (values.min(), values.max()))))
