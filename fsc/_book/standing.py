"""Contracts as they stand at some time: what is left of each, on its machine's state then."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints
from fsc._book.contract_table import DAY, Contracts
from fsc._contracts.book import Book, make_book
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import Quoted, machines_to_quote
from fsc._contracts.visit_terms import SNAP_TO
from fsc._engines.cash_flows import CashFlows
from fsc._engines.computed import expected_flows
from fsc._errors import DataError
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._notes import collect
from fsc._pricing.contract_limit import under_limit
from fsc._process.money import years_after
from fsc._words import find

# Years of 365 or 366 days move a visit that is due on a contract's last day by about this much.
_ON_THE_DAY = 3 * DAY
_NO_CHARGES = {"principle": None, "loading": None, "expenses": 0, "commission": 0, "fee_index": 0}


@dataclass(frozen=True)
class Standing:
    """Contracts with one set of terms. ``book`` counts time from each one's ``today``."""

    rows: Ints
    book: Book
    today: Floats
    worth: Floats  # Takes an amount of the book to the valuation date.

    def take(self, which: Ints) -> "Standing":
        return Standing(
            self.rows[which], self.book.take(which), self.today[which], self.worth[which]
        )

    def flows(self, edges: Floats, *, by_type: bool = False, seed: int = 0) -> CashFlows:
        """Between ``edges`` on the calendar: one row for all contracts, or a row for each."""
        is_shared = edges.ndim == 1 and np.ptp(self.today) < 1e-9
        own = edges - (self.today[0] if is_shared else self.today[:, None])
        flows = expected_flows(self.book, own, by_type=by_type)
        flows = under_limit(self.book, flows, own, most_paths=20_000, seed=seed)
        return replace(flows, payments=flows.payments * self.worth[:, None, None])


