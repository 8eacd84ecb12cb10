"""A book of contracts at a valuation date: its forecast and its provision."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fsc._arrays import Bools
from fsc._book.contract_table import DAY, Stated, read_contracts
from fsc._book.earning import EARNINGS, earning_curve, unearned_shares
from fsc._book.projection import FREQUENCIES, Projection, calendar_periods, cost_ranges
from fsc._book.standing import Register
from fsc._book.to_date import logged_costs, unreported_costs
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import FileFormat
from fsc._diagnostics.experience import check_arguments
from fsc._display import panel
from fsc._engines.simulator import generator
from fsc._errors import ContractError, DataError
from fsc._history.fleet import Fleet
from fsc._history.request import Time
from fsc._model.model import Model
from fsc._notes import Note, Noted, collect, note, warn
from fsc._pricing.total_range import TotalRange
from fsc._tables.dates import parse_date
from fsc._tables.table import Source
from fsc._words import amount, choices, counted, find, key
from fsc._work import one_thread

AMOUNTS = ["fee", "cost_to_date", "unreported_cost", "future_cost", "unearned_fee", "shortfall"]
NO_ADVICE = "These figures are inputs to the accounts, and no accounting advice."


@dataclass(frozen=True, eq=False, repr=False)
class Valuation(Noted):
    """What ``book`` returns. Its figures are inputs to the accounts, and no accounting advice.

    Attributes:
        as_of: The valuation date.
        provision: A row per contract: its own columns, its ``status``, and ``cost_to_date``,
            ``unreported_cost``, ``future_cost``, ``unearned_fee`` and ``shortfall``.
        forecast: By ``period``: the ``contracts`` in force, the ``fees`` earned, the expected
            ``cost``, and its 95% range from ``cost_low`` to ``cost_high``.
        forecast_by_type: By ``period`` and ``event``: the expected ``count`` and ``cost``.
        earning_curve: By the share of the duration that has ``elapsed``: the share of the
            expected ``cost``, and that of the fee that is ``earned``.
    """

    as_of: pd.Timestamp
    provision: pd.DataFrame
    forecast: pd.DataFrame
    forecast_by_type: pd.DataFrame
    earning_curve: pd.DataFrame
    _range: TotalRange
    _period: str
    _earning: str
    _by: tuple[str, ...]
    _fleet: Fleet
    _files: tuple[Path, ...]
    _notes: tuple[Note, ...]

    def totals(self, by: str | Sequence[str] = ()) -> pd.DataFrame:
        """The provision added up. A shortfall is never set off against another contract's margin.

        Args:
            by: Columns of ``provision``, or factors of the log. Without any, the one row also has
                the 95% range of the future cost.

        Returns:
            The number of ``contracts``, their amounts, and the expected ``loss_ratio`` over their
            whole life.

        Examples:
            >>> dates = ["2023-03-01", "2024-03-01"]
            >>> fleet = fsc.read_events(pd.DataFrame({"machine": "A", "date": dates, "cost": 90}))
            >>> contracts = pd.DataFrame({"machine": ["A"], "start": "2023-06-01", "duration": 2})
            >>> model = fsc.make_model(baseline={"rate": 2}, costs={"failure": 100})
            >>> fsc.book(model, fleet, contracts).totals("status")["cost_to_date"].tolist()
            [90.0]
        """
        table = self.provision.assign(contracts=1)
        known = table[["cost_to_date", "unreported_cost", "future_cost"]].sum(axis=1)
        table["loss_ratio"] = known.where(table["fee"].notna())
        keys = [self._column(name) for name in ([by] if isinstance(by, str) else by)]
        groups = table.groupby(keys or np.zeros(len(table)), dropna=False, observed=True)
        sums = groups[["contracts", *AMOUNTS, "loss_ratio"]].sum(min_count=1)
        sums["loss_ratio"] /= sums["fee"].where(sums["fee"] > 0)
        if keys:
            return sums.reset_index()
        low, high = self._range.low_and_high
        return sums.reset_index(drop=True).assign(future_cost_low=low, future_cost_high=high)

    @property
    def _day(self) -> str:
        return f"{self.as_of.day} {self.as_of:%B %Y}"

    @property
    def _totals(self) -> pd.DataFrame:
        """What the report and the files show."""
        return self.totals(self._by or ("product" if "product" in self.provision else "status"))

    @property
    def _own_columns(self) -> list[str]:
        """Those that the user named."""
        names = list(self.provision.columns)
        return [*names[names.index("fee") + 1 : names.index("status")], *self._by]

    def _column(self, name: str) -> pd.Series:
        own = [column for column in self.provision.columns if column not in AMOUNTS]
        if (found := find(name, own)) is not None:
            return self.provision[found]
        factors = self._fleet._covariate_names
        if (found := find(name, factors)) is None:
            raise DataError(f"--by: there is no column '{name}'. {choices(name, own + factors)}")
        with collect(silent=True):
            values = np.asarray(self._fleet._variables([found], at_end=True)[found], dtype=object)
        by_name = pd.Series(values, index=self._fleet._log.names)
        return self.provision["machine"].map(by_name).rename(found)

    @property
    def verdict(self) -> str:
        """The result in a few sentences."""
        total, running = (
            self.totals().iloc[0],
            self.provision["status"].isin(["in force", "future"]),
        )
        said = [
            f"At {self._day}, {counted(running.sum(), 'contract')} in force or still to "
            f"start can be expected to cost {amount(total['future_cost'])} more (95% range "
            f"{amount(total['future_cost_low'])} to {amount(total['future_cost_high'])})."
        ]
        if pd.notna(total["unearned_fee"]):
            losing = counted((self.provision["shortfall"] > 0).sum(), "contract")
            said.append(
                f"The fees still to be earned are {amount(total['unearned_fee'])}. On {losing} "
                f"they fall short of the cost, by {amount(total['shortfall'])} in all."
            )
        if total["unreported_cost"]:
            said.append(f"Events not yet in the log add {amount(total['unreported_cost'])}.")
        return " ".join(said)

    def __repr__(self) -> str:
        return f"<Valuation: {counted(len(self.provision), 'contract')} at {self.as_of:%Y-%m-%d}>"

    def _repr_html_(self) -> str:
        tables = {"Totals": self.totals(), "Forecast": self.forecast}
        return panel("Valuation", self.verdict, tables, self.warnings, [NO_ADVICE])


@one_thread()
def book(
    model: Model,
    fleet: Fleet,
    contracts: Source,
    *,
    as_of: Time | None = None,
    period: str = "month",
    earning: str = "cost",
    terms: Contract | Stated | None = None,
    products: Mapping[str, Contract | Stated] | None = None,
    by: Sequence[str] | str = (),
    seed: int = 0,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
) -> Valuation:
    """Forecast the contracts in force and those sold ahead, and find the provision for each.

    Args:
        model: From ``fit``, ``load`` or ``make_model``. Its time must be in years.
        fleet: A dated log. What happened after ``as_of`` is left out.
        contracts: A data frame or a file with ``machine``, ``start``, and ``end`` or ``duration``;
            optionally ``contract``, the total ``fee``, ``product``, ``cancelled`` and any term of
            ``Contract``. A machine that is not in the log yet needs the model's factors there.
        as_of: The valuation date. The default is the log's last day.
        period: ``month``, ``quarter`` or ``year``.
        earning: A fee is earned as the ``cost`` that was expected at the start falls, or by
            ``time``.
        terms: The terms of rows that state none and have no product: a ``Contract``, or its
            fields by name. The default is full cover.
        products: The terms for each value of the column ``product``.
        by: The columns that the report and the files give totals by.
        seed: For the simulation of the ranges, and of any contract limit.
        sheet: This and the other arguments say how to read a file of contracts, as for ``quote``.

    Returns:
        The provision and the forecast, for ``write_results``.

    Examples:
        >>> log = pd.DataFrame({"machine": "A", "date": ["2023-01-01", "2024-12-31"], "cost": 90})
        >>> contracts = pd.DataFrame(
        ...     {"machine": ["A"], "start": "2024-01-01", "end": "2025-12-31", "fee": 300}
        ... )
        >>> model = fsc.make_model(baseline={"rate": 2}, costs={"failure": 100})
        >>> valued = fsc.book(model, fsc.read_events(log), contracts, period="year")
        >>> valued.provision[["cost_to_date", "future_cost", "unearned_fee", "shortfall"]].round()
           cost_to_date  future_cost  unearned_fee  shortfall
        0          90.0        200.0         150.0       50.0
    """
    if (length := key(period).removesuffix("ly").removesuffix("s")) not in FREQUENCIES:
        raise DataError(f"--period is '{period}'. {choices(period, FREQUENCIES)}")
    if earning not in EARNINGS:
        raise DataError(f"--earning is '{earning}'. {choices(str(earning), EARNINGS)}")
    generator(seed)
    with collect() as notes:
        fleet = check_arguments("book", model, fleet)
        day = _valuation_date(model, fleet, as_of, date_format)
        shared = _stated(terms or {})
        named = {str(name): _stated(own) for name, own in (products or {}).items()}
        form = FileFormat(sheet, separator, decimal, encoding, date_format)
        table = read_contracts(contracts, fleet, day, shared, named, form)
        register = Register(model, fleet, table, day, seed)
        paid, ended = logged_costs(register)
        running = (table.stop > np.maximum(table.start, 0) + 1e-9) & ~ended
        _question(register, running)
        unreported = unreported_costs(register, paid, ended)
        rows = np.flatnonzero(running)
        parts = [*register.standing(rows, 0.0 * rows, table.stop[rows], (paid + unreported)[rows])]
        unearned = table.fee * unearned_shares(register, running, earning)
        labels, edges = calendar_periods(day, float(table.stop[rows].max(initial=0)), length)
        sums = Projection.of(register, parts, edges, unearned, earning)
        with collect(silent=True):
            *ranges, whole = cost_ranges(register, parts, edges, sums)
        curve = earning_curve(register, rows, earning)
    status = np.select(
        [running & (table.start > 0), running, table.stop < table.end],
        ["future", "in force", "cancelled"],
        "ended",
    )
    taken = {name: f"{name}_" for name in ("status", *AMOUNTS[1:], "contracts", "loss_ratio")}
    provision = table.frame.rename(columns=taken).assign(
        status=status.astype(object),
        cost_to_date=paid,
        unreported_cost=unreported,
        future_cost=sums.future_cost,
        unearned_fee=unearned,
        shortfall=np.maximum(sums.future_cost - unearned, 0.0),
    )
    forecast = pd.DataFrame(
        {
            "period": labels,
            "contracts": sums.contracts.astype(np.int64),
            "fees": sums.fees if np.isfinite(table.fee).any() else np.nan,
            "cost": sums.costs.sum(axis=1),
        }
    )
    forecast[["cost_low", "cost_high"]] = [own.low_and_high for own in ranges]
    events = [kind.label for kind in model.process.kinds]
    cells = pd.MultiIndex.from_product([labels, events], names=["period", "event"]).to_frame(False)
    by_type = cells.assign(count=sums.counts.ravel(), cost=sums.costs.ravel())
    files = (*fleet._log.files, *([Path(contracts)] if isinstance(contracts, str | Path) else []))
    said = tuple(dict.fromkeys((*fleet._notes, *notes)))
    names = (by,) if isinstance(by, str) else tuple(by)
    tables = provision, forecast, by_type, curve
    result = Valuation(
        pd.Timestamp(day), *tables, whole, length, earning, names, fleet, files, said
    )
    result.totals(names)  # Refuses a column that does not exist, before anything is written.
    return result


def _stated(terms: Contract | Stated) -> Stated:
    return vars(terms) if isinstance(terms, Contract) else terms


def _valuation_date(
    model: Model, fleet: Fleet, as_of: Time | None, date_format: str | None
) -> np.datetime64:
    log = fleet._log
    if log.origin is None:
        raise DataError(
            f"A book runs on the calendar, but the times in all rows of {log.source} are ages. "
            "Name its column of dates with --time-col."
        )
    if not model.process.costs:
        raise ContractError("A book needs costs, and the model has none. Refit with --unit-cost.")
    if model.process.units_per_year not in (None, 1):
        raise ContractError("The model's time is not in years. Fit it to the dated log.")
    if as_of is None:
        day = log.dates(log.end).max()
        note(f"The valuation date is the log's last day, {day.astype('M8[D]')}. See --as-of.")
        return day
    is_iso = str(as_of)[:4].isdigit() and str(as_of)[4:5] == "-"
    return parse_date(as_of, "--as-of", None if is_iso else date_format, end=True)


def _question(register: Register, running: Bools) -> None:
    contracts, fleet = register.contracts, register.fleet
    left = ~fleet._in_service & (register.born + fleet._log.end < -DAY)
    if (gone := running & (contracts.machine >= 0) & left[contracts.machine]).any():
        warn(
            f"{contracts.table.where(np.flatnonzero(gone))}: the machine has left the log, and its "
            "contract is valued as if it ran on. If it is over, give it a date under 'cancelled'."
        )
    if new := (running & (contracts.machine < 0)).sum():
        note(f"{counted(new, 'contract')} on machines not in the log yet: new, or of their 'age'.")
    training = register.model.training
    if (
        training
        and training.last_day
        and np.datetime64(training.last_day) > register.as_of + np.timedelta64(1, "D")
    ):
        note("The model was fitted to a log that runs past the valuation date.")
    if training and not register.model.process.rating:
        note("The ranges leave out the fleet's drift over the calendar, which --auto measures.")
