"""Contracts on machines, matched to a model."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fsc._arrays import Floats, Ints, group_rows, sum_by
from fsc._contracts.calendar_time import Units
from fsc._contracts.cases import Cases
from fsc._contracts.contract import USAGE_TERMS, Contract, flag, in_log_units
from fsc._contracts.extrapolation import warn_if_far
from fsc._contracts.machines_to_quote import (
    DETECTED,
    FileFormat,
    MachineSource,
    Quoted,
    machines_to_quote,
)
from fsc._contracts.possibilities import draw_cases
from fsc._contracts.terms import Terms
from fsc._contracts.unknowns import possible_machines
from fsc._contracts.visit_terms import SNAP_TO, snapped, stated_intervals, visit_schedules
from fsc._errors import ContractError, ModelError
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._process.process import Process
from fsc._words import counted

# The terms that cost nothing to vary by row. Rows that differ in any other are priced apart.
ROW_TERMS = (
    *("duration", "starts_after", "warranty", "warranty_usage", "limit"),
    *("usage_rate", "usage_limit", "pm_interval", "pm_visits", "pm_usage"),
)


@dataclass(frozen=True)
class Book:
    """A row per contract. One whose machine is not fully known has several possible cases."""

    model: Model
    quoted: Quoted
    all_terms: tuple[Terms, ...]
    cases: Cases
    contract: Ints  # For each case, in rising order.
    weight: Floats  # Each case's probability.
    own: Mapping[str, ArrayLike]  # The terms that differ by row, as ``make_book`` got them.
    # For the sampled engine: the histories of each case, by default as time allows.
    paths: int | None = None
    seed: int = 0

    def __len__(self) -> int:
        return len(self.quoted)

    @property
    def terms(self) -> Terms:
        """Of a book whose rows differ in ``ROW_TERMS`` alone."""
        (terms,) = self.all_terms
        return terms

    @property
    def is_limited(self) -> bool:
        return bool(np.isfinite(self.cases.limit).any())

    def take(self, rows: Ints | list[int]) -> "Book":
        rows = np.asarray(rows, dtype=np.int64)
        first = np.searchsorted(self.contract, rows)
        count = np.searchsorted(self.contract, rows, side="right") - first
        contract = np.repeat(np.arange(len(rows)), count)
        case = np.arange(len(contract)) + (first - np.cumsum(count) + count)[contract]
        quoted, cases = self.quoted.take(rows), self.cases.take(case)
        own = {name: pd.Series(values).to_numpy()[rows] for name, values in self.own.items()}
        weight = self.weight[case]
        return replace(self, quoted=quoted, cases=cases, contract=contract, weight=weight, own=own)

    def without_log(self) -> "Book":
        """All that a simulation needs, to be sent to a worker."""
        return replace(self, quoted=Quoted(self.quoted.frame))

    def mean(self, values: Floats) -> Floats:
        """From a value per case to one per contract."""
        return sum_by(self.contract, self.weight * values, len(self))

    def draw_cases(self, contracts: Ints, rng: np.random.Generator) -> Ints:
        return draw_cases(self.contract, self.weight, contracts, rng)

    def up_to(self, times: Floats) -> "Book":
        """Each contract cut off at its time from today."""
        cases = self.cases
        horizon = np.clip(times[self.contract], cases.start, cases.horizon)
        paid_from = np.minimum(cases.failures_from, horizon)
        return replace(self, cases=replace(cases, horizon=horizon, failures_from=paid_from))

    def under(self, process: Process, *, judge_again: bool = False) -> "Book":
        """The book under other parameters, which may also judge the machines' records anew."""
        book, quoted = replace(self, model=replace(self.model, process=process)), self.quoted
        if not (judge_again and quoted.records and quoted.fleet_rows is not None):
            return book
        machines, rows = self.cases.machines, quoted.fleet_rows[self.contract]
        judged = quoted.records.judged_again(process, machines, rows)
        record = np.where(rows >= 0, judged.expected_failures, machines.expected_failures)
        machines = replace(machines, expected_failures=record)
        return replace(book, cases=replace(self.cases, machines=machines))

    def distinct(self) -> tuple[Ints, Ints]:
        """Each contract's group among those that are alike, and each group's first."""
        group, first = self.cases.distinct(self.model.process)
        if len(self.cases) == len(self):
            return group, first
        # Two different mixes of cases have the same mean of random marks with probability 0.
        marks = np.random.default_rng(0).random(len(first))
        return group_rows([self.mean(marks[group])], len(self))


def open_book(
    model: Model, contract: Contract, machines: MachineSource, file_format: FileFormat = DETECTED
) -> Book:
    return make_book(model, contract, find_machines(model, contract, machines, file_format))


def find_machines(
    model: Model, contract: Contract, machines: MachineSource, file_format: FileFormat = DETECTED
) -> Quoted:
    return machines_to_quote(model, machines, usual_interval(model, contract), file_format)


