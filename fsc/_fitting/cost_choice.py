"""The cost models that ``--auto`` chooses, and its reasons."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fsc._errors import ModelError
from fsc._fitting.cost_evidence import Slope, columns
from fsc._fitting.cost_fit import FittedCosts
from fsc._fitting.cost_index import IndexSource, last_day
from fsc._fitting.cost_regression import FEWEST_FOR_BINS, fit_cost
from fsc._fitting.cost_terms import (
    LEVEL,
    LINEAR_AGE,
    STRICT_LEVEL,
    MeanFit,
    age_effect,
    capped,
    choose_ages,
    choose_factors,
    level_evidence,
    with_thin_levels_shrunk,
)
from fsc._fitting.cost_trend import LoggedCosts, money_by_trend
from fsc._fitting.event_parts import CostPart
from fsc._fitting.job import Job
from fsc._fitting.newton import NoMaximum
from fsc._fitting.samples import Sample
from fsc._fitting.term_search import Gains, factors_among, steps_of, thinned, with_terms
from fsc._formulas.formula import Formula, Term, term_name
from fsc._formulas.history_terms import AGE
from fsc._history.log import Role
from fsc._model.provenance import Step
from fsc._notes import collect
from fsc._process.costs import Cost
from fsc._process.event_types import ALL_OTHERS, Kind
from fsc._process.money import Money
from fsc._words import listed

_FEWEST_COSTS = 20
_FEWEST_TO_FOLLOW = 30  # For a type to have the slope in age that the others show.
_SHORTEST_TREND = 2.0  # In years. Over less, a trend cannot be told from a season.
# Of Anderson and Darling's statistic. Gamma costs exceed it in about one fit in 200.
_WORST_GAMMA_FIT = 1.25
_RAREST_LARGEST_COST = 0.001


def choose_cost_part(
    job: Job,
    kinds: Sequence[Kind],
    candidates: Formula,
    formulas: Mapping[str, Formula],
    families: Mapping[str, str],
    unit_costs: Mapping[str, float],
    *,
    trend: bool = False,
    index: IndexSource | None = None,
) -> FittedCosts:
    """Choose the factors, age terms, trend and family of the costs, where the user gave none."""
    candidates = factors_among(candidates, random=True)
    part = CostPart(job, kinds, formulas, families, unit_costs, [*candidates.variables, AGE])
    choice = _Choice(part, candidates)

    money = part.money(trend, index) if trend or index is not None else None
    choice.choose_terms(money)
    if index is None and (money := choice.trend(wanted=trend)):
        # Age and date can stand in for each other, so each is judged again beside the other.
        choice.choose_terms(money)
        money = choice.trend(wanted=True)
    fitted = part.fit(money, choice.fit_one)
    job.steps += choice.steps()
    if not any(cost.estimates.observations for cost in fitted.costs.values()):
        return fitted
    return replace(fitted, reasons=tuple(choice.reasons(fitted, trend or index is not None)))


class _Choice:
    def __init__(self, part: CostPart, candidates: Formula) -> None:
        self.part, self.candidates = part, candidates
        self.logged = LoggedCosts.of(part.as_logged, part.kinds, part.unit_costs)
        self.factors: dict[str, Gains] = {}
        self.ages: dict[str, Gains] = {}
        self.misfits: dict[str, str] = {}

    def formula(self, label: str) -> Formula:
        if self._is_given(label):
            return self.part.formula(label)
        factors = with_terms(self.candidates, [term for term, _ in self.factors.get(label, [])])
        return Formula((*factors.terms, *(term for term, _ in self.ages.get(label, []))))

    def _is_given(self, label: str) -> bool:
        return label in self.part.formulas or ALL_OTHERS in self.part.formulas

    def _samples(self, money: Money | None) -> dict[str, Sample]:
        """The costs of each type whose terms are ours to choose. A pair follows its parts."""
        data, lone = self.part.data(money), {k.label for k in self.part.kinds if not k.parts}
        samples = {}
        for kind in self.part.kinds:
            if len(kind.parts) != 2 or data.has_bare_totals(kind.label):
                if kind.label in self.logged.varying or kind.label in self.logged.fees:
                    samples[kind.label] = data.totals(kind.label)
                continue
            for which, label in enumerate(kind.parts):
                if label not in lone and label not in self.part.unit_costs:
                    samples.setdefault(label, data.part(kind.label, which))
        return {
            label: thinned(sample)
            for label, sample in samples.items()
            if np.count_nonzero(sample.outcome) >= _FEWEST_COSTS and not self._is_given(label)
        }

    def choose_terms(self, money: Money | None) -> None:
        code, samples = self.part.coder.design, self._samples(money)
        self.factors, self.ages = {}, {}
        ageless: dict[str, tuple[Sample, MeanFit]] = {}
        proven: set[Term] = set()
        random = [(text,) for text in self.candidates.expressions("random")]
        plain = factors_among(self.candidates, random=False)
        with collect(silent=True):
            for sample in samples.values():
                with suppress(NoMaximum):
                    proven |= {*dict(choose_factors(sample, plain, code))}
            for label, sample in samples.items():
                with suppress(NoMaximum):
                    left = with_terms(self.candidates, [*proven])
                    self.factors[label] = choose_factors(sample, left, code, proven)
                    matrix = columns(code(self.formula(label)), sample)
                    self.ages[label] = choose_ages(sample, matrix)
                    ageless[label] = sample, MeanFit.of(capped(sample, matrix), matrix)
        failures = [kind.label for kind in self.part.kinds if kind.role != Role.VISIT]
        self._share_age({a: b for a, b in ageless.items() if a in failures and not self.ages[a]})
        for term in random:
            self._add_random(term, samples)

    def _add_random(self, term: Term, samples: Mapping[str, Sample]) -> None:
        """Like a plain factor: by BIC, or by AIC once the costs of one type have proven it."""
        evidence, is_proven = {}, False
        for label in self.factors:
            paid = samples[label].take(samples[label].outcome > 0)
            with suppress(NoMaximum):
                matrix = columns(self.part.coder.design(self.formula(label)), paid)
                evidence[label] = level_evidence(paid, matrix, term)
                is_proven |= evidence[label] > math.log(len(paid.outcome))
        for label, value in evidence.items():
            if is_proven and value > 2:
                self.factors[label].append((term, value - 2))

    def _share_age(self, types: Mapping[str, tuple[Sample, MeanFit]]) -> None:
        """Give a slope in age to types that show one together, though each is too thin alone."""
        effects = {
            label: effect
            for label, (sample, fit) in types.items()
            if np.count_nonzero(sample.outcome) >= _FEWEST_TO_FOLLOW
            and (effect := age_effect(sample, fit, LINEAR_AGE))
        }
        if len(effects) < 2:
            return
        slope = Slope.pooled([effect.slope for effect in effects.values()])
        if slope.bic_gain > 0 and slope.survives(LEVEL, within_machines=True):
            self.ages |= {label: [(LINEAR_AGE, slope.bic_gain)] for label in effects}

    def trend(self, wanted: bool) -> Money | None:
        """The trend beside the terms chosen so far, if it is ``wanted`` or the log shows it."""
        fleet = self.part.job.fleet
        if fleet._log.origin is None or not self.logged.varying:
            return None
        designs = {a: self.part.coder.design(self.formula(a)) for a in self.logged.varying}
        try:
            trend = self.logged.trend(designs)
        except ModelError:  # The ages tell the date, and carry its effect.
            if wanted and not any(self.ages.values()):
                raise
            if not wanted:
                return None
            self.ages = {}
            return self.trend(wanted)
        # Costs that merely wander look like a trend more often than the test allows for.
        shown = trend.bic_gain > 0 and trend.survives(STRICT_LEVEL, within_machines=False)
        shown &= float(np.ptp(np.quantile(trend.costs.years, [0.05, 0.95]))) >= _SHORTEST_TREND
        return money_by_trend(trend, last_day(fleet, ""), self.logged) if wanted or shown else None

    def fit_one(self, name: str, label: str, sample: Sample) -> Cost:
        code, is_given = self.part.coder.design, self._is_given(label)
        design = code(self.formula(label))
        if not is_given:
            design = code(with_thin_levels_shrunk(design, sample))
        fit = partial(
            fit_cost, name, sample, design, robust=self.part.job.robust, tell_levels=is_given
        )
        if family := self.part.family(label, default=""):
            return fit(family)
        cost = fit("gamma")
        if misfit := _gamma_misfit(cost, sample):
            self.misfits[name] = misfit
            return fit("empirical")
        return cost

    def steps(self) -> list[Step]:
        chosen = {a: terms + self.ages.get(a, []) for a, terms in self.factors.items()}
        return [step for a, terms in chosen.items() for step in steps_of(f"cost:{a}", terms)]

    def reasons(self, fitted: FittedCosts, dated_by_user: bool) -> list[str]:
        said = []
        users = {
            term_name(term): [a for a, terms in self.factors.items() if term in dict(terms)]
            for term in self.candidates.terms
        }
        if kept := [f"{name} ({listed(labels, 3)})" for name, labels in users.items() if labels]:
            said.append(f"Costs differ by {listed(kept)}, by more than large costs could explain.")
        if shrunk := [name for name, cost in fitted.costs.items() if cost.design.random]:
            said.append(f"For {listed(shrunk, 4)}, levels with few costs are drawn to the mean.")
        if self.factors and (dropped := [name for name, labels in users.items() if not labels]):
            said.append(f"Costs do not clearly differ by {listed(dropped)}.")
        if aged := [label for label, terms in self.ages.items() if terms]:
            forms = dict.fromkeys(term_name(t) for label in aged for t, _ in self.ages[label])
            said.append(
                f"The costs of {listed(aged, 4)} change with age ({listed(list(forms), 3)}), "
                "across machines and periods alike. Beyond the oldest age seen they stay flat."
            )
        elif self.factors:
            said.append("No change of costs with age holds across machines and periods.")
        if fitted.money and not dated_by_user:
            said.append(
                f"Costs move by {fitted.money.yearly_rate:+.1%} a year, across machines and "
                "periods alike, so past costs are brought to the money of the log's last day."
            )
        elif not dated_by_user and self.part.job.fleet._log.origin is not None:
            cause = " that can be told from age" if aged else ""
            said.append(f"Costs show no clear calendar trend{cause}, and are taken as logged.")
        if self.misfits:
            first, why = next(iter(self.misfits.items()))
            said.append(
                f"A gamma does not fit the costs of {listed(list(self.misfits), 4)} (for {first}, "
                f"{why}), so deductibles, limits and risk use the observed distribution."
            )
        return said


def _gamma_misfit(cost: Cost, sample: Sample) -> str | None:
    """How the positive costs depart from their fitted gamma, if they clearly do."""
    sample = sample.take(sample.outcome > 0)
    count = len(sample.outcome)
    if cost.family != "gamma" or count < FEWEST_FOR_BINS:
        return None
    ratio = np.sort(sample.outcome / cost.positive_mean(sample.variables))
    level = np.clip(cost.distribution.cdf(ratio), 1e-15, 1 - 1e-15)
    # A2 = -n - mean((2 i - 1) (log u_i + log(1 - u_(n + 1 - i))))
    distance = -count - np.mean(np.arange(1, 2 * count, 2) * np.log(level * (1 - level[::-1])))
    if distance < _WORST_GAMMA_FIT and count * (1 - level[-1]) > _RAREST_LARGEST_COST:
        return None
    top = ratio[-max(count // 20, 1) :]
    edge = cost.distribution.quantile(np.array(1 - len(top) / count))
    expected = 1 - float(cost.distribution.share_below(edge))
    return (
        f"the largest {len(top) / count:.0%} hold {top.sum() / ratio.sum():.0%} of the money, "
        f"against {expected:.0%}"
    )
