"""Fitting all parts of the model to a fleet."""

from collections.abc import Mapping, Sequence

import numpy as np

from fsc._errors import DataError, ModelError
from fsc._fitting.auto.procedure import Auto, Choose, Timing
from fsc._fitting.cost_fit import FittedCosts
from fsc._fitting.cost_index import IndexSource
from fsc._fitting.covariate_values import describe_variables
from fsc._fitting.event_parts import checked_unit_costs, fit_cost_part, fit_type_part
from fsc._fitting.job import Job
from fsc._fitting.pooling import pool_types
from fsc._fitting.service_fit import with_visits
from fsc._fitting.timing_parts import Recipe, fit_timing
from fsc._fitting.training import describe_training
from fsc._formulas.formula import Formula
from fsc._formulas.history_terms import parse_history
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._history.services import Services, service_labels
from fsc._model.model import Model
from fsc._notes import collect, warn
from fsc._process.baselines import BASELINES
from fsc._process.event_types import by_label
from fsc._process.experience_rating import DRIFT_FLOOR
from fsc._process.logit import TypeLogit
from fsc._process.maintenance import Maintenance
from fsc._process.process import Process
from fsc._process.states import HistoryStates
from fsc._process.visit_plan import Service
from fsc._words import choices, counted
from fsc._work import one_thread

_FEW_FAILURES = 20
_FEW_CLUSTERS = 30


@one_thread()
def fit(
    fleet: Fleet,
    *,
    auto: bool = False,
    failures: str | None = None,
    types: str | None = None,
    costs: str | Mapping[str, str] | None = None,
    overhauls: str = "1",
    baseline: str | None = None,
    frailty: bool = False,
    robust: bool = False,
    select: bool = False,
    earlier_overhauls: str | None = None,
    repair: str = "minimal",
    memory: str = "last",
    service: Services = None,
    drift_floor: float | None = None,
    cost_family: str | Mapping[str, str] | None = None,
    cost_trend: bool = False,
    cost_index: IndexSource | None = None,
    unit_cost: Mapping[str, float] | None = None,
    min_type_count: int = 5,
    n_jobs: int | None = None,
) -> Model:
    """Fit the failure intensities, the failure types, the costs and their copulas.

    Args:
        fleet: From ``read_events``.
        auto: Choose the baseline, rate each machine on a record that fades, follow the fleet's
            level, and choose the cost models. What other options set is obeyed. The model's
            ``notes`` say what was chosen. Without it the model is the paper's.
        failures: Right-hand side for minor failures, such as ``"country + log(load) + had(f3)"``.
            By default none, or under ``auto`` every column that is fixed per machine.
        types: Right-hand side for the type of a minor failure. By default none, or under ``auto``
            the factors by which the mix of types differs.
        costs: Right-hand side for all costs, or one by label with ``"*"`` for the others. It may
            use ``age()``. By default none, or under ``auto`` the terms that the costs show.
        overhauls: Right-hand side for catastrophic failures, without history covariates.
        baseline: ``linear`` (the default), ``weibull``, ``constant``, ``bands``, or ``auto`` for
            the lowest AIC among the first three.
        frailty: Give each machine a gamma frailty, so that its own history rates it.
        robust: Cluster the standard errors by machine.
        select: Choose among each formula's terms by BIC.
        earlier_overhauls: ``none`` or ``unknown``, for machines first seen at a later age. By
            default unknown, if the log shows machines going on after overhauls.
        repair: ``minimal``, or ``imperfect`` for repairs that take back the share ``rho`` of age.
        memory: Visits and such repairs take back a share of the age gained since the ``last`` of
            them, or of ``all`` effective age.
        service: Labels of visits that each have a cost, an interval and a ``kappa`` of their
            own. They share one ``kappa`` where the log cannot tell theirs apart.
        drift_floor: Under ``auto``, the standard deviation in logs of drift that the log cannot
            show, for the range of a book. By default 0.08.
        cost_family: ``gamma`` (the default), ``lognormal``, ``empirical`` or ``auto`` (by AIC);
            for all, or by label.
        cost_trend: Estimate one yearly trend in the costs, and bring them to the money of the
            log's last day.
        cost_index: A table of dates and a price index, which does the same in place of a trend.
        unit_cost: A fixed cost by label. It replaces any costs that the log has for that type.
        min_type_count: Minor types with fewer failures are pooled into ``other``.
        n_jobs: Workers for ``select``, through joblib.

    Returns:
        The model, with its notes and warnings.

    Examples:
        >>> log = fsc.simulate(fsc.paper_model(), 400, seed=1)
        >>> fleet = fsc.read_events(log, joint={"f3": ("f1", "f2")})
        >>> model = fsc.fit(fleet, auto=True)
        >>> model.fit_statistics["model"][0]
        'linear ~ x1 + x2 + x3 + x4'
    """
    options = {name: value for name, value in locals().items() if name not in ("fleet", "n_jobs")}
    if not isinstance(fleet, Fleet):
        raise DataError("fit takes a Fleet. Read the log first: fsc.fit(fsc.read_events(...)).")
    _check_options(auto, baseline, drift_floor, min_type_count)
    maintenance = Maintenance.named(repair, memory)
    fleet = fleet._with_services(service_labels(service))
    with collect() as notes:
        _check_failures(fleet, robust)
        job = Job(fleet, robust, select, n_jobs)
        chooser = Auto(job, failures) if auto else None
        minor_formula = chooser.candidates if chooser else job.parse(failures or "1")
        type_formula, overhaul_formula = job.parse(types or "1"), job.parse(overhauls)
        if any(map(parse_history, overhaul_formula.variables)):
            raise ModelError(f"--overhauls '{overhauls}' uses a history covariate. Leave it out.")
        written = by_label(fleet, {} if costs is None else costs, "--costs")
        cost_formulas = {label: job.parse(text) for label, text in written.items()}
        families = by_label(fleet, {} if cost_family is None else cost_family, "--cost-family")
        unit_costs = checked_unit_costs(job, unit_cost or {})
        formulas = [minor_formula, type_formula, *cost_formulas.values()]
        named = {*_history_labels(formulas), *cost_formulas, *families, *unit_costs}
        kinds = pool_types(fleet, min_type_count, named)

        def timing(recipe: Recipe, choose: Choose | None) -> Timing:
            return fit_timing(
                job,
                kinds,
                recipe,
                overhaul_formula,
                earlier_overhauls=earlier_overhauls,
                maintenance=maintenance,
                others=formulas,
                choose=choose,
            )

        recipe = Recipe(minor_formula, baseline or ("auto" if auto else "linear"), frailty)
        intensities = chooser.timing(timing, recipe) if chooser else timing(recipe, None)
        if chooser and types is None:
            type_logit = chooser.types(kinds)
        else:
            type_logit = fit_type_part(job, kinds, type_formula)
        fitted = (chooser.costs if chooser else fit_cost_part)(
            job, kinds, cost_formulas, families, unit_costs, trend=cost_trend, index=cost_index
        )
        process = _assemble(fleet, intensities, type_logit, fitted)
        if chooser:
            process = chooser.rated(process, DRIFT_FLOOR if drift_floor is None else drift_floor)
        training = describe_training(fleet, robust, unit_costs)
    said = tuple(dict.fromkeys((*fleet._notes, *notes)))
    return Model(process, training, tuple(job.steps), said, fitted.money, options)


