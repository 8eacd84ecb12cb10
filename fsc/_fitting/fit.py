"""Fitting all parts of the model to a fleet."""

from collections.abc import Mapping

import numpy as np

from fsc._errors import DataError, ModelError
from fsc._fitting.covariate_values import describe_variables
from fsc._fitting.event_parts import checked_unit_costs, fit_cost_part, fit_type_part
from fsc._fitting.job import Job
from fsc._fitting.pooling import pool_types
from fsc._fitting.timing_parts import Recipe, fit_timing
from fsc._fitting.training import describe_training
from fsc._formulas.history_terms import parse_history
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._notes import collect, warn
from fsc._process.baselines import BASELINES
from fsc._process.event_types import by_label
from fsc._process.process import Process
from fsc._process.states import HistoryStates
from fsc._words import choices, counted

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
    earlier_overhauls: str | None = None,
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
        earlier_overhauls: ``none`` or ``unknown``, for machines first seen at a later age. The
            default is ``unknown`` where the log shows machines going on after overhauls.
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
        job = Job(fleet, robust, select, n_jobs)
        minor_formula, type_formula = job.parse(failures), job.parse(types)
        overhaul_formula = job.parse(overhauls)
        if any(map(parse_history, overhaul_formula.variables)):
            raise ModelError(f"--overhauls '{overhauls}' uses a history covariate. Leave it out.")
        cost_formulas = {a: job.parse(b) for a, b in by_label(fleet, costs, "--costs").items()}
        families = by_label(fleet, cost_family, "--cost-family")
        unit_costs = checked_unit_costs(job, unit_cost or {})
        formulas = [minor_formula, type_formula, *cost_formulas.values()]
        named = {item.label for f in formulas for v in f.variables if (item := parse_history(v))}
        keep = {label for label in (*named, *cost_formulas, *families, *unit_costs) if label}
        kinds = pool_types(fleet, min_type_count, keep)

        minor, catastrophic = fit_timing(
            job,
            kinds,
            Recipe(minor_formula, baseline, frailty),
            overhaul_formula,
            earlier_overhauls=earlier_overhauls,
            others=formulas,
        )
        type_logit = fit_type_part(job, kinds, type_formula)
        fitted = fit_cost_part(job, kinds, cost_formulas, families, unit_costs)
        designs = [part.design for part in (minor, catastrophic, type_logit) if part]
        designs += [d for c in fitted.costs.values() for d in (c.design, c.zero_design) if d]
        process = Process(
            minor,
            catastrophic,
            type_logit,
            fitted.kinds,
            fitted.costs,
            fitted.copulas,
            describe_variables(fleet, designs),
            fleet.pm_interval,
        )
        HistoryStates(process)  # Refuses a model with too many to price.
        training = describe_training(fleet, robust, unit_costs)
    said = tuple(dict.fromkeys((*fleet._notes, *notes)))
    return Model(process, training, tuple(job.steps), said)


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
