"""Which costs go to which cost model, and the copulas of joint failures."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, distinct_rows
from fsc._fitting.copula_fit import fit_copula
from fsc._fitting.cost_index import last_day
from fsc._fitting.samples import Sample
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._notes import note, warn
from fsc._process.copula import Copula
from fsc._process.costs import Cost, fixed_cost
from fsc._process.empirical import Empirical
from fsc._process.event_types import Kind, kind_of_events
from fsc._process.money import Money, years_after
from fsc._words import amount, counted, listed

_FEWEST_PAIRS = 5
_TABLE_ORDER = (Role.VISIT, Role.MINOR, Role.CATASTROPHIC)  # As in the paper.


class CostData:
    """The fleet's observed costs by kind, with unit costs in place of the logged ones.

    With ``money``, a model's own, the logged costs are brought to it.
    """

    def __init__(
        self,
        fleet: Fleet,
        kinds: Sequence[Kind],
        unit_costs: Mapping[str, float],
        names: list[str],
        money: Money | None = None,
    ) -> None:
        events = fleet._timeline.events
        self._instant, self._machine = events.instant, fleet._timeline.machine
        self._variables = fleet._variables(names)
        self.kind = kind_of_events(fleet, kinds)
        self.cost, self._pair = events.cost.copy(), events.pair
        self._pair_costs = events.pair_costs.copy()
        if money:
            factor = to_model_money(fleet, self.kind, kinds, money)
            self.cost *= factor
            self._pair_costs *= factor[self._pair, None]
        self._fleet, self._kinds = fleet, kinds
        self._position = {kind.label: i for i, kind in enumerate(kinds)}
        for code, kind in enumerate(events.types):
            given = [unit_costs.get(part, np.nan) for part in kind.parts]
            if kind.label in unit_costs:
                self.cost[events.type == code] = unit_costs[kind.label]
            elif given and not np.isnan(given).any():
                self.cost[events.type == code] = sum(given)
            if len(given) == 2 and kind.label not in unit_costs and not np.isnan(given).all():
                own = events.type[self._pair] == code
                self._pair_costs[own] = np.where(np.isnan(given), self._pair_costs[own], given)
                self.cost[self._pair[own]] = self._pair_costs[own].sum(axis=1)

    @cached_property
    def years(self) -> Floats:
        """Each event's time from the log's last day, or its age in a log without dates."""
        if self._fleet._log.origin is None:
            return self._fleet._timeline.stop[self._instant]
        return event_years(self._fleet, last_day(self._fleet, ""))

    def _sample(self, events: Ints, costs: Floats) -> Sample:
        instant = self._instant[events]
        return Sample(
            costs, self._machine[instant], self._variables.iloc[instant], self.years[events]
        )

    def totals(self, label: str) -> Sample:
        """The known costs of one kind."""
        events = np.flatnonzero((self.kind == self._position[label]) & ~np.isnan(self.cost))
        return self._sample(events, self.cost[events])

    def pairs(self, label: str) -> Sample:
        """A joint failure's events that were logged part by part, with a column for each."""
        own = self.kind[self._pair] == self._position[label]
        return self._sample(self._pair[own], self._pair_costs[own])

    def part(self, label: str, which: int) -> Sample:
        pairs = self.pairs(label)
        known = pairs.take(~np.isnan(pairs.outcome[:, which]))
        return replace(known, outcome=known.outcome[:, which])

    def of_margin(self, name: str) -> Sample | None:
        """The costs of a joint failure's part that has the cost model ``name`` to itself."""
        for kind in self._kinds:
            for which, part in enumerate(kind.parts):
                if name == _own_margin(kind.label, part) and name in kind.margins:
                    return self.part(kind.label, which)
        return None

    def has_bare_totals(self, label: str) -> bool:
        in_parts = np.isfinite(self.pairs(label).outcome).all(axis=1).sum()
        return len(self.totals(label).outcome) > in_parts


def event_years(fleet: Fleet, day: np.datetime64) -> Floats:
    """The years from ``day`` to each event of a dated log."""
    line, origin = fleet._timeline, fleet._log.origin
    assert origin is not None
    instant = line.events.instant
    return years_after(day, origin)[line.machine[instant]] + line.stop[instant]


