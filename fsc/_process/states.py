"""The model evaluated for each profile in each state of its history covariates."""

from dataclasses import dataclass, replace
from math import prod

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Floats, Ints, take_rows
from fsc._errors import DataError
from fsc._formulas.history_terms import AGE
from fsc._history.log import Role
from fsc._process.event_types import Kind
from fsc._process.process import Process

# Names that a quote gives to its own columns, so no covariate can have them.
QUOTE_COLUMNS = frozenset(
    {
        *("machine", "age", "last_overhaul", "last_pm", "past_failures", "expected_failures"),
        *("credibility", "experience_factor", "level_change", "silence_factor"),
        *("price", "price_low", "price_high", "price_std_error", "pm_visits", "pm_interval"),
        *("minor_failures", "catastrophic_failures", "maintenance_cost", "minor_cost"),
        *("catastrophic_cost", "sd", "premium", "expenses", "commission", "risk_loading"),
        *("fee", "period", "saving", "loss_probability", "covered_failures"),
        *("price_per_usage", "excess_usage_rate", "effective_age", "last_repair"),
    }
)


class HistoryStates:
    """Every combination of the model's history covariates, and how events move between them."""

    def __init__(self, process: Process) -> None:
        self.histories = process.histories
        self._sizes = tuple(item.cap + 1 for item in self.histories)
        _limits.check_limit(
            prod(self._sizes),
            _limits.HISTORY_STATES,
            "combinations of history covariates",
            "Use fewer had(...) and count(...) terms, or lower caps.",
        )
        self.values = np.array(list(np.ndindex(self._sizes)), dtype=np.int64)
        # after[k, s] is the state that an event of kind k leaves a machine in.
        self.after = np.array([self._index(self.values + self._hits(k)) for k in process.kinds])
        overhaul = process.kind_index(Role.CATASTROPHIC)
        self.after_overhaul = np.arange(len(self)) if overhaul is None else self.after[overhaul]

    def __len__(self) -> int:
        return len(self.values)

    def _hits(self, kind: Kind) -> Ints:
        label = None if kind.role == Role.CATASTROPHIC else kind.label
        return np.array([item.label == label for item in self.histories], dtype=np.int64)

    def _index(self, values: Ints) -> Ints:
        if not self.histories:
            return np.zeros(len(values), dtype=np.int64)
        return np.ravel_multi_index(tuple(values.T), self._sizes, mode="clip")

    def generator(self, rates: "Rates") -> Floats:
        """``Q[profile, from, to]``: how minor failures move a machine, per baseline failure."""
        size = len(self)
        generator = np.zeros((len(rates.risk), size, size))
        for shares, after in zip(np.moveaxis(rates.shares, 2, 0), self.after, strict=False):
            moving = np.flatnonzero(after != np.arange(size))
            flow = (rates.risk * shares)[:, moving]
            generator[:, moving, after[moving]] += flow
            generator[:, moving, moving] -= flow
        return generator

    def of(self, frame: pd.DataFrame) -> Ints:
        return self._index(frame[[item.name for item in self.histories]].to_numpy(dtype=np.int64))


@dataclass(frozen=True)
class Rates:
    """Arrays by profile and history state."""

    risk: Floats  # The minor intensity relative to the baseline.
    shares: Floats  # The probability of each minor kind, on a third axis.
    overhaul_risk: Floats  # By profile alone.
    positive_mean: dict[str, Floats]  # By cost model.
    zero_probability: dict[str, Floats]

    @classmethod
    def of(cls, process: Process, states: HistoryStates, profiles: pd.DataFrame) -> "Rates":
        shape = len(profiles), len(states)
        columns = {name: np.repeat(np.asarray(profiles[name]), shape[1]) for name in profiles}
        for item, values in zip(states.histories, states.values.T, strict=True):
            columns[item.name] = np.tile(values, shape[0])
        if process.costs_depend_on_age:
            columns.setdefault(AGE, np.ones(prod(shape)))  # See ``at_ages``.
        frame = pd.DataFrame(columns, index=pd.RangeIndex(prod(shape)), copy=False)
        minor, overhaul, costs = process.minor, process.catastrophic, process.costs
        shares = np.ones((*shape, len(process.minor_kinds)))
        rates = cls(
            minor.relative_risk(frame).reshape(shape) if minor else np.zeros(shape),
            process.types.probabilities(frame).reshape(shares.shape) if process.types else shares,
            overhaul.relative_risk(profiles) if overhaul else np.zeros(shape[0]),
            {name: cost.positive_mean(frame).reshape(shape) for name, cost in costs.items()},
            {name: cost.zero_probability(frame).reshape(shape) for name, cost in costs.items()},
        )
        for values in rates.risk, rates.overhaul_risk[:, None], *rates.positive_mean.values():
            if (wild := ~(values < 1e100).all(axis=1)).any():
                raise DataError(
                    f"No finite risk or cost for {profiles[wild].iloc[0].to_dict()}. "
                    "Check that these covariates are in the units of the log."
                )
        return rates

    def take(self, rows: Ints) -> "Rates":
        return replace(
            take_rows(self, rows),
            positive_mean={name: values[rows] for name, values in self.positive_mean.items()},
            zero_probability={name: values[rows] for name, values in self.zero_probability.items()},
        )

    @classmethod
    def at_ages(
        cls, process: Process, states: HistoryStates, profiles: pd.DataFrame, ages: Floats
    ) -> "Rates":
        """For a process whose costs depend on age: each of ``profiles`` at its own age."""
        return cls.of(process, states, profiles.assign(**{AGE: ages}))

    def mean(self, name: str) -> Floats:
        return self.positive_mean[name] * (1 - self.zero_probability[name])