def _history_labels(formulas: Sequence[Formula]) -> list[str]:
    items = [parse_history(name) for formula in formulas for name in formula.variables]
    return [item.label for item in items if item and item.label]


def _assemble(
    fleet: Fleet, intensities: Timing, types: TypeLogit | None, fitted: FittedCosts
) -> Process:
    designs = [part.design for part in (*intensities, types) if part]
    designs += [d for cost in fitted.costs.values() for d in (cost.design, cost.zero_design) if d]
    variables = describe_variables(fleet, designs)
    visits = [kind.label for kind in fitted.kinds if kind.role == Role.VISIT]
    process = Process(
        *intensities,
        types,
        fitted.kinds,
        fitted.costs,
        fitted.copulas,
        variables,
        fleet.pm_interval,
        services=tuple(Service(label, None) for label in visits * (len(visits) > 1)),
    )
    HistoryStates(process)  # Refuses a model with too many to price.
    return with_visits(process, fleet)


def _check_options(
    auto: bool, baseline: str | None, drift_floor: float | None, min_type_count: int
) -> None:
    if not isinstance(auto, bool | np.bool_):
        raise ModelError(f"--auto is {auto!r}. Give True or False.")
    if baseline is not None and baseline not in (*BASELINES, "auto"):
        raise ModelError(f"--baseline is '{baseline}'. {choices(baseline, [*BASELINES, 'auto'])}")
    if not isinstance(min_type_count, int | np.integer) or min_type_count < 0:
        raise ModelError(f"--min-type-count is {min_type_count!r}. Give a whole number, 0 or more.")
    if drift_floor is None:
        return
    if not auto:
        raise ModelError("--drift-floor belongs to the fleet's level, which needs --auto.")
    if not isinstance(drift_floor, int | float | np.number) or not 0 <= drift_floor <= 1:
        raise ModelError(
            f"--drift-floor is {drift_floor!r}. Give a standard deviation in logs from 0 to 1, "
            f"such as {DRIFT_FLOOR}."
        )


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
