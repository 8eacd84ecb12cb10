"""The few lines with which a command ends."""

import shlex

from fsc._cli.screen import Screen
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._report.price_list import PriceList
from fsc._report.text import COST_PARTS, TimeUnit
from fsc._words import amount, counted, listed

_PROFILES_SHOWN = 12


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
    tariff, quotes, contract = result.tariff, result.quotes, result.contract
    factors = list(tariff.columns[: tariff.columns.get_loc("price")])
    has_price = tariff["price"].notna().all()
    order = "price" if has_price else "minor_failures"
    shown = ["price", "price_low", "price_high", "premium"] if has_price else []
    shown += ["pm_visits"] + ["minor_failures", "catastrophic_failures"] * (not has_price)
    ranked = tariff.sort_values(order, kind="stable")
    title = "Tariff for a new machine"
    if len(ranked) > _PROFILES_SHOWN:
        ranked = ranked.iloc[[0, 1, 2, -3, -2, -1]]
        title += f": the lowest and highest of {len(tariff):,} profiles"
    screen.table(ranked[[*factors, *(name for name in shown if name in tariff)]], title)

    length = TimeUnit(result.fleet._log.time_unit).span(contract.duration)
    screen.say("\nSummary", style="bold")
    if not has_price:
        failures = (quotes["minor_failures"] + quotes["catastrophic_failures"]).sum()
        screen.say(
            f"Over {length}, the fleet can expect {failures:,.1f} failures. The log "
            "has no costs, so there is no price: give them with --unit-cost LABEL=AMOUNT."
        )
        return
    low, high = ranked.iloc[0], ranked.iloc[-1]
    opening = f"A contract for {length} on a new machine breaks even at {amount(low['price'])}"
    if len(tariff) == 1:
        interval = f"{amount(low['price_low'])} to {amount(low['price_high'])}"
        screen.say(f"{opening} (95% interval {interval}).")
    else:
        screen.say(f"{opening} to {amount(high['price'])}, depending on {listed(factors)}.")
    total = quotes["price"].sum()
    screen.say(
        f"For the {counted(len(quotes), 'machine')} in the log, as they stand today, it comes to "
        f"{amount(total)} in all, or {amount(total / len(quotes))} each on average."
    )
    shares = [
        f"{quotes[c].sum() / total:.0%} {n.lower()}"
        for c, n in COST_PARTS.items()
        if quotes[c].any()
    ]
    if len(shares) > 1:
        screen.say(f"That is {', '.join(shares[:-1])} and {shares[-1]}.")
    if "premium" in quotes:
        screen.say(
            f"With loading and charges, the premiums total {amount(quotes['premium'].sum())}."
        )
    if result.warnings:
        screen.say(
            f"Before using these prices, see {counted(len(result.warnings), 'warning')} above."
        )