def to_model_money(fleet: Fleet, kind: Ints, kinds: Sequence[Kind], money: Money) -> Floats:
    """What multiplies each event's logged cost to bring it to a model's money.

    ``kind`` holds the events' positions in ``kinds``. The factor is 1 after the model's last day.
    """
    if fleet._log.origin is None:
        warn("The model's costs are in the money of one day, but this log has no dates to do so.")
        return np.ones(len(kind))
    factor = money.to_last_day(event_years(fleet, money.last_day))
    factor[np.isin(kind, [i for i, k in enumerate(kinds) if k.label in money.fixed_fees])] = 1.0
    return factor


@dataclass(frozen=True)
class FittedCosts:
    kinds: tuple[Kind, ...]
    costs: dict[str, Cost]
    copulas: dict[str, Copula]
    money: Money | None = None
    reasons: tuple[str, ...] = ()  # For each automatic choice.


def _own_margin(joint: str, part: str) -> str:
    return f"{joint}:{part}"


def fit_costs(
    data: CostData,
    kinds: Sequence[Kind],
    unit_costs: Mapping[str, float],
    fit_one: Callable[[str, str, Sample], Cost],
) -> FittedCosts:
    """Fit every kind. ``fit_one(name, label, sample)`` fits with the options for ``label``."""
    costs: dict[str, Cost] = {}
    copulas: dict[str, Copula] = {}
    margins: dict[str, tuple[str, ...]] = {}
    independent = []
    lone = [kind for role in _TABLE_ORDER for kind in kinds if kind.role == role and not kind.parts]
    joint = [kind for kind in kinds if kind.parts]  # They need the costs of their parts.
    for kind in lone + joint:
        label = kind.label
        if label in unit_costs:
            costs[label] = fixed_cost(label, unit_costs[label])
        elif kind.parts and all(part in unit_costs for part in kind.parts):
            costs |= {p: fixed_cost(p, unit_costs[p]) for p in kind.parts if p not in costs}
            if len(kind.parts) == 2:
                margins[label] = kind.parts
            else:
                costs[label] = fixed_cost(label, sum(unit_costs[part] for part in kind.parts))
        elif len(kind.parts) == 2 and not data.has_bare_totals(label):
            margins[label] = _pair_margins(data, kind, costs, unit_costs, fit_one)
            both = [costs[name] for name in margins[label]]
            if both and all(margin.distribution.term for margin in both):
                if copula := _pair_copula(label, data.pairs(label), both):
                    copulas[label] = copula
                else:
                    independent.append(label)
        elif len((sample := data.totals(label)).outcome):
            costs[label] = fit_one(label, label, sample)
    kinds = [
        replace(kind, margins=margins.get(kind.label, (kind.label,) * (kind.label in costs)))
        for kind in kinds
    ]
    if independent:
        note(
            f"{counted(len(independent), 'joint type')} ({listed(independent, 3)}) with fewer than "
            f"{_FEWEST_PAIRS} pairs of positive costs: the two costs are taken as independent."
        )
    if costs and (unknown := [kind.label for kind in kinds if not kind.margins]):
        warn(
            f"No cost is known for {listed(unknown)}, so a contract that covers it has no price. "
            f"Give one with --unit-cost '{unknown[0]}=AMOUNT'."
        )
    _compare_totals(data, kinds, costs)
    return FittedCosts(tuple(kinds), costs, copulas)


def _on_sample(function: Callable[[pd.DataFrame], Floats], cost: Cost, sample: Sample) -> Floats:
    codes, profiles = distinct_rows(sample.variables[cost.variables])
    return function(profiles)[codes]


