"""One yearly trend in the costs of all event types."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints
from fsc._errors import ConvergenceError, ModelError
from fsc._fitting.cost_evidence import (
    FEWEST_FOR_SHAPE,
    Costs,
    Slope,
    columns,
    gamma_means,
    residualised,
)
from fsc._fitting.cost_fit import CostData
from fsc._fitting.newton import NoMaximum
from fsc._fitting.samples import Sample
from fsc._formulas.design import Design
from fsc._formulas.expression import compile_expression
from fsc._process.costs import Cost
from fsc._process.event_types import Kind
from fsc._process.logit import with_constant
from fsc._process.money import Money

_MOST_TURNS = 30


@dataclass(frozen=True)
class LoggedCosts:
    """The positive costs that the passing of time may have changed, by label."""

    varying: dict[str, Sample]
    fees: tuple[str, ...]  # The labels that always cost the same.

    @classmethod
    def of(
        cls, data: CostData, kinds: Sequence[Kind], unit_costs: Mapping[str, float]
    ) -> "LoggedCosts":
        varying, fees = {}, []
        for kind in kinds:
            given = [name in unit_costs for name in kind.parts or [kind.label]]
            sample = data.totals(kind.label)
            sample = sample.take(sample.outcome > 0)
            if kind.label in unit_costs or all(given) or not len(sample.outcome):
                continue
            if len(sample.outcome) > 2 and np.ptp(np.log(sample.outcome)) < 1e-6:
                fees.append(kind.label)
            else:
                varying[kind.label] = sample
        return cls(varying, tuple(fees))

    @property
    def first(self) -> float:
        """The years from the last day to the first cost: negative, and a day at least."""
        return min(-1 / 365, *(float(Costs.of(s).years.min()) for s in self.varying.values()))

    def trend(self, designs: Mapping[str, Design]) -> Slope:
        """With random factors, their levels and the trend are fitted in turns."""
        types = [(s, designs[a], columns(designs[a], s)) for a, s in self.varying.items()]
        has_levels, slope = any(design.random for _, design, _ in types), 0.0
        for _ in range(_MOST_TURNS):
            trend = fit_trend([(_levelled(s, d, m, slope), m) for s, d, m in types])
            if not has_levels or abs(trend.value - slope) < 0.02 * trend.error:
                break
            slope = trend.value
        return trend


def _levelled(sample: Sample, design: Design, matrix: Floats, slope: float) -> Costs:
    """The costs without the effects of offsets and random factors, at the same mean."""
    costs = Costs.of(sample)
    amount = costs.amount * np.exp(-design.offset(sample.variables))
    for text in design.random:
        level = pd.factorize(compile_expression(text).evaluate(sample.variables))[0]
        flat = amount * np.exp(-slope * costs.years)
        try:
            amount = amount / _credible_means(flat / gamma_means(flat, matrix), level)[level]
        except NoMaximum:
            raise _no_trend() from None
    return replace(costs, amount=amount * (costs.amount.mean() / amount.mean()))


def _credible_means(ratio: Floats, level: Ints) -> Floats:
    """Bühlmann and Straub's estimate for each level, of ratios whose mean is 1."""
    count = np.bincount(level)
    means = np.bincount(level, ratio) / count
    within = ((ratio - means[level]) ** 2).sum() / max(len(ratio) - len(count), 1)
    excess = count @ (means - 1) ** 2 - (len(count) - 1) * within
    between = max(excess, 0.0) / max(len(ratio) - float(count @ count) / len(ratio), 1.0)
    return 1 + (means - 1) * count * between / (count * between + within + 1e-300)


def money_by_trend(trend: Slope, day: np.datetime64, logged: LoggedCosts) -> Money:
    index = float(np.exp(trend.value * logged.first))
    return Money(day, (logged.first, 0.0), (index, 1.0), True, logged.fees, trend.error)


def with_trend_error(
    costs: Mapping[str, Cost], samples: Mapping[str, Sample], error: float
) -> dict[str, Cost]:
    """The costs with the trend's error in their covariances.

    The error moves all types together, but prices take their errors as independent. Dividing it
    by the root of the sum of their squared shares of the money gives the total its due.
    """
    moved = [name for name in samples if name in costs and costs[name].distribution.term]
    totals = np.array([samples[name].outcome.sum() for name in moved])
    result = dict(costs)
    for name in moved if error else ():
        cost, sample = costs[name], samples[name].take(samples[name].outcome > 0)
        matrix = with_constant(cost.design.fixed, sample.variables)
        step = np.zeros(len(cost.estimates.names))
        step[: matrix.shape[1]] = np.linalg.lstsq(matrix, Costs.of(sample).years, rcond=None)[0]
        step *= error * totals.sum() / np.linalg.norm(totals)
        covariance = cost.estimates.covariance + np.outer(step, step)
        result[name] = replace(cost, estimates=replace(cost.estimates, covariance=covariance))
    return result


def fit_trend(types: Sequence[tuple[Costs, Floats]]) -> Slope:
    """The yearly slope in the log of positive costs, beside each type's constant and columns.

    It solves ``sum_k m_k sum_i (cost_i / mean_i - 1) year_i = 0``. With ``m_k`` the mean cost of
    type ``k``, a type counts by its money, so the total is right even if the types' trends differ.
    """
    weights = [costs.amount.mean() for costs, _ in types]
    years = [residualised(costs.years, matrix) for costs, matrix in types]
    spread = sum(w * t @ t for w, t in zip(weights, years, strict=True))
    whole = sum(w * len(c.years) * c.years.var() for w, (c, _) in zip(weights, types, strict=True))
    if spread <= 1e-6 * whole or whole < 1e-12 or sum(map(len, years)) < FEWEST_FOR_SHAPE:
        raise ModelError(
            "--cost-trend cannot be estimated: the costs have too few dates, or the terms of "
            "--costs already tell the date. Leave out one of the two, or give --cost-index."
        )
    slope, reach = 0.0, max(np.abs(t).max() for t in years)
    for _ in range(100):
        scores, information = [], 0.0
        for weight, year, (costs, matrix) in zip(weights, years, types, strict=True):
            level = costs.amount * np.exp(-slope * year)
            try:
                ratio = level / gamma_means(level, matrix)
            except NoMaximum:
                raise _no_trend() from None
            scores.append(weight * (ratio - 1) * year)
            information += weight * ratio @ residualised(year, matrix, ratio) ** 2
        step = sum(score.sum() for score in scores) / information
        if abs(step) * reach < 1e-8:
            leverage = np.concatenate([w * t**2 for w, t in zip(weights, years, strict=True)])
            everything = Costs.joined([costs for costs, _ in types])
            return Slope(slope, np.concatenate(scores) / spread, leverage / spread, everything)
        slope += float(np.clip(step, -1 / reach, 1 / reach))
    raise _no_trend()


def _no_trend() -> ConvergenceError:
    return ConvergenceError(
        "--cost-trend did not converge. Look for a cost in another unit or currency, or give "
        "--cost-index."
    )
