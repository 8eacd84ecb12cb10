"""The parts of a fit that say how machines fail, and at what cost."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fsc._arrays import distinct_rows
from fsc._errors import FscError, ModelError
from fsc._fitting.cost_fit import CostData, FittedCosts, fit_costs
from fsc._fitting.cost_index import IndexSource, last_day, read_index, tell_money
from fsc._fitting.cost_regression import COST_FAMILIES, fit_cost
from fsc._fitting.cost_trend import LoggedCosts, money_by_trend, with_trend_error
from fsc._fitting.job import Job
from fsc._fitting.logit_fit import fit_types
from fsc._fitting.samples import Sample
from fsc._fitting.term_search import factors_among, steps_of, thinned, with_terms
from fsc._fitting.type_choice import choose_type_factors
from fsc._formulas.coding import code_formula
from fsc._formulas.design import Design, require_independent
from fsc._formulas.formula import Formula
from fsc._formulas.history_terms import AGE
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._notes import collect, note, warn
from fsc._process.costs import Cost
from fsc._process.event_types import ALL_OTHERS, Kind, by_label, kind_of_events
from fsc._process.logit import TypeLogit
from fsc._process.money import Money
from fsc._words import amount, choices, counted


def _coded(formula: Formula, variables: pd.DataFrame, option: str) -> Design:
    """The formula coded on all the fleet's values, so that every part knows every level."""
    profiles = distinct_rows(variables[formula.variables])[1]
    is_cost = option == "--costs"
    design = code_formula(formula, profiles, offsets=is_cost, random=is_cost)
    require_independent(design.fixed, design.fixed.matrix(profiles), option)
    return design


def _fit_types(
    sample: Sample, labels: tuple[str, ...], profiles: pd.DataFrame, robust: bool, formula: Formula
) -> TypeLogit:
    return fit_types(sample, labels, _coded(formula, profiles, "--types"), robust)


def checked_unit_costs(job: Job, given: Mapping[str, float]) -> dict[str, float]:
    found = by_label(job.fleet, given, "--unit-cost")
    for label, value in found.items():
        if not isinstance(value, int | float | np.number) or not 0 <= value < np.inf:
            raise ModelError(f"--unit-cost for '{label}' is {value!r}. Give an amount, 0 or more.")
    if ALL_OTHERS in found:
        raise ModelError("--unit-cost needs a label for each amount, as in {'pm': 120}.")
    if found:
        note("Unit costs are given, not estimated: they have no standard error or p-value.")
        for row in job.fleet.summary.itertuples():
            if row.event in found and row.cost:
                warn(
                    f"--unit-cost replaces {counted(row.with_cost, 'logged cost')} of "
                    f"'{row.event}', {amount(row.cost)} in all."
                )
    return {label: float(value) for label, value in found.items()}


def fit_type_part(job: Job, kinds: Sequence[Kind], formula: Formula) -> TypeLogit | None:
    labels = tuple(kind.label for kind in kinds if kind.role == Role.MINOR)
    if len(labels) < 2:
        if labels:
            note("The log has one minor failure type, so the model has no type logit.")
        return None
    sample, profiles = _type_sample(job.fleet, kinds, formula)
    fit = partial(_fit_types, sample, labels, profiles, job.robust)
    return fit(job.choose("types", formula, fit))


def choose_type_part(job: Job, kinds: Sequence[Kind], candidates: Formula) -> TypeLogit | None:
    """The type logit on those of the ``candidates`` that the failures give evidence for."""
    labels = tuple(kind.label for kind in kinds if kind.role == Role.MINOR)
    candidates = factors_among(candidates, random=False)
    if len(labels) > 1 and candidates.terms:
        sample, profiles = _type_sample(job.fleet, kinds, candidates)
        code = partial(_coded, variables=profiles, option="--types")
        # A type that some level never has is a finding here, and no fault of a user's formula.
        with collect(silent=True), suppress(FscError):
            chosen = choose_type_factors(thinned(sample), candidates, code)
            formula = with_terms(candidates, [term for term, _ in chosen])
            logit = fit_types(sample, labels, code(formula), job.robust)
            job.steps += steps_of("types", chosen)
            return logit
    return fit_type_part(job, kinds, Formula())


def _type_sample(
    fleet: Fleet, kinds: Sequence[Kind], formula: Formula
) -> tuple[Sample, pd.DataFrame]:
    """The minor failures' types, and all the values that the formula's variables take."""
    line, kind = fleet._timeline, kind_of_events(fleet, kinds)
    is_minor = (kind >= 0) & (kind < sum(kind.role == Role.MINOR for kind in kinds))
    instant = line.events.instant[is_minor]
    variables = fleet._variables(formula.variables)
    sample = Sample(kind[is_minor], line.machine[instant], variables.iloc[instant])
    return sample, distinct_rows(variables)[1]


