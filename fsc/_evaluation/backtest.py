"""Fitting tariffs on the earlier part of a log and judging them on the later part."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real

from fsc._contracts.calendar_time import Units
from fsc._contracts.contract import Contract, in_log_units
from fsc._errors import DataError, ModelError
from fsc._evaluation.benchmarks import BENCHMARKS
from fsc._evaluation.evaluation import Evaluation, Split, as_names, check_tariff_names, over_splits
from fsc._evaluation.tables import Measures
from fsc._evaluation.tariff_options import (
    FIT_OPTIONS,
    Tariff,
    check_tariffs,
    default_tariffs,
    services_of,
)
from fsc._evaluation.trial import Trial, run_trial, tell_once
from fsc._history.fleet import Fleet
from fsc._history.services import service_labels
from fsc._notes import collect
from fsc._pricing.risk_measures import Extras
from fsc._tables.table import Source
from fsc._words import key
from fsc._work import one_thread, run_tasks


@one_thread()
def backtest(
    fleet: Fleet,
    contract: Contract,
    *,
    split: Split | Sequence[Split],
    tariffs: Mapping[str, Tariff] | None = None,
    benchmarks: bool = False,
    benchmark_window: float | None = None,
    by: Sequence[str] | str = (),
    bins: int = 10,
    deviance_power: float = 1.5,
    date_format: str | None = None,
    paths: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    auto: bool | None = None,
    failures: str | None = None,
    types: str | None = None,
    costs: str | Mapping[str, str] | None = None,
    overhauls: str | None = None,
    baseline: str | None = None,
    frailty: bool | None = None,
    robust: bool | None = None,
    select: bool | None = None,
    cost_family: str | Mapping[str, str] | None = None,
    cost_trend: bool | None = None,
    cost_index: Source | None = None,
    unit_cost: Mapping[str, float] | None = None,
    min_type_count: int | None = None,
    earlier_overhauls: str | None = None,
    drift_floor: float | None = None,
    repair: str | None = None,
    memory: str | None = None,
    service: Sequence[str] | str | None = None,
) -> Evaluation:
    """Fit each tariff on what was known at ``split``, and judge it on what followed.

    Every machine is quoted from its state at the split. One that is observed for only part of
    the contract is priced for that part. Its cost is what the contract would have paid.

    The arguments from ``auto`` on are those of ``fit``, for all tariffs; a tariff's own come
    first, and None leaves the default of ``fit``.

    Args:
        fleet: From ``read_events``.
        contract: The terms. With a principle, expenses or commission, the premium is judged.
        split: An age or, in a dated log, a date; or a list of them, each a test of its own.
            Events at that very time count as earlier.
        tariffs: By name, a formula, which goes to ``failures`` and without its history terms to
            ``types``; or a mapping of ``fit`` options, as in
            ``{"flat": "1", "new": {"auto": True, "failures": "country"}}``. The default is
            ``flat``, and beside it ``auto`` or ``model`` if ``auto`` or ``failures`` is given.
        benchmarks: Add two tariffs that need no model: ``burning_cost``, the fleet's recent cost
            per unit of time, and ``credibility``, Bühlmann and Straub's on each machine's record.
        benchmark_window: How far back the burning cost looks; credibility looks three times as
            far. The default is a year or, where the unit is unknown, the contract's duration.
        by: Covariates to give loss ratios for, at their values at the split. By default, those
            that the tariffs use.
        bins: The most bins for the quantile plot, the double lift and a numeric factor.
        deviance_power: The Tweedie power of the deviance: 1 (Poisson) suits counts.
        date_format: The form of ``split``, if it is a date that could be read in two ways.
        paths: As for ``quote``, where a contract limit or a principle needs simulation.
        seed: For that simulation.
        n_jobs: Workers, through joblib: for the splits or, with one, for its fits and simulations.
        unit_cost: As for ``fit``. Given here, it also sets the actual costs.

    Returns:
        The loss ratios, the measures of lift and a verdict.

    Examples:
        >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 200, seed=1))
        >>> tariffs = {"flat": "1", "rated": {"failures": "x1", "baseline": "weibull"}}
        >>> result = fsc.backtest(fleet, fsc.Contract(1), split=[3, 4], tariffs=tariffs)
        >>> result.loss_ratios[["split", "tariff"]].to_numpy().tolist()
        [[3, 'flat'], [3, 'rated'], [4, 'flat'], [4, 'rated']]
    """
    arguments = dict(locals())
    if not isinstance(fleet, Fleet):
        raise DataError("backtest takes a Fleet. Read the log first with fsc.read_events(...).")
    fleet = fleet._with_services([*service_labels(service), *services_of(tariffs)])
    contract = in_log_units(contract, Units.of(fleet._log))
    splits = _splits(split)
    shared = {n: arguments[n] for n in FIT_OPTIONS if n != "n_jobs" and arguments[n] is not None}
    if tariffs is None:
        tariffs = default_tariffs(shared)
    if not isinstance(tariffs, Mapping):
        raise ModelError("Give the tariffs by name, as in {'flat': '1', 'new': 'country'}.")
    check_tariff_names([*map(str, tariffs)], "--tariff")
    _check_benchmarks(benchmarks, benchmark_window, tariffs)
    across, within = (n_jobs, None) if len(splits) > 1 else (None, n_jobs)
    trial = Trial(
        fleet,
        contract,
        {str(name): own for name, own in tariffs.items()},
        shared | {"n_jobs": within},
        unit_cost or {},
        benchmarks,
        benchmark_window,
        as_names(by),
        Measures(bins, deviance_power),
        Extras(paths=paths, seed=seed, n_jobs=within),
        date_format,
    )
    if len(splits) > 1 and "split" in map(key, (*trial.tariffs, *trial.by)):
        raise DataError("With several splits, no tariff or --by can be called 'split'. Rename it.")
    with collect() as notes:
        check_tariffs(trial.tariffs, shared)
        if len(splits) == 1:
            parts = [run_trial(trial, splits[0])]
        else:
            parts = [*run_tasks(run_trial, [(trial, at) for at in splits], across, "Back-testing")]
        tell_once({f"Split {part._split}": part._notes for part in parts})
    result = over_splits(parts) if len(parts) > 1 else parts[0]
    return replace(result, _notes=tuple(dict.fromkeys((*fleet._notes, *notes))))


def _check_benchmarks(wanted: bool, window: float | None, tariffs: Iterable[str]) -> None:
    if window is not None and not wanted:
        raise DataError("--benchmark-window is for the benchmarks. Give --benchmarks too.")
    if window is not None and not (isinstance(window, Real) and 0 < window < math.inf):
        raise DataError(f"--benchmark-window is {window!r}. Give a positive time.")
    if wanted and (taken := [name for name in tariffs if key(name) in BENCHMARKS]):
        raise DataError(f"--benchmarks adds a tariff '{key(taken[0])}'. Give yours another name.")


def _splits(given: Split | Sequence[Split]) -> list[Split]:
    splits = [*given] if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not splits:
        raise DataError("--split is empty. Give an age or, in a dated log, a date.")
    keys = [*map(key, splits)]
    if twice := [name for name in keys if keys.count(name) > 1]:
        raise DataError(f"--split has {twice[0]} twice. Give each once.")
    return splits