def usual_interval(model: Model, contract: Contract) -> float | None:
    """The schedule that a machine is taken to have kept where its last visit is not given."""
    duration = contract_for(model, contract).duration
    return model.pm_interval and snapped(np.array(model.pm_interval), np.array(duration)).item()


def contract_for(model: Model, contract: Contract) -> Contract:
    """The contract in the model's time unit."""
    if not isinstance(model, Model):
        raise ModelError(f"Expected a model from fsc.fit or fsc.load, not {type(model).__name__}.")
    return in_log_units(contract, Units.of(model))


def make_book(
    model: Model,
    contract: Contract,
    quoted: Quoted,
    own: Mapping[str, ArrayLike] | None = None,
    *,
    more_usage: float = 1.0,
) -> Book:
    """``own`` has, by the name of a term, each row's value: in the model's units, and checked.

    A row whose value is missing has the contract's. From today on, machines run ``more_usage``
    times as much as their usage rate says.
    """
    contract, process, own = contract_for(model, contract), model.process, own or {}
    size = len(quoted)
    defaults = {name: getattr(contract, name) for name in ROW_TERMS} | {SNAP_TO: None}
    columns = {}
    for name, default in (defaults | stated_intervals(process, contract)).items():
        values = np.asarray(own.get(name, np.full(size, np.nan)), dtype=float)
        columns[name] = np.where(np.isnan(values), np.nan if default is None else default, values)
    term, all_terms = _group_terms(model, contract, own, size)
    cases, machines = possible_machines(process, quoted, columns)
    columns = cases.columns
    _check_usage_terms(process, contract, columns)
    meter = quoted.column("meter")[cases.contract]
    meter = np.where(np.isnan(meter), machines.age * machines.usage_rate, meter)
    rate, start = machines.usage_rate * more_usage, columns["starts_after"]
    machines = replace(machines, usage_rate=rate)
    length = np.fmin(columns["duration"], columns["usage_limit"] / rate)
    warranty = np.fmin(
        columns["warranty"] - machines.age, (columns["warranty_usage"] - meter) / rate
    )
    book = Book(
        model,
        quoted,
        all_terms,
        Cases(
            machines,
            visit_schedules(process, machines, cases, length),
            term[cases.contract],
            start,
            horizon=start + length,
            failures_from=np.clip(np.nan_to_num(warranty), start, start + length),
            span=start + columns["duration"],
            limit=np.fmin(columns["limit"], np.inf),
        ),
        cases.contract,
        cases.weight,
        own,
    )
    if not np.isnan(warranty).all():
        _question_warranty(book)
    warn_if_far(model, book.cases, book.contract)
    return book


def _group_terms(
    model: Model, contract: Contract, own: Mapping[str, ArrayLike], size: int
) -> tuple[Ints, tuple[Terms, ...]]:
    names = [item.name for item in fields(Contract) if item.name in {*own} - {*ROW_TERMS}]
    table = pd.DataFrame(
        {name: pd.Series(own[name], dtype=object).to_numpy() for name in names}, index=range(size)
    )
    group, first = group_rows([table[name].map(repr) for name in names], size)
    rows = (table.iloc[row].dropna().to_dict() for row in first)
    units = Units.of(model)
    return group, tuple(Terms(model.process, replace(contract, **row), units) for row in rows)


def _check_usage_terms(process: Process, contract: Contract, columns: dict[str, Floats]) -> None:
    if "usage_rate" in process.covariates and contract.usage_rate:
        raise ContractError(
            "usage_rate is a covariate of this model, so each machine needs its own. Give it with "
            "the machines or with --at, and leave out --usage-rate."
        )
    for name in USAGE_TERMS:
        if (np.isnan(columns["usage_rate"]) & ~np.isnan(columns[name])).any():
            raise ContractError(
                f"{flag(name)} needs a usage rate, and there is none. State one with --usage-rate, "
                "give the machines a column 'usage_rate', or fit with --meter-col."
            )


def _question_warranty(book: Book) -> None:
    cases = book.cases
    if not (cases.failures_from > cases.start).any():
        note("The warranty has ended when the cover begins, so it changes no price.")
    elif (whole := book.mean((cases.failures_from >= cases.horizon).astype(float)) > 0.999).any():
        warn(
            f"{counted(whole.sum(), 'contract')} within the warranty throughout, so that only "
            "visits are priced. --warranty is the machine's age at which it ends."
        )


def fixed_interval(book: Book) -> float | None:
    """The time between visits, if all keep one calendar and none is skipped."""
    schedule = book.cases.schedule
    is_fixed = not schedule.is_random.any() and (schedule.interval == schedule.interval[0]).all()
    is_fixed &= not book.model.process.services
    return float(schedule.interval[0]) if is_fixed else None