def fit_cost_part(
    job: Job,
    kinds: Sequence[Kind],
    formulas: Mapping[str, Formula],
    families: Mapping[str, str],
    unit_costs: Mapping[str, float],
    *,
    trend: bool = False,
    index: IndexSource | None = None,
) -> FittedCosts:
    """Fit the costs as the user's options say."""
    part = CostPart(job, kinds, formulas, families, unit_costs)
    return part.fit(part.money(trend, index), part.fit_as_told)


def _fit_cost(
    name: str,
    sample: Sample,
    coder: "Coder",
    family: str,
    robust: bool,
    formula: Formula,
) -> Cost:
    return fit_cost(name, sample, coder.design(formula), family, robust)


class Coder:
    """Cost formulas coded once each, on the values at all of the fleet's events and intervals."""

    def __init__(self, fleet: Fleet, names: list[str]) -> None:
        variables = fleet._variables(names)
        if AGE in names:  # An interval may end at age 0, where log(age()) has no value.
            ages = variables[AGE]
            variables = variables.assign(**{AGE: ages.clip(lower=ages[ages > 0].min())})
        self._profiles = distinct_rows(variables)[1]
        self._designs: dict[Formula, Design] = {}

    def design(self, formula: Formula) -> Design:
        if formula not in self._designs:
            self._designs[formula] = _coded(formula, self._profiles, "--costs")
        return self._designs[formula]


class CostPart:
    """What the cost models of one fit share: the options, the columns and the money."""

    def __init__(
        self,
        job: Job,
        kinds: Sequence[Kind],
        formulas: Mapping[str, Formula],
        families: Mapping[str, str],
        unit_costs: Mapping[str, float],
        more_variables: Sequence[str] = (),
    ) -> None:
        for family in families.values():
            if family not in COST_FAMILIES:
                raise ModelError(f"--cost-family is '{family}'. {choices(family, COST_FAMILIES)}")
        self.job, self.kinds, self.unit_costs = job, kinds, unit_costs
        self.formulas, self.families = formulas, families
        names = [name for formula in formulas.values() for name in formula.variables]
        self._names = list(dict.fromkeys([*names, *more_variables]))
        self.coder = Coder(job.fleet, self._names)
        self.as_logged = CostData(job.fleet, kinds, unit_costs, self._names)

    def formula(self, label: str) -> Formula:
        return self.formulas.get(label, self.formulas.get(ALL_OTHERS, Formula()))

    def family(self, label: str, default: str = "gamma") -> str:
        return self.families.get(label, self.families.get(ALL_OTHERS, default))

    def data(self, money: Money | None) -> CostData:
        if money is None:
            return self.as_logged
        return CostData(self.job.fleet, self.kinds, self.unit_costs, self._names, money)

    def fit_as_told(self, name: str, label: str, sample: Sample) -> Cost:
        formula = self.formula(label)
        fit = partial(_fit_cost, name, sample, self.coder, self.family(label), self.job.robust)
        if sample.outcome.any():
            formula = self.job.choose(f"cost:{name}", formula, fit)
        return fit(formula)

    def fit(self, money: Money | None, fit_one: Callable[[str, str, Sample], Cost]) -> FittedCosts:
        """Fit every kind with ``fit_one(name, label, sample)``, in ``money``."""
        samples: dict[str, Sample] = {}
        used = {ALL_OTHERS}

        def recording(name: str, label: str, sample: Sample) -> Cost:
            used.add(label)
            samples[name] = sample
            return fit_one(name, label, sample)

        fitted = fit_costs(self.data(money), self.kinds, self.unit_costs, recording)
        for label in sorted({*self.formulas, *self.families} - used):
            warn(
                f"'{label}' has no fitted cost model of its own, so its --costs or --cost-family "
                "is not used. A pair takes the models of its parts."
            )
        if not fitted.costs:
            note("The log has no costs, so quotes hold expected counts only. See --unit-cost.")
        if money is None:
            return fitted
        tell_money(money)
        costs = with_trend_error(fitted.costs, samples, money.error)
        return replace(fitted, costs=costs, money=money)

    def money(self, trend: bool, index: IndexSource | None) -> Money | None:
        """How the options bring past costs to the money of the last day, if they do."""
        if trend and index is not None:
            raise ModelError("--cost-trend and --cost-index do the same job. Give one of them.")
        if not trend and index is None:
            return None
        option = "--cost-trend" if trend else "--cost-index"
        day = last_day(self.job.fleet, option)
        logged = LoggedCosts.of(self.as_logged, self.kinds, self.unit_costs)
        if not logged.varying:
            warn(f"{option} has no effect: the log has no costs, or only given and fixed ones.")
            return None
        if index is not None:
            return replace(read_index(index, day, logged.first), fixed_fees=logged.fees)
        designs = {label: self.coder.design(self.formula(label)) for label in logged.varying}
        return money_by_trend(logged.trend(designs), day, logged)
