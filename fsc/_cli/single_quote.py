"""One machine's quote, in a few lines that a person can read."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fsc._cli.screen import Screen
from fsc._contracts.book import Book, contract_for, find_machines, fixed_interval, make_book
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import MachineSource, Quoted
from fsc._engines.cash_flows import COUNT_COLUMNS
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._notes import collect
from fsc._pricing.periods import monthly_fee
from fsc._report.assumptions import Statements, terms
from fsc._report.text import COST_PARTS, TimeUnit, heading, level_text, money, number, percent


def show_quote(
    screen: Screen, model: Model, contract: Contract, table: pd.DataFrame, source: MachineSource
) -> None:
    row, unit = table.to_dict("records")[0], TimeUnit.of(model)
    contract = contract_for(model, contract)
    with collect(silent=True):  # The quote has said it all.
        quoted = Quoted(table.iloc[:, : table.columns.get_loc("price")])
        if isinstance(source, Fleet):
            quoted = find_machines(model, contract, source).pick(row["machine"])
        book = make_book(model, contract, quoted)
    name = f"machine {row['machine']}" if "machine" in row else "one machine"
    sections = {
        f"Quote for {name}": _amounts(book, row),
        "Expected during the contract": _events(model, row),
        "Machine": _machine(model, row, unit),
        "Terms": terms(contract, unit, fixed_interval(book)),
    }
    width = max(len(label) for items in sections.values() for label, _ in items)
    for position, (title, items) in enumerate(sections.items()):
        screen.say("\n" * bool(position) + title, style="bold")
        for label, text in items:
            screen.say(f"  {label:<{width}}  {text}")
    if "premium" not in row and model.process.costs:
        screen.say(
            "\nThis quote has no loading: sold at it, the contract only breaks even. Add one with "
            "--principle and --loading."
        )


def _amounts(book: Book, row: Mapping[str, float]) -> Statements:
    if not book.terms.has_costs:
        return [("Expected cost", "unknown, since the model has no costs")]
    cost = money(row["price"])
    if "price_low" in row:
        cost += f" (95% interval {money(row['price_low'])} to {money(row['price_high'])})"
    if "price_std_error" in row:
        cost += f", simulated to a standard error of {money(row['price_std_error'])}"
    items = [("Expected cost", cost)]
    items += [(f"  {name}", money(row[part])) for part, name in COST_PARTS.items() if row[part]]
    if "premium" in row:
        items.insert(0, ("Premium", money(row["premium"])))
        charges = ("risk_loading", "expenses", "commission")
        items += [(heading(name), money(row[name])) for name in charges if row[name]]
    if (fee := monthly_fee(book, np.array([row.get("premium", row["price"])]))) is not None:
        rising = " at first" * bool(book.terms.contract.fee_index)
        items.insert(
            1,
            ("Monthly fee", money(fee[0]) + rising)
            if "premium" in row
            else ("  Per month", money(fee[0]) + rising),
        )
    if "price_per_usage" in row:
        items.append(("Cost per unit of usage", number(row["price_per_usage"])))
        items.append(("Per unit of excess usage", number(row["excess_usage_rate"])))
    for name, value in row.items():
        if name == "sd" or (name.startswith(("var_", "tvar_")) and name not in book.quoted.frame):
            items.append((heading(name), money(value)))
    if "loss_probability" in row:
        items.append((heading("loss_probability"), percent(row["loss_probability"], 1)))
    return items


def _events(model: Model, row: Mapping[str, float]) -> Statements:
    names = ("pm_visits", *COUNT_COLUMNS, "covered_failures")
    items = [(heading(name), number(row[name], 3, trim=True)) for name in names if name in row]
    for kind in model.process.kinds:
        if (count := row.get(f"count[{kind.label}]")) is not None:
            cost = money(row[f"cost[{kind.label}]"])
            items.append((f"  {kind.label}", f"{number(count, 3, trim=True)}, costing {cost}"))
    return items


def _machine(model: Model, row: Mapping[str, float], unit: TimeUnit) -> Statements:
    items = [("Age", unit.span(row["age"], 3) if row.get("age") else "new")]
    process = model.process
    names = [*process.covariates, *(item.name for item in process.histories)]
    items += [(name, level_text(row[name])) for name in names]
    if row.get("usage_rate", np.nan) > 0 and "usage_rate" not in names:
        items.append(("Usage", f"{number(row['usage_rate'])} per {unit.singular}"))
    if "experience_factor" in row:
        items.append(
            ("Own record", f"{row['experience_factor']:.2f} times the minor failures of its like")
        )
    if not row.get("in_service", True):
        items.append(("In service", "no: it left before the log ended"))
    return items
