"""The terms of a contract."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from fsc._contracts.calendar_time import CalendarTime, Units, parse_time
from fsc._errors import ContractError
from fsc._history.log import UNITS_PER_YEAR
from fsc._notes import warn
from fsc._words import as_label, choices

PRINCIPLES = ("expected-value", "standard-deviation", "variance", "exponential", "var", "tvar")
TIMES = ("duration", "pm_interval", "starts_after", "warranty")
USAGE_TERMS = ("usage_limit", "pm_usage", "warranty_usage")
RATES = ("inflation", "discount_rate", "lapse", "fee_index")


@dataclass(frozen=True)
class Contract:
    """What is promised, and how it is charged. Amounts are in the log's currency.

    A time is a number in the log's unit or, where that unit is known, text such as ``"36months"``
    or a timedelta. Rates are per year for a log of dates or with ``time_unit``, and otherwise per
    unit of the log's time.

    Args:
        duration: The length of the contract.
        pm_interval: The time between visits, counted from the last one. By default visits are
            paid for as they happen in the fleet. With several services, give one by label; a lone
            time is that of the smallest, and the others keep in step with it.
        pm_visits: Instead, this many visits that cut the contract into equal parts.
        cover: The event labels, or the words ``maintenance``, ``minor``, ``catastrophic`` and
            ``failures``, that the contract pays for. The default is all.
        deductible: Taken off each failure's cost.
        event_limit: The most that is paid for one failure, after the deductible.
        limit: The most that is paid in all, before discounting.
        inflation: The growth of costs from today, compounded: 0.03 for 3%.
        discount_rate: From today, compounded.
        downtime_cost: By label, the compensation added for each covered failure.
        principle: ``expected-value``, ``standard-deviation``, ``variance``, ``exponential``,
            ``var`` or ``tvar``.
        loading: The principle's parameter; for ``var`` and ``tvar``, the level.
        expenses: An amount per contract.
        commission: A share of the premium.
        starts_after: The time from today until the cover begins.
        warranty: Failures up to this age of the machine are someone else's cost.
        warranty_usage: The warranty ends at this usage, if that comes first.
        usage_rate: The machine's hours or kilometres per unit of the log's time. The default is
            its own or, for a new machine, the fleet's mix.
        usage_limit: The contract ends after this much usage, if that comes first.
        pm_usage: A visit is due after this much usage, if that comes first.
        lapse: The rate at which contracts are cancelled: 0.1 leaves 90% after one year.
        ends_at_catastrophic: The first catastrophic failure is paid, and ends the contract.
        fee_index: The growth of the periodic fee of ``price_by_period``.

    Examples:
        >>> contract = fsc.Contract("60months", usage_rate=2500, usage_limit=10_000, warranty=1)
        >>> machine = {"x1": 0, "x2": 1, "x3": 1, "x4": 0}
        >>> round(fsc.quote(fsc.paper_model(), contract, machine)["price"].item())
        821
    """

    duration: float
    _: KW_ONLY
    pm_interval: float | Mapping[str, float] | None = None
    pm_visits: int | None = None
    cover: Sequence[str] | str | None = None
    deductible: float = 0.0
    event_limit: float | None = None
    limit: float | None = None
    inflation: float = 0.0
    discount_rate: float = 0.0
    downtime_cost: Mapping[str, float] | None = None
    principle: str | None = None
    loading: float | None = None
    expenses: float = 0.0
    commission: float = 0.0
    starts_after: float = 0.0
    warranty: float | None = None
    warranty_usage: float | None = None
    usage_rate: float | None = None
    usage_limit: float | None = None
    pm_usage: float | None = None
    lapse: float = 0.0
    ends_at_catastrophic: bool = False
    fee_index: float = 0.0

    def __post_init__(self) -> None:
        for name in TIMES:
            object.__setattr__(self, name, _each(getattr(self, name), parse_time, flag(name)))
        self._require("starts_after", lambda x: 0 <= x < math.inf, "a time, 0 or more")
        for name in "warranty", "warranty_usage":
            self._require(name, lambda x: 0 <= x < math.inf, "0 or more", optional=True)
        for name in "usage_rate", "usage_limit", "pm_usage":
            self._require(name, lambda x: 0 < x < math.inf, "a positive number", optional=True)
        self._require("lapse", lambda x: 0 <= x < 1, "a share below 1, as 0.1 for 10%")
        if not isinstance(self.ends_at_catastrophic, bool | np.bool_):
            raise ContractError(
                f"ends_at_catastrophic is {self.ends_at_catastrophic!r}. Give True or False."
            )
        self._require("duration", lambda x: 0 < x < math.inf, "a positive time")
        for name in "pm_interval", "event_limit", "limit":
            self._require(name, lambda x: x > 0, "a positive number", optional=True)
        self._require("pm_visits", lambda x: x >= 0 and x % 1 == 0, "a whole number", optional=True)
        for name in "deductible", "expenses":
            self._require(name, lambda x: 0 <= x < math.inf, "an amount, 0 or more")
        self._require("commission", lambda x: 0 <= x < 1, "a share below 1, as 0.1 for 10%")
        for name in "inflation", "discount_rate", "fee_index":
            self._require(name, lambda x: -1 < x < 1, "a rate, as 0.03 for 3%")
        for name in "pm_interval", "pm_usage":
            if getattr(self, name) is not None and self.pm_visits is not None:
                raise ContractError(f"{flag(name)} and --pm-visits both set the visits. Give one.")
        if self.event_limit and self.limit and self.limit < self.event_limit < math.inf:
            raise ContractError(
                f"--event-limit {self.event_limit:g} is above --limit {self.limit:g}, which "
                "caps the whole contract. Swap them, or leave out --event-limit."
            )
        if self.cover is not None:
            labels = [self.cover] if isinstance(self.cover, str | Real) else list(self.cover)
            if not labels:
                raise ContractError(
                    "--cover is empty. Name an event type, or leave it out for all."
                )
            object.__setattr__(self, "cover", tuple(map(as_label, labels)))
        for label, value in (self.downtime_cost or {}).items():
            if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
                raise ContractError(f"--downtime-cost for '{label}' is {value!r}. Give 0 or more.")
        self._check_principle()

    def _check_principle(self) -> None:
        if (self.principle is None) != (self.loading is None):
            raise ContractError(
                "--principle and --loading go together, as in --principle expected-value "
                "--loading 0.1."
            )
        if self.principle is None:
            return
        if self.principle not in PRINCIPLES:
            raise ContractError(
                f"--principle is '{self.principle}'. {choices(self.principle, PRINCIPLES)}"
            )
        if self.principle in ("var", "tvar"):
            self._require("loading", lambda x: 0 < x < 1, "a level between 0 and 1, as 0.95")
        else:
            self._require("loading", lambda x: 0 <= x < math.inf, "a number, 0 or more")

    def _require(
        self, name: str, holds: Callable[[float], bool], wanted: str, optional: bool = False
    ) -> None:
        value = getattr(self, name)
        if value is None and optional:
            return
        by_label = name == "pm_interval" and isinstance(value, Mapping) and value
        for item in value.values() if by_label else [value]:
            if isinstance(item, bool) or not isinstance(item, Real) or not holds(float(item)):
                raise ContractError(f"{flag(name)} is {value!r}. Give {wanted}.")
        if not (by_label or isinstance(value, CalendarTime)):
            object.__setattr__(
                self, name, int(float(value)) if name == "pm_visits" else float(value)
            )


def flag(field: str) -> str:
    return f"--{field.replace('_', '-')}"


def in_log_units(contract: Contract, units: Units) -> Contract:
    """The contract with every time as a plain number in the log's unit."""
    if not isinstance(contract, Contract):
        raise ContractError(f"Expected an fsc.Contract(duration=...), not {contract!r}.")
    times = {name: time for name in TIMES if (time := getattr(contract, name)) is not None}
    converted: dict[str, Any] = {a: _each(b, units.convert, flag(a)) for a, b in times.items()}
    return replace(contract, **converted)


