"""The parts of a fit that say when machines fail."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fsc._arrays import Floats
from fsc._errors import ConvergenceError, ModelError
from fsc._fitting.intensity_fit import fit_intensity
from fsc._fitting.job import Job
from fsc._fitting.maintenance_fit import question_maintenance, with_own_kappas, with_past_repairs
from fsc._fitting.usage_fit import Exponent, Fits, estimate_exponent
from fsc._formulas.formula import Formula
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._json import Json
from fsc._model.provenance import Step
from fsc._notes import collect, note, tell, warn
from fsc._process.baselines import OVERHAUL, baseline_class
from fsc._process.delays import Delays
from fsc._process.earlier_overhauls import given_failures, late_entrants, with_past
from fsc._process.event_types import Kind
from fsc._process.intensity import Intensity, Intervals
from fsc._process.maintenance import PLAIN, Maintenance
from fsc._process.usage import Usage
from fsc._words import choices, counted, key

EARLIER_OVERHAULS = ("none", "unknown")
_CANDIDATES = ("linear", "weibull", "constant")  # Of --baseline auto.
_ROUNDS = 4  # Of placing the possible earlier overhauls anew.


@dataclass(frozen=True)
class Recipe:
    """How to fit the minor intensity: the arguments of ``fit_intensity``."""

    formula: Formula
    baseline: str
    frailty: bool = False
    shrink: bool = False
    options: Json | None = None

    def fit(self, intervals: Intervals, *, robust: bool = False, profile: bool = True) -> Intensity:
        return fit_intensity(intervals, **vars(self), robust=robust, profile=profile)


def fit_timing(
    job: Job,
    kinds: Sequence[Kind],
    minor: Recipe,
    overhauls: Formula,
    *,
    earlier_overhauls: str | None = None,
    maintenance: Maintenance = PLAIN,
    others: Sequence[Formula] = (),
    choose: Callable[[Intervals], Recipe] | None = None,
) -> tuple[Intensity | None, Intensity | None]:
    """The minor and the catastrophic intensity.

    ``others`` are the model's other formulas. ``choose`` takes the place of --baseline auto and
    --select for minor failures; it gets their intervals, with the variables of ``minor``.
    """
    has_minor, has_overhauls = _parts_present(job, kinds, minor)
    delays = Delays.of(job.fleet)

    def rows(formula: Formula, catastrophic: bool) -> Intervals:
        intervals = Intervals.of(job.fleet, formula.variables, catastrophic=catastrophic)
        intervals = intervals.reported_late(job.fleet, delays)
        if catastrophic:
            return intervals
        return intervals.maintained(job.fleet, with_past_repairs(maintenance, intervals))

    timing = _Timing(
        job.fleet,
        replace(minor, baseline="linear") if minor.baseline == "auto" else minor,
        overhauls,
        rows(minor.formula, catastrophic=False) if has_minor else None,
        rows(overhauls, catastrophic=True) if has_overhauls else None,
        _past_is_unknown(job.fleet, earlier_overhauls, has_overhauls),
        _usage_rates(job.fleet, [minor.formula, overhauls, *others]),
    )
    if choose or job.select or minor.baseline == "auto":
        timing = _chosen(job, timing, choose or partial(_choose_minor, job, minor))
    services = tuple(kind.label for kind in kinds if kind.role == Role.VISIT)
    if timing.minor_rows is not None and len(services) > 1:
        rows_apart = with_own_kappas(job.fleet, timing.minor_rows, services, timing.minor.fit)
        timing = replace(timing, minor_rows=rows_apart)
    exponent = timing.exponent(job.robust and not timing.minor.frailty)
    fits = timing.fit(timing.usage(exponent), robust=job.robust, profile=True)
    parts = [part for part, _ in fits]
    if exponent:
        parts = exponent.added_to(parts)
    elif timing.rates is not None:
        note(
            "The log cannot show whether machines wear by the meter or by the calendar, so the "
            "usage exponent is left out and they wear by the calendar."
        )
    question_maintenance(maintenance, parts[0] if has_minor else None)
    return parts[0] if has_minor else None, parts[-1] if has_overhauls else None


@dataclass
class _Timing:
    """Both intensities, which share the machines' speeds and their unknown past."""

    fleet: Fleet
    minor: Recipe
    overhauls: Formula
    minor_rows: Intervals | None
    overhaul_rows: Intervals | None
    unknown_past: bool
    rates: Floats | None

    def usage(self, exponent: Exponent | None) -> Usage | None:
        return (
            None if exponent is None or self.rates is None else Usage.of(self.rates, exponent.value)
        )

    def exponent(self, robust: bool) -> Exponent | None:
        if self.rates is None or np.ptp(np.log(self.rates)) < 1e-6:
            return None
        usage = Usage.of(self.rates)
        if self.minor_rows is not None and not baseline_class(self.minor.baseline).smooth:
            # Fits that are compared must share what the baseline takes from the data: its edges.
            with collect(silent=True):
                rows = self._used(self.minor_rows, replace(usage, exponent=0.5))
                settings = self.minor.fit(rows, profile=False).settings
            self.minor = replace(self.minor, options=settings | (self.minor.options or {}))
        return estimate_exponent(lambda at: self.fit(replace(usage, exponent=at)), robust=robust)

    def fit(self, usage: Usage | None, *, robust: bool = False, profile: bool = False) -> Fits:
        """The minor intensity and then the catastrophic one, as far as the log has them."""
        with collect(silent=True) as said:
            fits = self.fit_overhauls(self.overhauls, usage, robust=robust, profile=profile)
        if self.minor_rows is not None:
            rows = self.minor_intervals(usage, fits)
            fits.insert(0, (self.minor.fit(rows, robust=robust, profile=profile), rows))
        for item in said:
            tell(item)
        return fits

    def minor_intervals(self, usage: Usage | None, overhauls: Fits) -> Intervals:
        """The possible pasts have the chances that each machine's overhauls in the log give."""
        assert self.minor_rows is not None
        rows = self._used(self.minor_rows, usage)
        for part, own in overhauls:
            known = given_failures(own, part, own.events)
            rows = replace(rows, unsure=known.unsure, past=known.past)
        return rows

    def fit_overhauls(
        self, formula: Formula, usage: Usage | None, *, robust: bool = False, profile: bool = False
    ) -> Fits:
        if self.overhaul_rows is None:
            return []
        rows = self._used(self.overhaul_rows, usage)
        fit = partial(
            fit_intensity, formula=formula, baseline=OVERHAUL, robust=robust, profile=profile
        )
        # The possible overhauls lie where the fit before makes them likely. The first assumes none.
        for remaining in reversed(range(_ROUNDS)):
            with collect(silent=True) as said:
                part = fit(rows)
            if not self.unknown_past:
                break
            placed, rows = rows.past, with_past(rows, self.fleet, part, self.rates)
            if rows.past is None or not remaining:
                break
            if placed and np.abs(rows.past.ages - placed.ages).mean() < 0.02 * _spread(rows):
                break
        for item in said:
            tell(item)
        return [(replace(part, unknown_past=self.unknown_past), rows)]

    def overhaul_intensity(self, usage: Usage | None, formula: Formula) -> Intensity:
        return self.fit_overhauls(formula, usage)[0][0]

    def _used(self, rows: Intervals, usage: Usage | None) -> Intervals:
        if usage is None or self.rates is None:
            return rows
        return replace(rows, usage_rate=self.rates[rows.machine], usage=usage)


