"""Which factors and which function of age the costs of one event type give evidence for.

All of it judges the mean cost, zeros included, by the gamma's quasi-likelihood. That asks only that
the spread grows with the mean, and takes its size from the costs, however heavy their tail.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fsc._arrays import Floats, group_rows, sum_by
from fsc._errors import FscError
from fsc._fitting.cost_evidence import (
    Costs,
    Slope,
    columns,
    gamma_means,
    residualised,
)
from fsc._fitting.newton import NoMaximum
from fsc._fitting.samples import Sample
from fsc._fitting.term_search import Gains, next_terms
from fsc._formulas.design import Design
from fsc._formulas.expression import compile_expression, quoted
from fsc._formulas.formula import Formula, Term, parse_formula, term_variables
from fsc._formulas.history_terms import AGE

LINEAR_AGE: Term = (quoted(AGE),)
# Of the clustered tests. The strict one is for a knot, which was searched for in the same costs.
LEVEL, STRICT_LEVEL = 0.05, 0.01
_COSTS_PER_COLUMN = 10
_MOST_AGE_TERMS = 2
# Large costs are capped at this quantile while terms are judged, so that no one of them decides.
_CAP = 0.99
# Fewer costs than this leave a level's mean uncertain by a quarter, and more with a heavy tail.
_THIN_LEVEL = 20
_MANY_ZEROS = 0.1


@dataclass(frozen=True)
class MeanFit:
    """A regression of one type's capped costs."""

    costs: Costs
    matrix: Floats
    means: Floats
    ratio: Floats  # Cost over fitted mean.
    deviance: float  # Up to a constant.

    @classmethod
    def of(cls, costs: Costs, matrix: Floats) -> "MeanFit":
        means = gamma_means(costs.amount, matrix)
        ratio = costs.amount / means
        return cls(costs, matrix, means, ratio, 2 * float((np.log(means) + ratio).sum()))

    @property
    def dispersion(self) -> float:
        """Pearson's, which unlike the gamma's own holds for any distribution."""
        return float(((self.ratio - 1) ** 2).sum()) / (len(self.ratio) - self.matrix.shape[1])

    @property
    def design_effect(self) -> float:
        """By how much the likeness of one machine's costs raises the variance of a mean."""
        by_machine = np.bincount(self.costs.machine, self.ratio - 1)
        return max(float(by_machine @ by_machine / (((self.ratio - 1) ** 2).sum() + 1e-300)), 1.0)

    def gain(
        self, bigger: "MeanFit", design_effect: float = 1.0, knots: int = 0, by_aic: bool = False
    ) -> float:
        """How far the BIC, or the AIC, falls from this fit to ``bigger``."""
        added = bigger.matrix.shape[1] - self.matrix.shape[1]
        if added < 1 or self.dispersion < 1e-12:
            return -np.inf
        fall = (self.deviance - bigger.deviance) / (self.dispersion * design_effect)
        return fall - (added + knots) * (2.0 if by_aic else float(np.log(len(self.ratio))))


def capped(sample: Sample, matrix: Floats) -> Costs:
    """The costs with the largest 1%, relative to their mean under ``matrix``, cut back."""
    costs = Costs.of(sample)
    means = gamma_means(costs.amount, matrix)
    ratio = costs.amount / means
    cap = np.quantile(ratio[ratio > 0], _CAP, method="lower")
    return replace(costs, amount=means * np.minimum(ratio, cap))


def choose_factors(
    sample: Sample,
    candidates: Formula,
    code: Callable[[Formula], Design],
    proven: Collection[Term] = (),
) -> Gains:
    """Add the best term while the BIC falls. Returns each with that fall.

    A term that other costs have ``proven`` to matter needs only to lower the AIC.
    """
    chosen: Gains = []
    matrix: Floats = np.ones((len(sample.outcome), 1))
    while True:
        current, best = MeanFit.of(capped(sample, matrix), matrix), None
        for term, formula in next_terms(candidates, chosen):
            try:
                design = code(formula)
                if len(design.columns) * _COSTS_PER_COLUMN > np.count_nonzero(sample.outcome):
                    continue
                bigger = MeanFit.of(current.costs, columns(design, sample))
            except (FscError, NoMaximum):
                continue  # Such as a factor that repeats another.
            gain = current.gain(bigger, bigger.design_effect, by_aic=term in proven)
            if gain > 0 and (best is None or gain > best[1]):
                best, matrix = (term, gain), bigger.matrix
        if best is None:
            return chosen
        chosen.append(best)


