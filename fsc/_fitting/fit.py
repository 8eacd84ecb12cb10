"""Fitting all parts of the model to a fleet."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fsc._arrays import distinct_rows
from fsc._errors import ConvergenceError, DataError, ModelError
from fsc._fitting.cost_fit import CostData, fit_costs
from fsc._fitting.intensity_fit import fit_intensity
from fsc._fitting.selection import select_terms
from fsc._fitting.training import describe_training, describe_variables
from fsc._formulas.design import Design, code_formula, require_independent
from fsc._formulas.formula import Formula, parse_formula
from fsc._formulas.history_terms import parse_history
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._model.model import Model
from fsc._notes import collect, note, warn
from fsc._process.baselines import BASELINES, OVERHAUL
from fsc._process.costs import Cost, fit_cost
from fsc._process.estimates import is_reserved
from fsc._process.event_types import ALL_OTHERS, Kind, by_label, kind_of_events, pool_types
from fsc._process.intensity import Intensity, Intervals
from fsc._process.logit import Sample, TypeLogit, fit_types
from fsc._process.states import QUOTE_COLUMNS, HistoryStates
from fsc._words import amount, choices, counted, key

_FEW_FAILURES = 20
_FEW_CLUSTERS = 30


def fit(
    fleet: Fleet,
    *,
    failures: str = "1",
    types: str = "1",
    costs: str | Mapping[str, str] = "1",
    overhauls: str = "1",
    baseline: str = "linear",
    frailty: bool = False,
    robust: bool = False,
    select: bool = False,
    cost_family: str | Mapping[str, str] = "gamma",
    unit_cost: Mapping[str, float] | None = None,
    min_type_count: int = 5,
    n_jobs: int | None = None,
) -> Model:
    """Fit the failure intensities, the failure types, the costs and their copulas.

    Args:
        fleet: From ``read_events``.
        failures: Right-hand side for minor failures, such as ``"country + log(load) + had(f3)"``.
        types: Right-hand side for the type of a minor failure.
        costs: Right-hand side for all costs, or one by label with ``"*"`` for the others.
        overhauls: Right-hand side for catastrophic failures, without history covariates.
        baseline: ``linear``, ``weibull``, ``constant``, or ``auto`` for the lowest AIC.
        frailty: Give each machine a gamma frailty, so that its own history rates it.
        robust: Cluster the standard errors by machine.
        select: Choose among each formula's terms by BIC.
        cost_family: ``gamma``, ``lognormal`` or ``auto`` (by AIC); for all, or by label.
        unit_cost: A fixed cost by label. It replaces any costs that the log has for that type.
        min_type_count: Minor types with fewer failures are pooled into ``other``.
        n_jobs: Workers for ``select``, through joblib.
    """
    if not isinstance(fleet, Fleet):
        raise DataError("fit takes a Fleet. Read the log first: fsc.fit(fsc.read_events(...)).")
    if baseline not in (*BASELINES, "auto"):
        raise ModelError(f"--baseline is '{baseline}'. {choices(baseline, [*BASELINES, 'auto'])}")
    if not isinstance(min_type_count, int | np.integer) or min_type_count < 0:
        raise ModelError(f"--min-type-count is {min_type_count!r}. Give a whole number, 0 or more.")
    with collect() as notes:
        _check_failures(fleet, robust)
        job = _Job(fleet, robust, select, n_jobs)
        minor_formula, type_formula = job.parse(failures), job.parse(types)
        overhaul_formula = job.parse(overhauls)
        if any(map(parse_history, overhaul_formula.variables)):
            raise ModelError(f"--overhauls '{overhauls}' uses a history covariate. Leave it out.")
        cost_formulas = {a: job.parse(b) for a, b in by_label(fleet, costs, "--costs").items()}
        families = by_label(fleet, cost_family, "--cost-family")
        unit_costs = job.unit_costs(unit_cost or {})
        formulas = [minor_formula, type_formula, *cost_formulas.values()]
        named = {item.label for f in formulas for v in f.variables if (item := parse_history(v))}
        keep = {label for label in (*named, *cost_formulas, *families, *unit_costs) if label}
        kinds = pool_types(fleet, min_type_count, keep)

        minor = job.minor(kinds, minor_formula, baseline, frailty)
        catastrophic = job.catastrophic(kinds, overhaul_formula)
        type_logit = job.types(kinds, type_formula)
        fitted = job.costs(kinds, cost_formulas, families, unit_costs)
        designs = [part.design for part in (minor, catastrophic, type_logit) if part]
        designs += [d for c in fitted.costs.values() for d in (c.design, c.zero_design) if d]
        model = Model(
            minor,
            catastrophic,
            type_logit,
            fitted.kinds,
            fitted.costs,
            fitted.copulas,
            describe_variables(fleet, designs),
            fleet.pm_interval,
            describe_training(fleet, robust, unit_costs),
            tuple(job.steps),
        )
        HistoryStates(model)  # Refuses a model with too many to price.
    return replace(model, _notes=tuple(dict.fromkeys((*fleet._notes, *notes))))


def _check_failures(fleet: Fleet, robust: bool) -> None:
    line = fleet._timeline
    count = line.minor[line.observed].sum() + line.catastrophic[line.observed].sum()
    if not count:
        raise DataError(
            f"{fleet._log.source} has no failures, so there is nothing to fit. Check --event-col "
            "and the label options: fsc check shows how each label was read."
        )
    if count < _FEW_FAILURES:
        warn(f"The log has only {counted(count, 'failure')}, so every estimate is very uncertain.")
    if robust and len(fleet) < 2:
        raise ModelError("--robust compares machines, and the log has one. Leave it out.")
    if robust and len(fleet) < _FEW_CLUSTERS:
        warn(f"With {len(fleet)} machines, --robust standard errors are likely to be too small.")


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


class _Job:
    """One call of ``fit``: what its parts share."""

    def __init__(self, fleet: Fleet, robust: bool, select: bool, n_jobs: int | None) -> None:
        self.fleet, self.robust, self.select, self.n_jobs = fleet, robust, select, n_jobs
        self.steps: list[tuple[Any, ...]] = []

    def parse(self, text: str) -> Formula:
        formula = parse_formula(text, self.fleet._covariate_names, self.fleet._resolve)
        for name in formula.variables:
            if key(name) in QUOTE_COLUMNS or is_reserved(name):
                raise ModelError(
                    f"The covariate '{name}' has the name of a parameter or of a column in every "
                    f"quote. Rename it in the data, for instance to '{name}_value'."
                )
        return formula

    def unit_costs(self, given: Mapping[str, float]) -> dict[str, float]:
        found = by_label(self.fleet, given, "--unit-cost")
        for label, value in found.items():
            if not isinstance(value, int | float | np.number) or not 0 <= value < np.inf:
                raise ModelError(
                    f"--unit-cost for '{label}' is {value!r}. Give an amount, 0 or more."
                )
        if ALL_OTHERS in found:
            raise ModelError("--unit-cost needs a label for each amount, as in {'pm': 120}.")
        if found:
            note("Unit costs are given, not estimated: they have no standard error or p-value.")
            for row in self.fleet.summary.itertuples():
                if row.event in found and row.cost:
                    warn(
                        f"--unit-cost replaces {counted(row.with_cost, 'logged cost')} of "
                        f"'{row.event}', {amount(row.cost)} in all."
                    )
        return {label: float(value) for label, value in found.items()}

    def _choose(self, part: str, formula: Formula, fit: Callable[[Formula], Any]) -> Formula:
        if self.select:
            formula, steps = select_terms(part, formula, fit, self.n_jobs)
            self.steps += steps
        return formula

    def minor(
        self, kinds: Sequence[Kind], formula: Formula, baseline: str, frailty: bool
    ) -> Intensity | None:
        if kinds[0].role != Role.MINOR:
            note("The log has no minor failure, so the model has no minor part.")
            if formula.terms or frailty:
                warn("--failures and --frailty apply to minor failures: try --overhauls instead.")
            return None
        if frailty and len(self.fleet) < 2:
            raise ModelError("--frailty compares machines, and the log has one. Leave it out.")
        if frailty and self.robust:
            note("Frailty already allows for clustering, so --robust skips the minor intensity.")
        intervals = Intervals.of(self.fleet, formula.variables)
        quick = partial(fit_intensity, intervals, frailty=frailty, profile=False)
        if baseline == "auto":
            baseline = self._best_baseline(partial(quick, formula))
        formula = self._choose("minor", formula, partial(quick, baseline=baseline))
        return fit_intensity(intervals, formula, baseline, frailty=frailty, robust=self.robust)

    def _best_baseline(self, fit: Callable[[str], Intensity]) -> str:
        scores = {}
        for name in BASELINES:
            try:
                with collect(silent=True):
                    scores[name] = fit(name).estimates.aic
            except ConvergenceError:
                note(f"The {name} baseline did not converge, so it is no candidate.")
        best = min(scores, key=lambda name: scores[name], default="constant")
        for name, score in scores.items():
            action = "choose" if name == best else "reject"
            self.steps.append(("baseline", len(self.steps), action, name, "AIC", score))
        note(
            f"The {best} baseline has the lowest AIC: "
            f"{', '.join(f'{name} {score:,.1f}' for name, score in scores.items())}."
        )
        return best

    def catastrophic(self, kinds: Sequence[Kind], formula: Formula) -> Intensity | None:
        if all(kind.role != Role.CATASTROPHIC for kind in kinds):
            note("The log has no catastrophic failure, so the model has no catastrophic part.")
            return None
        intervals = Intervals.of(self.fleet, formula.variables, catastrophic=True)
        fit = partial(fit_intensity, intervals, baseline=OVERHAUL)
        return fit(self._choose("catastrophic", formula, fit), robust=self.robust)

    def types(self, kinds: Sequence[Kind], formula: Formula) -> TypeLogit | None:
        labels = tuple(kind.label for kind in kinds if kind.role == Role.MINOR)
        if len(labels) < 2:
            if labels:
                note("The log has one minor failure type, so the model has no type logit.")
            return None
        line = self.fleet._timeline
        kind = kind_of_events(self.fleet, kinds)
        is_minor = (kind >= 0) & (kind < len(labels))
        instant = line.events.instant[is_minor]
        variables = self.fleet._variables(formula.variables)
        sample = Sample(kind[is_minor], line.machine[instant], variables.iloc[instant])
        fit = partial(_fit_types, sample, labels, distinct_rows(variables)[1], self.robust)
        return fit(self._choose("types", formula, fit))

    def costs(
        self,
        kinds: Sequence[Kind],
        formulas: Mapping[str, Formula],
        families: Mapping[str, str],
        unit_costs: Mapping[str, float],
    ) -> Any:
        known = ("gamma", "lognormal", "auto")
        for family in families.values():
            if family not in known:
                raise ModelError(f"--cost-family is '{family}'. {choices(family, known)}")
        names = list(dict.fromkeys(name for f in formulas.values() for name in f.variables))
        profiles = distinct_rows(self.fleet._variables(names))[1]
        used = {ALL_OTHERS}

        def fit_one(name: str, label: str, sample: Sample) -> Cost:
            used.add(label)
            formula = formulas.get(label, formulas.get(ALL_OTHERS, Formula()))
            family = families.get(label, families.get(ALL_OTHERS, "gamma"))
            fit = partial(_fit_cost, name, sample, profiles, family, self.robust)
            if sample.outcome.any():
                formula = self._choose(f"cost:{name}", formula, fit)
            return fit(formula)

        fitted = fit_costs(
            CostData(self.fleet, kinds, unit_costs, names), kinds, unit_costs, fit_one
        )
        for label in sorted({*formulas, *families} - used):
            warn(
                f"'{label}' has no fitted cost model of its own, so its --costs or --cost-family "
                "is not used. A pair takes the models of its parts."
            )
        if not fitted.costs:
            note("The log has no costs, so quotes hold expected counts only. See --unit-cost.")
        return fitted
