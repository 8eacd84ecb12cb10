"""The parts of a fit that say how machines fail, and at what cost."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from fsc._arrays import distinct_rows
from fsc._errors import ModelError
from fsc._fitting.cost_fit import CostData, FittedCosts, fit_costs
from fsc._fitting.cost_regression import fit_cost
from fsc._fitting.job import Job
from fsc._fitting.logit_fit import fit_types
from fsc._fitting.samples import Sample
from fsc._formulas.design import Design, code_formula, require_independent
from fsc._formulas.formula import Formula
from fsc._history.log import Role
from fsc._notes import note, warn
from fsc._process.costs import Cost
from fsc._process.event_types import ALL_OTHERS, Kind, by_label, kind_of_events
from fsc._process.logit import TypeLogit
from fsc._words import amount, choices, counted


def _coded(formula: Formula, variables: pd.DataFrame, option: str) -> Design:
    """The formula coded on all the fleet's values, so that every part knows every level."""
    profiles = distinct_rows(variables[formula.variables])[1]
    design = code_formula(formula, profiles)
    require_independent(design, design.matrix(profiles), option)
    return design


def _fit_types(
    sample: Sample, labels: tuple[str, ...], profiles: pd.DataFrame, robust: bool, formula: Formula
) -> TypeLogit:
    return fit_types(sample, labels, _coded(formula, profiles, "--types"), robust)


def _fit_cost(
    name: str, sample: Sample, profiles: pd.DataFrame, family: str, robust: bool, formula: Formula
) -> Cost:
    return fit_cost(name, sample, _coded(formula, profiles, "--costs"), family, robust)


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
    line = job.fleet._timeline
    kind = kind_of_events(job.fleet, kinds)
    is_minor = (kind >= 0) & (kind < len(labels))
    instant = line.events.instant[is_minor]
    variables = job.fleet._variables(formula.variables)
    sample = Sample(kind[is_minor], line.machine[instant], variables.iloc[instant])
    fit = partial(_fit_types, sample, labels, distinct_rows(variables)[1], job.robust)
    return fit(job.choose("types", formula, fit))


def fit_cost_part(
    job: Job,
    kinds: Sequence[Kind],
    formulas: Mapping[str, Formula],
    families: Mapping[str, str],
    unit_costs: Mapping[str, float],
) -> FittedCosts:
    known = ("gamma", "lognormal", "auto")
    for family in families.values():
        if family not in known:
            raise ModelError(f"--cost-family is '{family}'. {choices(family, known)}")
    names = list(dict.fromkeys(name for f in formulas.values() for name in f.variables))
    profiles = distinct_rows(job.fleet._variables(names))[1]
    used = {ALL_OTHERS}

    def fit_one(name: str, label: str, sample: Sample) -> Cost:
        used.add(label)
        formula = formulas.get(label, formulas.get(ALL_OTHERS, Formula()))
        family = families.get(label, families.get(ALL_OTHERS, "gamma"))
        fit = partial(_fit_cost, name, sample, profiles, family, job.robust)
        if sample.outcome.any():
            formula = job.choose(f"cost:{name}", formula, fit)
        return fit(formula)

    fitted = fit_costs(CostData(job.fleet, kinds, unit_costs, names), kinds, unit_costs, fit_one)
    for label in sorted({*formulas, *families} - used):
        warn(
            f"'{label}' has no fitted cost model of its own, so its --costs or --cost-family "
            "is not used. A pair takes the models of its parts."
        )
    if not fitted.costs:
        note("The log has no costs, so quotes hold expected counts only. See --unit-cost.")
    return fitted