def level_evidence(sample: Sample, matrix: Floats, term: Term) -> float:
    """The squared score of a random factor's variance; 0 if the score is negative.

    With ``s`` each machine's summed residual, the score is the sum of ``s_i s_j`` over the pairs of
    machines that share a level. So what one machine's costs share does not count for its level.
    """
    fit = MeanFit.of(capped(sample, matrix), matrix)
    level = pd.factorize(compile_expression(term[0]).evaluate(sample.variables))[0]
    unit, first = group_rows([level, sample.machine], len(level))
    summed = sum_by(unit, fit.ratio - 1, len(first))

    def over_pairs(values: Floats) -> float:
        by_level = np.bincount(level[first], values)
        return float(by_level @ by_level - values @ values) / 2

    variance = over_pairs(summed**2)
    return max(over_pairs(summed), 0.0) ** 2 / variance if variance > 1e-12 else 0.0


def with_thin_levels_shrunk(design: Design, sample: Sample) -> Formula:
    """The design's formula, with a random factor for each plain one that has a thin level.

    A random factor does not act on the chance of a zero cost, so with many zeros all stay plain.
    """
    terms, paid = design.formula.terms, sample.variables[sample.outcome > 0]

    def shrunk(term: Term) -> Term:
        text, names = term[0], term_variables(term)
        alone = len(term) == 1 and sum(text in other for other in terms) == 1
        if not (alone and text in design.fixed.levels and compile_expression(text).is_variable):
            return term
        counts = np.bincount(pd.factorize(paid[names[0]])[0], minlength=len(design.levels[text]))
        if counts.min() >= _THIN_LEVEL:
            return term
        return parse_formula(f"(1 | {quoted(names[0])})", names).terms[0]

    if len(paid) < max((1 - _MANY_ZEROS) * len(sample.outcome), _THIN_LEVEL):
        return design.formula
    return Formula(tuple(map(shrunk, terms)))


def choose_ages(sample: Sample, matrix: Floats) -> Gains:
    """The functions of age that lower the BIC, and hold across machines and across periods."""
    chosen: Gains = []
    while len(chosen) < _MOST_AGE_TERMS:
        if matrix.shape[1] * _COSTS_PER_COLUMN > np.count_nonzero(sample.outcome):
            break
        current, best = MeanFit.of(capped(sample, matrix), matrix), None
        for term, knots in _age_forms(sample.variables[AGE].to_numpy(), current.ratio):
            if (effect := age_effect(sample, current, term)) is None:
                continue
            gain = current.gain(effect.fit, knots=knots)
            level = STRICT_LEVEL if knots else LEVEL
            if gain > (best[1] if best else 0) and effect.slope.survives(level, True):
                best, matrix = (term, gain), effect.fit.matrix
        if best is None:
            break
        chosen.append(best)
    return chosen


@dataclass(frozen=True)
class AgeEffect:
    fit: MeanFit
    slope: Slope


def age_effect(sample: Sample, current: MeanFit, term: Term) -> AgeEffect | None:
    """``current`` with one more term, or None if these costs cannot show it."""
    column = compile_expression(term[0]).evaluate(sample.variables)
    own = residualised(column, current.matrix)
    if np.ptp(own) <= 1e-6 * np.abs(column).max():
        return None
    try:
        fit = MeanFit.of(current.costs, np.c_[current.matrix, own / np.ptp(own)])
    except NoMaximum:
        return None
    weight = own / (own @ own)  # Gives the coefficient of the column in a least-squares fit.
    value = float(weight @ np.log(fit.means))
    return AgeEffect(fit, Slope(value, weight * (fit.ratio - 1), weight * own, fit.costs))


def _age_forms(age: Floats, ratio: Floats) -> Iterator[tuple[Term, int]]:
    """A line, lines that level off, and the best step; each with its number of fitted knots."""
    yield LINEAR_AGE, 0
    for knot in _round_ages(age, np.array([0.1, 0.25, 0.5, 0.75])):
        yield (f"pmin({quoted(AGE)}, {knot:g})",), 1
    cuts = _round_ages(age, np.linspace(0.05, 0.95, 300))
    band = np.searchsorted(cuts, age)
    count = np.cumsum(np.bincount(band, minlength=len(cuts) + 1))[:-1]
    total = np.cumsum(np.bincount(band, ratio, len(cuts) + 1))[:-1]
    # With its own mean m, a side of n costs has the deviance 2 n log(m), up to a constant.
    sides = (count, total), (len(age) - count, ratio.sum() - total)
    deviance = sum(n * np.log(np.maximum(s, 1) / np.maximum(n, 1)) for n, s in sides)
    if len(cuts):
        yield (f"I({quoted(AGE)} > {cuts[np.argmin(deviance)]:g})",), 1


def _round_ages(age: Floats, levels: Floats) -> Floats:
    """These quantiles to two digits, where they have ages on both sides."""
    points = np.unique([float(f"{point:.2g}") for point in np.quantile(age, levels)])
    return points[(age.min() < points) & (points < age.max())]