def _each(value: object, change: Callable[[object, str], object], option: str) -> object:
    """A time, or each of those that are given by label."""
    if isinstance(value, Mapping):
        return {as_label(label): change(time, option) for label, time in value.items()}
    return change(value, option)


def force_of(contract: Contract, name: str, units: Units) -> float:
    """A rate of the contract as a continuous one per unit of the log's time."""
    rate = getattr(contract, name)
    force = math.log1p(-rate if name == "lapse" else rate) / (units.stated or 1.0)
    per_year = units.per_year
    # Against a log in months, 0.03 is 43% a year: more likely a slip than meant.
    suspect = not units.stated and per_year and per_year > 1 and abs(force) * per_year > 0.15
    total = abs(force) * (contract.starts_after + contract.duration)
    unnamed = per_year is None and total > math.log(3)
    if total >= math.log(1e4) or suspect or unnamed:
        problem = f"{flag(name)} {rate:g} is per {'year' if units.stated else units.singular} here"
        cure = "Check it, and the unit of --duration."
        if not units.stated:
            count = per_year or (UNITS_PER_YEAR["hours"] if units.plural == "hours" else 12)
            meant = (
                f"{abs(math.expm1(force / count)) if rate > 0 else math.expm1(force / count):.4g}"
            )
            case = "" if per_year else f" and a year has {count:,.0f} of the log's time units"
            cure = f"If {rate:g} a year is meant{case}, give {meant}, or refit with --time-unit."
        factor = f"{math.exp(min(total, 700)):,.3g}"
        message = f"{problem}, a factor of {factor} over the contract. {cure}"
        if total >= math.log(1e4) and name != "lapse":
            raise ContractError(message)
        warn(message)
    return force