def _spread(rows: Intervals) -> float:
    assert rows.past is not None
    return float(np.ptp(rows.past.ages[:, 1:], axis=1).mean())


def _chosen(job: Job, timing: _Timing, choose: Callable[[Intervals], Recipe]) -> _Timing:
    """The model is chosen at the usage exponent of the one that was asked for."""
    usage = timing.usage(replace(timing).exponent(robust=False))
    if timing.minor_rows is not None:
        with collect(silent=True):
            overhauls = timing.fit_overhauls(timing.overhauls, usage) if timing.unknown_past else []
        timing = replace(timing, minor=choose(timing.minor_intervals(usage, overhauls)))
    if timing.overhaul_rows is not None:
        fit = partial(timing.overhaul_intensity, usage)
        timing = replace(timing, overhauls=job.choose("catastrophic", timing.overhauls, fit))
    return timing


def _choose_minor(job: Job, recipe: Recipe, intervals: Intervals) -> Recipe:
    quick = partial(fit_intensity, intervals, frailty=recipe.frailty, profile=False)
    if (baseline := recipe.baseline) == "auto":
        baseline = _best_baseline(job, partial(quick, recipe.formula))
    formula = job.choose("minor", recipe.formula, partial(quick, baseline=baseline))
    return replace(recipe, formula=formula, baseline=baseline)


