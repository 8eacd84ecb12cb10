"""The terms of a contract."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

from fsc._errors import ContractError
from fsc._words import as_label, choices

PRINCIPLES = ("expected-value", "standard-deviation", "variance", "exponential", "var", "tvar")


@dataclass(frozen=True)
class Contract:
    """What is promised, and how it is charged. Times and amounts are in the log's units.

    Args:
        duration: The length of the contract.
        pm_interval: The time between visits, counted from the last one. The default is the
            fleet's.
        pm_visits: Instead, this many visits that cut the contract into equal parts.
        cover: The event labels, or the words ``maintenance``, ``minor``, ``catastrophic`` and
            ``failures``, that the contract pays for. The default is all.
        deductible: Taken off each failure's cost.
        event_limit: The most that is paid for one failure, after the deductible.
        limit: The most that is paid in all, before discounting.
        inflation: The growth of costs per time unit, compounded: 0.03 for 3%.
        discount_rate: Per time unit, compounded.
        downtime_cost: By label, the compensation added for each covered failure.
        principle: ``expected-value``, ``standard-deviation``, ``variance``, ``exponential``,
            ``var`` or ``tvar``.
        loading: The principle's parameter; for ``var`` and ``tvar``, the level.
        expenses: An amount per contract.
        commission: A share of the premium.
    """

    duration: float
    _: KW_ONLY
    pm_interval: float | None = None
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

    def __post_init__(self) -> None:
        self._require("duration", lambda x: 0 < x < math.inf, "a positive time")
        for name in "pm_interval", "event_limit", "limit":
            self._require(name, lambda x: x > 0, "a positive number", optional=True)
        self._require("pm_visits", lambda x: x >= 0 and x % 1 == 0, "a whole number", optional=True)
        for name in "deductible", "expenses":
            self._require(name, lambda x: 0 <= x < math.inf, "an amount, 0 or more")
        self._require("commission", lambda x: 0 <= x < 1, "a share below 1, as 0.1 for 10%")
        for name in "inflation", "discount_rate":
            self._require(
                name,
                lambda x: -1 < x < 1 and abs(math.log1p(x)) * self.duration < math.log(1e4),
                "a rate per time unit of the log, as 0.03 for 3% a year when time is in years",
            )
        if self.pm_interval is not None and self.pm_visits is not None:
            raise ContractError("--pm-interval and --pm-visits both set the visits. Give one.")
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

    def _require(self, name: str, holds: Any, wanted: str, optional: bool = False) -> None:
        value = getattr(self, name)
        if value is None and optional:
            return
        if isinstance(value, bool) or not isinstance(value, Real) or not holds(value):
            raise ContractError(f"--{name.replace('_', '-')} is {value!r}. Give {wanted}.")
        object.__setattr__(self, name, int(float(value)) if name == "pm_visits" else float(value))