def _pair_margins(
    data: CostData,
    kind: Kind,
    costs: dict[str, Cost],
    unit_costs: Mapping[str, float],
    fit_one: Callable[[str, str, Sample], Cost],
) -> tuple[str, ...]:
    """The names of a pair's two cost models, adding to ``costs`` those that are its own."""
    samples = [data.part(kind.label, which) for which in (0, 1)]
    differs = [
        part
        for part, sample in zip(kind.parts, samples, strict=True)
        if part in costs and part not in unit_costs and _differs(costs[part], data, sample)
    ]
    if differs:
        note(
            f"In the joint failure '{kind.label}', {' and '.join(differs)} clearly costs more or "
            "less than alone, so its parts have cost models of their own."
        )
    names: list[str] = []
    for part, sample in zip(kind.parts, samples, strict=True):
        name = _own_margin(kind.label, part)
        if part in unit_costs:
            costs.setdefault(name := part, fixed_cost(part, unit_costs[part]))
        elif part in costs and not (differs and len(sample.outcome)):
            name = part
        elif len(sample.outcome):
            costs[name] = fit_one(name, part, sample)
        else:
            for earlier in set(names) - set(kind.parts):
                del costs[earlier]
            return ()
        names.append(name)
    return tuple(names)


def _differs(lone: Cost, data: CostData, joint: Sample) -> bool:
    """Welch's test on the costs relative to what the lone model expects of them."""
    from scipy.special import stdtr

    if lone.family == "free":
        return bool(joint.outcome.any())
    ratios = [s.outcome / _on_sample(lone.mean, lone, s) for s in (data.totals(lone.label), joint)]
    if min(map(len, ratios)) < 2:
        return False
    alone, together = (ratio.mean() for ratio in ratios)
    if abs(together - alone) <= 0.1 * alone:
        return False
    errors = np.array([ratio.var(ddof=1) / len(ratio) for ratio in ratios])
    if errors.sum() < 1e-24:
        return True
    freedom = errors.sum() ** 2 / (errors**2 @ [1 / (len(ratio) - 1) for ratio in ratios])
    return bool(2 * stdtr(freedom, -abs(together - alone) / np.sqrt(errors.sum())) < 0.001)


def _pair_copula(label: str, pairs: Sample, margins: list[Cost]) -> Copula | None:
    pairs = pairs.take(pairs.outcome.min(axis=1) > 0)
    if len(pairs.outcome) < _FEWEST_PAIRS:
        return None

    def level(margin: Cost, which: int) -> Floats:
        ratio = pairs.outcome[:, which] / _on_sample(margin.positive_mean, margin, pairs)
        shape = margin.distribution
        below = shape.mid_rank(ratio) if isinstance(shape, Empirical) else shape.cdf(ratio)
        return np.clip(below, 1e-12, 1 - 1e-12)

    levels = np.array([level(margin, which) for which, margin in enumerate(margins)]).T

    def shifted() -> Iterator[tuple[Floats, float]]:
        share = 0.01
        for which, margin in enumerate(margins):
            for step in margin.estimates.directions():
                values = margin.estimates.values + share * step
                moved = replace(margin, estimates=replace(margin.estimates, values=values))
                again = levels.copy(order="F")
                again[:, which] = level(moved, which)
                yield again, share

    return fit_copula(label, levels, shifted())


def _compare_totals(data: CostData, kinds: Sequence[Kind], costs: Mapping[str, Cost]) -> None:
    actual, fitted = {}, {}
    for kind in kinds:
        if kind.margins and len((sample := data.totals(kind.label)).outcome):
            actual[kind.label] = sample.outcome.sum()
            means = (_on_sample(costs[name].mean, costs[name], sample) for name in kind.margins)
            fitted[kind.label] = sum(mean.sum() for mean in means)
    total, fitted_total = sum(actual.values()), sum(fitted.values())
    gap = {label: abs(fitted[label] - actual[label]) for label in actual}
    apart = [label for label in gap if gap[label] > max(0.1 * actual[label], 0.02 * total)]
    if apart or abs(fitted_total - total) > 0.05 * total:
        worst = sorted(apart or gap, key=lambda label: -gap[label])[:3]
        cases = [f"'{a}' {amount(fitted[a])} against {amount(actual[a])}" for a in worst]
        warn(
            f"Fitted and actual cost totals part ways: {amount(fitted_total)} against "
            f"{amount(total)} in all; {'; '.join(cases)}. Prices follow the fitted costs. "
            "The gamma (--cost-family gamma) keeps a lone type's mean; check the largest costs too."
        )
