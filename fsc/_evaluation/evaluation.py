"""Judging any prices against what the contracts then cost."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fsc._arrays import Floats, Ints, group_rows, sum_by
from fsc._display import panel
from fsc._errors import DataError
from fsc._evaluation.tables import COLUMNS, Measures, Payments, make_tables
from fsc._evaluation.verdict import best_tariff, verdict
from fsc._notes import Note, Noted, collect, note, warn
from fsc._output import PathLike
from fsc._tables.numbers import require_numbers
from fsc._tables.table import Source, Table, read_table
from fsc._words import amount, choices, counted, key, listed

if TYPE_CHECKING:
    from fsc._contracts.contract import Contract
    from fsc._model.model import Model

Split = float | str | datetime.date | np.datetime64
Column = TypeVar("Column", Floats, pd.Categorical)

_FEW_CONTRACTS = 30
_DOMINANT_SHARE = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Noted):
    """How tariffs did on a set of contracts. Made by ``evaluate`` and ``backtest``.

    Intervals are 95% and take the contracts as independent. Contracts that tie stay together, so
    no table depends on the order of the rows. With several splits, each table starts with a
    column ``split``, and ``best`` and ``verdict`` speak of them all.

    Attributes:
        contracts: ``machine``, ``cost`` and a price under each tariff, then the factors in ``by``.
        loss_ratios: Total cost over total price, by tariff. A back-test adds ``total_low`` and
            ``total_high``, the 95% range for the total cost as predicted at the split.
        loss_ratios_by_factor: The same for each level of each factor.
        development: The cost up to each ``time`` into the contract, over the whole price. A
            back-test with no contract limit adds ``earned_share``, the share of its cost that the
            tariff expected by then: at break-even the two are equal.
        quantiles: Mean price and mean cost in bins of rising price.
        lorenz: The share of cost against the share of contracts, in order of price.
        lorenz_gini: Twice the area between that curve and the diagonal, and the mean ``deviance``
            of the costs from the prices: the lower, the nearer each price was to its cost.
        ordered_lorenz: The share of cost against the share of the ``base`` price, in order of the
            relativity ``alternative / base``.
        gini: The index of each such curve. A high one means that the alternative finds contracts
            that the base misprices.
        double_lift: Each tariff's ``mean price / mean cost - 1`` in bins of rising relativity.
        adverse_selection: The base's loss ratio when all who are offered less leave it.
        tariffs: The tariffs' names.
        best: The mini-max tariff: the base whose largest Gini index is smallest.
        verdict: Whether the prices covered the costs, and which tariff ranks risks best, in words.
    """

    contracts: pd.DataFrame
    loss_ratios: pd.DataFrame
    loss_ratios_by_factor: pd.DataFrame
    development: pd.DataFrame
    quantiles: pd.DataFrame
    lorenz: pd.DataFrame
    lorenz_gini: pd.DataFrame
    ordered_lorenz: pd.DataFrame
    gini: pd.DataFrame
    double_lift: pd.DataFrame
    adverse_selection: pd.DataFrame
    tariffs: tuple[str, ...]
    best: str
    verdict: str
    _source: str = ""
    _checksum: str = ""
    _files: tuple[PathLike, ...] = ()  # The inputs, which no output may replace.
    _deviance_power: float = 1.5
    # The next five are a back-test's.
    _time_unit: str | None = None
    _contract: "Contract | None" = None
    _split: Split | None = None
    _by_split: tuple["Evaluation", ...] = ()  # Empty for a single split.
    _models: Mapping[str, "Model"] = field(default_factory=dict)
    _notes: tuple[Note, ...] = ()

    def at(self, split: Split) -> "Evaluation":
        """One split of a back-test, as if it had been run alone.

        Args:
            split: As it was given to ``backtest``.

        Returns:
            That split's tables, best tariff and verdict.

        Examples:
            >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 100, seed=1))
            >>> both = fsc.backtest(fleet, fsc.Contract(1), split=[3, 4])
            >>> len(both.loss_ratios), len(both.at(4).loss_ratios)
            (2, 1)
        """
        parts = {key(p._split): p for p in self._by_split or [self] if p._split is not None}
        if key(split) not in parts:
            raise DataError(f"The evaluation has no split '{split}'. {choices(split, parts)}")
        return parts[key(split)]

    def __repr__(self) -> str:
        return (
            f"<Evaluation: {counted(len(self.contracts), 'contract')}, tariffs "
            f"{listed(self.tariffs)}; best {self.best}>"
        )

    def _repr_html_(self) -> str:
        tables = {"Loss ratios": self.loss_ratios, "Ranking": self.lorenz_gini, "Gini": self.gini}
        return panel("Evaluation", self.verdict, tables, self.warnings)


def evaluate(
    table: Source,
    *,
    cost_col: str,
    prices: Sequence[str] | str,
    by: Sequence[str] | str = (),
    bins: int = 10,
    machine_col: str | None = None,
    time_col: str | None = None,
    deviance_power: float = 1.5,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Evaluation:
    """Judge tariffs, ours or anyone's, on contracts whose cost is known.

    Args:
        table: A data frame or a file with a row per contract.
        cost_col: What each contract cost; 0 if nothing happened.
        prices: The column of each tariff. Every price must be positive.
        by: Factors to give loss ratios for. A number with many values is cut into bins.
        bins: The most bins for the quantile plot, the double lift and such a number.
        machine_col: For a table with a row per cost, the contract that it belongs to. A
            contract's rows repeat its whole price and its factors, and its costs are added up.
        time_col: With ``machine_col``, each cost's time into its contract, for ``development``.
        deviance_power: The Tweedie power of the deviance: 1 (Poisson) suits counts.
        sheet: The sheet of a workbook, or the object in an .RData file.
        separator: Between the fields of a text file. By default it is detected, as the next two.
        decimal: The decimal mark, ``.`` or ``,``.
        encoding: Of a text file.

    Returns:
        The loss ratios, the measures of lift and a verdict.

    Examples:
        >>> table = pd.DataFrame({"cost": [0, 10, 20, 50], "old": 20, "new": [5, 10, 25, 40]})
        >>> evaluate(table, cost_col="cost", prices=["old", "new"]).gini.round(2)
          base alternative  gini  std_error
        0  old         new  0.50       0.18
        1  new         old -0.14       0.08
    """
    prices, by = as_names(prices), as_names(by)
    measures = Measures(bins, deviance_power)
    if time_col is not None and machine_col is None:
        raise DataError("--time-col is for a table with a row per cost. Give --machine-col too.")
    with collect() as notes:
        rows = read_table(
            table,
            expect=[cost_col, *prices, *by],
            sheet=sheet,
            separator=separator,
            decimal=decimal,
            encoding=encoding,
        )
        cost_col = rows.column(cost_col, "--cost-col")
        prices = [rows.column(name, "--price") for name in prices]
        check_tariff_names(prices, "--price")
        if cost_col in prices:
            raise DataError(f"'{cost_col}' is both the cost and a price. Name different columns.")
        by = [rows.column(name, "--by") for name in by]
        amounts = _costs(rows, cost_col)
        names, contract, first = _contracts(rows, machine_col)

        def of_contract(column: str, values: Column, codes: Floats | Ints) -> Column:
            if len(bad := np.flatnonzero(codes != codes[first][contract])):
                raise DataError(
                    f"{rows.where(bad)}: '{column}' differs from row "
                    f"{rows.rows[first[contract[bad[0]]]]} of the same contract. Repeat it on each "
                    "row, or leave out --machine-col if every row is a contract."
                )
            return values[first]

        quoted = {name: _prices(rows, name) for name in prices}
        factors = {name: rows.covariate(name) for name in by}
        result = judge(
            names,
            sum_by(contract, amounts, len(first)),
            {name: of_contract(name, values, values) for name, values in quoted.items()},
            {name: of_contract(name, values, values.codes) for name, values in factors.items()},
            None if time_col is None else _payments(rows, time_col, contract, amounts),
            measures,
            rows.name,
        )
    files = (os.path.abspath(table),) if isinstance(table, str | os.PathLike) else ()
    return replace(result, _files=files, _checksum=rows.checksum, _notes=tuple(notes))


def judge(
    machines: NDArray[np.generic],
    cost: Floats,
    prices: Mapping[str, Floats],
    factors: Mapping[str, pd.Categorical],
    payments: Payments | None,
    measures: Measures,
    source: str,
    ranges: Mapping[str, tuple[float, float]] | None = None,
) -> Evaluation:
    """The evaluation of checked costs and positive prices, an entry per contract.

    ``ranges`` holds what the tariffs that predict one gave as the range of the total cost.
    """
    if len(cost) < 2:
        raise DataError(f"{source} gives {counted(len(cost), 'contract')}. Give at least two.")
    if not cost.sum() > 0:
        raise DataError(
            f"{source}: the contracts cost {amount(cost.sum())} in all, so there is nothing to "
            "judge a price by. Check the cost column and the period."
        )
    if len(cost) < _FEW_CONTRACTS:
        warn(f"With {len(cost)} contracts, the intervals and the verdict are only a rough guide.")
    elif (share := cost.max() / cost.sum()) > _DOMINANT_SHARE:
        warn(
            f"One contract, {machines[cost.argmax()]}, has {share:.0%} of all cost: the verdict "
            "may rest on it alone, and the intervals are too narrow."
        )
    tables = make_tables(cost, prices, factors, payments, measures)
    if ranges is not None:
        ends = [ranges.get(name, (np.nan, np.nan)) for name in prices]
        tables["loss_ratios"][["total_low", "total_high"]] = np.array(ends)
    best = best_tariff(tables["gini"], tables["loss_ratios"])
    columns = {"machine": machines, "cost": cost, **prices}
    columns |= {name: values for name, values in factors.items() if name not in columns}
    return Evaluation(
        contracts=pd.DataFrame(columns),
        tariffs=tuple(prices),
        best=best,
        verdict=verdict(best, tables["gini"], tables["lorenz_gini"], tables["loss_ratios"]),
        _source=source,
        _deviance_power=measures.deviance_power,
        **tables,
    )


def over_splits(parts: Sequence[Evaluation]) -> Evaluation:
    """The back-tests of the same tariffs at several splits, as one."""
    tables = {}
    for name in ("contracts", *COLUMNS):
        frames = [getattr(part, name) for part in parts]
        splits = pd.Series([part._split for part in parts]).repeat([*map(len, frames)])
        tables[name] = pd.concat(frames, ignore_index=True)
        tables[name].insert(0, "split", splits.to_numpy())
    best = best_tariff(tables["gini"], tables["loss_ratios"])
    said = verdict(best, tables["gini"], tables["lorenz_gini"], tables["loss_ratios"])
    return replace(parts[-1], best=best, verdict=said, _by_split=tuple(parts), **tables)


def as_names(given: Iterable[object] | str | None) -> list[str]:
    return [given] if isinstance(given, str) else [*map(str, () if given is None else given)]


def check_tariff_names(names: Sequence[str], option: str) -> None:
    if not names:
        raise DataError(f"There is no tariff to judge. Give at least one {option}.")
    keys = [key(name) for name in names]
    for name, own in zip(names, keys, strict=True):
        if own in ("", "machine", "cost"):
            raise DataError(
                f"{option}: a tariff cannot be called '{name}', because its prices go in a table "
                "beside 'machine' and 'cost'. Give it another name."
            )
        if keys.count(own) > 1:
            raise DataError(f"{option}: two tariffs are called '{name}'. Give each once.")


def _costs(rows: Table, column: str) -> Floats:
    costs = require_numbers(rows, column, allow_blank=True)
    if len(blank := np.flatnonzero(np.isnan(costs))):
        raise DataError(
            f"{rows.where(blank)}: the cost in column '{column}' is blank. Write 0 if there was "
            "none, or remove the row if it is unknown."
        )
    if len(credits := np.flatnonzero(costs < 0)):
        warn(
            f"{rows.where(credits)}: negative costs of {amount(costs[credits].sum())} in all are "
            "kept, and lower every loss ratio."
        )
    return costs


def _prices(rows: Table, column: str) -> Floats:
    prices = require_numbers(rows, column, allow_blank=True)
    if len(bad := np.flatnonzero(~(prices > 0))):
        raise DataError(
            f"{rows.where(bad)}: the price in column '{column}' is "
            f"{rows.cell(column, bad[0]) or 'missing'}. Tariffs are compared by their ratio, so "
            "give a positive price, or remove the row."
        )
    return prices


def _contracts(rows: Table, column: str | None) -> tuple[NDArray[np.generic], Ints, Ints]:
    """The contracts' names, each row's contract, and each contract's first row."""
    if column is None:
        each = np.arange(len(rows))
        found = rows.find("machine")
        return np.asarray(rows.labels(found), dtype=object) if found else rows.rows, each, each
    column = rows.column(column, "--machine-col")
    names = rows.labels(column)
    rows.require_filled(column, names.codes < 0, "name")
    contract, first = group_rows([names], len(rows))
    if len(first) < len(rows):
        note(f"{counted(len(rows), 'row')} are added up into {counted(len(first), 'contract')}.")
    return np.asarray(names[first], dtype=object), contract, first


def _payments(rows: Table, column: str, contract: Ints, amounts: Floats) -> Payments:
    column = rows.column(column, "--time-col")
    time, paid = require_numbers(rows, column, allow_blank=True), amounts != 0
    if len(bad := np.flatnonzero(paid & ~(time >= 0))):
        raise DataError(
            f"{rows.where(bad)}: '{column}' is {rows.cell(column, bad[0]) or 'blank'}. Give the "
            "time from the start of the contract to this cost."
        )
    return Payments(contract[paid], time[paid], amounts[paid], float(np.nanmax(np.r_[time, 0])))
