"""What each row of a log cost: its cost columns, added up in one currency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints
from fsc._errors import DataError
from fsc._history.columns import Columns, currency_columns, is_total, possible_costs
from fsc._notes import collect, note, warn
from fsc._tables.cells import spread
from fsc._tables.number_text import different_currencies, may_stand_for
from fsc._tables.numbers import read_money
from fsc._tables.table import Table
from fsc._words import amount, counted, listed

_UNREADABLE_COSTS = 0.01
_SAMPLE = 20_000
_CENT = 0.011


@dataclass(frozen=True)
class Amounts:
    """One cost column. It is checked only after rows were left out, whose cells may be anything."""

    column: str
    values: Floats  # After --exchange; NaN where blank or unreadable.
    unreadable: Bools
    currency: pd.Categorical | None

    def take(self, rows: Ints) -> "Amounts":
        currency = None if self.currency is None else self.currency[rows]
        return Amounts(self.column, self.values[rows], self.unreadable[rows], currency)


def read_amounts(table: Table, columns: Columns, rates: Mapping[str, float]) -> list[Amounts]:
    """Each cost column, with its currency from the column for that or else from its cells."""
    if not columns.costs:
        if rates or columns.currency:
            option = "--exchange" if rates else "--currency-col"
            raise DataError(f"{option} needs the costs of {table.name}. Name them with --cost-col.")
        return []
    stated = _stated_currency(table, columns)
    found = []
    for column in columns.costs:
        values, unreadable, currency = read_money(table, column)
        if stated is not None:
            both = stated if currency is None else np.where(stated.isna(), currency, stated)
            currency = pd.Categorical(both)
        if currency is not None and rates:
            factors = np.array([rates.get(_code(s, rates), 1.0) for s in currency.categories])
            values = values * spread(factors, currency.codes, 1.0)
        found.append(Amounts(column, values, unreadable, currency))
    return found


def checked_rates(exchange: Mapping[str, float] | None) -> dict[str, float]:
    rates = {}
    for code, given in (exchange or {}).items():
        rate = float(pd.to_numeric(str(given), errors="coerce"))
        if not 0 < rate < np.inf:
            raise DataError(f"--exchange gives {code} the rate {given}. Give a number above 0.")
        rates[str(code).strip().upper()] = rate
    return rates


def _stated_currency(table: Table, columns: Columns) -> pd.Categorical | None:
    names = [columns.currency] if columns.currency else []
    if "currency" not in columns.settled:
        names = currency_columns(list(columns.covariates))
    found = {name: table.labels(name) for name in names}
    found = {name: v for name, v in found.items() if not v.categories.str.contains(r"\d").all()}
    if len(found) > 1 and any(len(values.categories) > 1 for values in found.values()):
        raise DataError(
            f"{table.name}: the currency of the costs could be in any of {listed(list(found))}. "
            "Choose one with --currency-col, or say --currency-col none."
        )
    for values in found.values():
        codes = pd.Categorical(values.categories.str.upper())
        return codes.take(values.codes, allow_fill=True)
    return None


def _code(sign: str, rates: Mapping[str, float]) -> str:
    """The code among ``rates`` that a sign such as ``€`` stands for, or the sign itself."""
    fits = [code for code in rates if may_stand_for(sign, code) or may_stand_for(code, sign)]
    if sign in rates or not fits:
        return sign
    if len({rates[code] for code in fits}) > 1:
        raise DataError(f"'{sign}' could be any of {listed(fits)}. Give --exchange '{sign}=RATE'.")
    return fits[0]


def add_up(parts: list[Floats]) -> Floats:
    """The sum of several amounts for each row. A blank is zero, unless all are blank."""
    if len(parts) == 1:
        return parts[0]
    return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))


def check_amounts(table: Table, amounts: list[Amounts], rates: Mapping[str, float]) -> None:
    """Refuse costs that are unreadable, in several currencies, or counted twice."""
    for item in amounts:
        _check_readable(table, item)
    _check_currencies(table, amounts, rates)
    if len(amounts) < 2:
        return
    total = np.nansum([item.values for item in amounts], axis=0)
    for item in amounts if len(amounts) > 2 else []:
        if total.any() and _agree(2 * np.nan_to_num(item.values), total):
            raise DataError(
                f"{table.name}: '{item.column}' is the sum of the other cost columns, so every "
                "cost would count twice. Give --cost-col for the total or for its parts."
            )
    names = [item.column for item in amounts]
    note(f"The cost is the sum of {listed(names)}; a blank beside an amount is zero.")
    if totals := [name for name in names if is_total(name)]:
        warn(f"'{totals[0]}' is added to the other costs. If it includes them, give it alone.")


def currency_of(amounts: Sequence[Amounts], rates: Mapping[str, float]) -> str | None:
    """The currency that the costs end up in, if the file shows it."""
    signs = {
        str(sign)
        for a in amounts
        if a.currency is not None
        for sign in a.currency.unique().dropna()
    }
    own = [sign for sign in sorted(signs) if rates.get(_code(sign, rates), 1) == 1]
    return own[-1] if len(different_currencies(own)) == 1 else None


def _agree(ours: Floats, theirs: Floats) -> bool:
    either = (ours != 0) | (theirs != 0)
    return bool(np.isclose(ours, theirs, atol=4 * _CENT)[either].sum() >= 0.95 * either.sum())


def _check_readable(table: Table, item: Amounts) -> None:
    if not len(bad := np.flatnonzero(item.unreadable)):
        return
    problem = f"{table.quote(item.column, bad)} is no amount"
    if len(bad) >= _UNREADABLE_COSTS * len(table):
        raise DataError(
            f"{problem}. Such cells are {len(bad) / len(table):.1%} of the rows, and only under "
            f"{_UNREADABLE_COSTS:.0%} can pass as unknown costs. Correct them or leave them blank, "
            "or name another column with --cost-col."
        )
    warn(f"{problem}. The cost of {counted(len(bad), 'such row')} is unknown; the event counts.")


def _check_currencies(table: Table, amounts: list[Amounts], rates: Mapping[str, float]) -> None:
    first_row: dict[str, int] = {}
    unmarked = np.zeros(len(table), dtype=bool)
    for item in amounts:
        if item.currency is not None:
            paid = np.flatnonzero(np.nan_to_num(item.values))
            codes, first = np.unique(item.currency.codes[paid], return_index=True)
            signs = item.currency.categories[codes[codes >= 0]]
            first_row |= dict(zip(signs, paid[first[codes >= 0]], strict=True))
            unmarked[paid[item.currency.codes[paid] < 0]] = True
        elif rates:
            unmarked |= np.nan_to_num(item.values) != 0
    used = {_code(sign, rates) for sign in first_row}
    if rates and not used:
        raise DataError(
            f"--exchange has no effect: {table.name} shows no currency. Name its column with "
            "--currency-col."
        )
    others = different_currencies(sorted(used - {*rates}))
    # One currency may go without a rate: it is the one that the others are converted to.
    if len(others) > 1 or (others and any(rates.get(code) == 1 for code in used)):
        where = [f"{sign} ({table.row_name(row)})" for sign, row in sorted(first_row.items())]
        raise DataError(
            f"{table.name} mixes currencies: {listed(where)}. Give each its rate, as in "
            f"--exchange '{others[-1]}=RATE'. If a column of currencies is not that of these "
            "costs, say --currency-col none."
        )
    if absent := [code for code in rates if code not in used]:
        warn(f"No cost in {table.name} is in {listed(absent)}, which --exchange names.")
    if rates:
        factors = [f"{code} by {rates.get(code, 1):g}" for code in sorted(used)]
        note(f"Multiplied the amounts in {listed(factors)}.")
        if unmarked.any():
            warn(
                f"{table.where(np.flatnonzero(unmarked))}: the cost has no currency, and "
                "--exchange leaves it as it is. If it needs a rate, fill in its currency."
            )


def question_other_costs(table: Table, columns: Columns, machine: Ints) -> None:
    """Warn of columns that look like costs, and are neither taken nor parts of what is taken."""
    names = possible_costs(list(columns.covariates))
    if not names or not columns.costs or (len(columns.costs) == 1 and is_total(columns.costs[0])):
        return
    rows = np.arange(0, len(table), 1 + len(table) // _SAMPLE)
    sample = table.take(rows)
    taken = sum((_numbers(sample, name) for name in columns.costs), np.zeros(len(rows)))
    others, every = {}, {name: _numbers(sample, name) for name in names}
    for name, values in every.items():
        per_machine = pd.Series(values).groupby(machine[rows]).nunique()
        is_fixed = len(per_machine) < len(rows) and per_machine.max() == 1
        if values.max() > 1 and not is_fixed and not _agree(values, taken):
            others[name] = values
    if not others or any(_agree(np.sum([*p.values()], axis=0), taken) for p in (others, every)):
        return
    sums = [f"'{name}' ({amount(_numbers(table, name).sum())})" for name in others]
    warn(
        f"{table.name}: the costs are taken from {listed(columns.costs)}, and not from "
        f"{listed(sums)}. If that is cost too, prices are too low: repeat --cost-col for every "
        "column to add, or name the total."
    )


def _numbers(table: Table, column: str) -> Floats:
    try:
        with collect(silent=True):
            return np.nan_to_num(read_money(table, column)[0])
    except DataError:  # A column that nobody asked for must not stop the run.
        return np.zeros(len(table))