def _best_baseline(job: Job, fit: Callable[[str], Intensity]) -> str:
    scores = {}
    for name in _CANDIDATES:
        try:
            with collect(silent=True):
                scores[name] = fit(name).estimates.aic
        except ConvergenceError:
            note(f"The {name} baseline did not converge, so it is no candidate.")
    best = min(scores, key=lambda name: scores[name], default="constant")
    for name, score in scores.items():
        action = "choose" if name == best else "reject"
        job.steps.append(Step("baseline", len(job.steps), action, name, "AIC", score))
    note(
        f"The {best} baseline has the lowest AIC: "
        f"{', '.join(f'{name} {score:,.1f}' for name, score in scores.items())}."
    )
    return best


def _parts_present(job: Job, kinds: Sequence[Kind], minor: Recipe) -> tuple[bool, bool]:
    roles = {kind.role for kind in kinds}
    if Role.MINOR not in roles:
        note("The log has no minor failure, so the model has no minor part.")
        if minor.formula != Formula() or minor.frailty:
            warn("--failures and --frailty apply to minor failures: try --overhauls instead.")
    elif minor.frailty and len(job.fleet) < 2:
        raise ModelError("--frailty compares machines, and the log has one. Leave it out.")
    elif minor.frailty and job.robust:
        note("Frailty already allows for clustering, so --robust skips the minor intensity.")
    if Role.CATASTROPHIC not in roles:
        note("The log has no catastrophic failure, so the model has no catastrophic part.")
    return Role.MINOR in roles, Role.CATASTROPHIC in roles


def _past_is_unknown(fleet: Fleet, choice: str | None, has_overhauls: bool) -> bool:
    if choice not in (None, *EARLIER_OVERHAULS):
        raise ModelError(
            f"--earlier-overhauls is '{choice}'. {choices(str(choice), EARLIER_OVERHAULS)}"
        )
    if not has_overhauls:
        if choice == "unknown":
            warn("--earlier-overhauls has no effect: the log has no overhaul to take a rate from.")
        return False
    if not (late := late_entrants(fleet).sum()):
        if choice == "unknown":
            note("No machine has an unknown past, so --earlier-overhauls applies to quotes alone.")
        return choice == "unknown"
    machines = f"{counted(late, 'machine')} first seen at a later age"
    if choice == "unknown" or (choice is None and _machines_go_on(fleet)):
        note(
            f"{machines}: earlier overhauls are unknown, and taken to follow the fitted rate. If "
            "there were none, give --earlier-overhauls none."
        )
        return True
    reason = "" if choice else ", as catastrophic failures mostly end a machine's record"
    note(
        f"{machines}: taken to have had no earlier overhaul{reason}. If there may have been some, "
        "give --earlier-overhauls unknown."
    )
    return False


def _machines_go_on(fleet: Fleet) -> bool:
    """Whether at least half of the overhauls are followed by time at risk.

    A few must not decide: a scrapped machine's record can be closed some days after it failed.
    """
    line = fleet._timeline
    overhauls = np.flatnonzero(line.catastrophic & line.observed)
    return bool(
        (line.stop[line.last][line.machine[overhauls]] > line.stop[overhauls]).mean() >= 0.5
    )


def _usage_rates(fleet: Fleet, formulas: Sequence[Formula]) -> Floats | None:
    """None also where a formula makes ``usage_rate`` an ordinary covariate."""
    if any(key(name) == "usage_rate" for formula in formulas for name in formula.variables):
        return None
    return fleet._usage_rates()