@dataclass(frozen=True)
class Register:
    """The contracts, their machines' log and the model. Times are years from the valuation date."""

    model: Model
    fleet: Fleet
    contracts: Contracts
    as_of: np.datetime64
    seed: int

    @property
    def born(self) -> Floats:
        """When each of the fleet's machines was new."""
        assert self.fleet._log.origin is not None
        # A hair earlier, so that an event on a date is within the age at that date.
        return years_after(self.as_of, self.fleet._log.origin) - 1e-12

    def log_at(self, time: Floats, machines: Ints) -> tuple[Fleet | None, Ints]:
        """The log of ``machines``, each up to its time, and each one's position in it or -1."""
        ages, seen = np.full(len(self.fleet), -1.0), machines >= 0
        ages[machines[seen]] = time[seen] - self.born[machines[seen]]
        log = self.fleet._log
        known = log.entry < ages - 1e-9
        position = np.append(np.where(known, np.cumsum(known) - 1, -1), -1)[machines]
        if known.all() and (ages >= log.end).all() and log.reported is None:
            return self.fleet, position
        with collect(silent=True):  # Reading the whole log has said it all.
            return (self.fleet._select(known, ages) if known.any() else None), position

    def standing(
        self, rows: Ints, time: Floats, stop: Floats, paid: Floats | None = None
    ) -> Iterator[Standing]:
        """What is left from ``time`` to ``stop`` of ``rows``, on what the log knew at ``time``.

        Rows on one machine must share their time. ``paid`` is what each has used of its limit;
        without it there is no limit.
        """
        contracts = self.contracts
        past, position = self.log_at(time, contracts.machine[rows])
        begin = np.maximum(contracts.start[rows], time)
        logged = past and machines_to_quote(self.model, past, None)
        for is_logged in True, False:
            chosen = np.flatnonzero((position >= 0) == is_logged)
            for contract, own in replace(contracts, group=contracts.group[rows]).by_terms(chosen):
                if logged and is_logged:
                    quoted = logged.take(position[own])
                    today: Floats = self.born[contracts.machine[rows[own]]] + quoted.column("age")
                else:
                    quoted, today = self._unlogged(rows[own], begin[own])
                used = None if paid is None else paid[own]
                since = np.maximum(begin[own], today)
                yield self._open(contract, rows[own], quoted, today, since, stop[own], used)

    def _unlogged(self, rows: Ints, time: Floats) -> tuple[Quoted, Floats]:
        """Machines of which no record is known by then: their factors and age are all there is."""
        contracts, process = self.contracts, self.model.process
        machine, table = contracts.machine[rows], contracts.frame.iloc[rows]
        born = np.where(machine >= 0, self.born[machine], time)
        today, columns = np.maximum(time, born), {}
        for name in *process.covariates, "age":
            found = find(name, table.columns)
            given = table[found].to_numpy(object) if found else np.full(len(rows), np.nan, object)
            if name == "age":
                known, given = today - born, np.nan_to_num(pd.to_numeric(given, errors="coerce"))
            else:
                known = np.asarray(self.fleet._variables([name], at_end=True)[name])[machine]
            columns[name] = np.where(machine >= 0, known, given)
            if (blank := pd.isna(columns[name])).any():
                raise DataError(
                    f"{contracts.table.where(rows[blank])}: the machine is not in the log yet, and "
                    f"the model needs its '{name}'. Give that in a column of the contracts."
                )
        if (rates := self.fleet._usage_rates()) is not None:
            columns.setdefault("usage_rate", np.where(machine >= 0, rates[machine], np.nan))
        frame = pd.DataFrame(columns).infer_objects()
        return machines_to_quote(self.model, frame, self.model.pm_interval), today

    def _open(
        self,
        contract: Contract,
        rows: Ints,
        quoted: Quoted,
        today: Floats,
        since: Floats,
        stop: Floats,
        paid: Floats | None,
    ) -> Standing:
        contracts = self.contracts
        own = {name: values[rows] for name, values in contracts.own.items()}
        length, elapsed = (contracts.end - contracts.start)[rows], since - contracts.start[rows]
        rate = np.where(np.isnan(own["usage_rate"]), quoted.column("usage_rate"), own["usage_rate"])
        own |= {
            "starts_after": since - today,
            "duration": np.maximum(stop - since, 1e-9),
            SNAP_TO: length,
            "limit": np.nan * length if paid is None else np.maximum(own["limit"] - paid, 1e-9),
            "usage_limit": np.maximum(own["usage_limit"] - np.nan_to_num(rate) * elapsed, 1e-9),
            "pm_visits": own["pm_visits"] - np.floor(elapsed / length * (own["pm_visits"] + 1)),
        }
        own["pm_visits"] = np.maximum(own["pm_visits"], 0)
        span = float(own["duration"].max())
        plain = replace(contract, duration=span, limit=None, starts_after=0, **_NO_CHARGES)  # type: ignore[arg-type]
        book = replace(make_book(self.model, plain, quoted, own), seed=self.seed)
        terms = book.terms
        worth = terms.growth(today) * terms.discount(today) / terms.not_lapsed(since - today)
        return Standing(rows, _on_the_day(book), today, worth + 0 * today)


def _on_the_day(book: Book) -> Book:
    """A visit that is due just after a contract's last day, or the one before's, falls on it."""
    cases, schedules = book.cases, []
    for schedule in cases.schedules:
        early = np.zeros(len(cases))
        for edge in cases.horizon, np.where(cases.start > 2 * _ON_THE_DAY, cases.start, np.nan):
            late = np.mod(np.minimum(schedule.first, 1e9) - edge, schedule.gap)
            is_near = (late <= np.minimum(_ON_THE_DAY, schedule.gap / 20)) & (late < schedule.first)
            early = np.fmax(early, np.where(is_near & np.isinf(schedule.most), late, 0.0))
        schedules.append(replace(schedule, first=schedule.first - early * ~schedule.irregular))
    return replace(book, cases=replace(cases, schedules=tuple(schedules)))
