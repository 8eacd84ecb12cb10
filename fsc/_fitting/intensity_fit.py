"""Maximum likelihood for a failure intensity."""

from dataclasses import replace
from functools import partial

import numpy as np

from fsc._arrays import Bools, Floats
from fsc._errors import ConvergenceError
from fsc._fitting.credibility import Shrunk
from fsc._fitting.likelihood import Likelihood
from fsc._fitting.likelihood_intervals import Peak
from fsc._fitting.mixture import Mixture, RenewalMixture
from fsc._fitting.newton import (
    PRIOR_PRECISION,
    Maximum,
    NoMaximum,
    Objective,
    maximise,
    maximise_finite,
    penalised,
)
from fsc._fitting.random_levels import fit_levels, with_levels
from fsc._fitting.reduction import Reduced, reduce_intervals
from fsc._formulas.formula import Formula
from fsc._json import Json
from fsc._notes import note, warn
from fsc._process.baselines import OVERHAUL, baseline_class
from fsc._process.baselines.derivatives import Clock, Form
from fsc._process.estimates import (
    Estimates,
    Profile,
    clustered,
    jacobian,
    wald_p_value,
)
from fsc._process.intensity import Intensity, Intervals, parameter_names
from fsc._process.maintenance import PLAIN, RHO, Maintenance, is_share
from fsc._words import counted, listed

_FEWEST_FOR_SHAPE = 3


def fit_intensity(
    intervals: Intervals,
    formula: Formula,
    baseline: str,
    *,
    frailty: bool = False,
    robust: bool = False,
    profile: bool = True,
    shrink: bool = False,
    options: Json | None = None,
) -> Intensity:
    """Fit one intensity.

    ``profile=False`` skips the intervals of estimates on a bound. ``shrink`` gives every effect
    a normal prior with standard deviation 2.5 over its column's range. ``options`` go to the
    baseline's ``form``.
    """
    option = "--overhauls" if baseline == OVERHAUL else "--failures"
    data = reduce_intervals(intervals, formula, option, frailty=frailty, robust=robust)
    events = data.failures
    kind = baseline_class(baseline)
    maintenance = intervals.actions.maintenance if intervals.actions else PLAIN
    terms = _identified(kind.terms_under(maintenance), data.ages.clock)

    def without(*dropped: str) -> tuple[str, ...]:
        return tuple(term for term in terms if term not in dropped)

    def fit(terms: tuple[str, ...]) -> Intensity:
        form = kind.form(data.ages, terms, options or {})
        found = _Fit(data, baseline, form, frailty, shrink)
        if data.design.random:
            found.shrink_levels(test_frailty=profile)
        part = found.intensity(robust and not frailty, profile, _needed(maintenance, terms))
        return replace(part, usage=intervals.usage)

    if robust and not frailty and data.design.random:
        note(f"{option} has a random factor, which allows for clustering, so --robust skips it.")
        robust = False
    try:
        if baseline == OVERHAUL and events < _FEWEST_FOR_SHAPE:
            raise NoMaximum
        return fit(terms)
    except _NoWear:
        shares = [term for term in terms if is_share(term)]
        left_out = f"{' and '.join(shares)} {'is' if len(shares) == 1 else 'are'} left out"
        note(f"The failure rate does not grow with age (alpha is 0), so {left_out}.")
        reduced = without(*shares)
    except NoMaximum:
        if baseline != OVERHAUL:
            raise _failure(baseline, events) from None
        warn(
            f"{counted(events, 'catastrophic failure')} cannot show how that risk changes with "
            "age, so its shape is left out and its rate is constant."
        )
        reduced = without("shape")
    try:
        return fit(reduced)
    except NoMaximum:
        raise _failure(baseline, events) from None


def _identified(terms: tuple[str, ...], clock: Clock) -> tuple[str, ...]:
    """Without the share of any action that no time at risk follows."""
    followed = (
        clock.actions.followed() if clock.actions else {*PLAIN.terms * bool(clock.visit_age.any())}
    )
    unknown = [term for term in terms if is_share(term) and term not in followed]
    for term in unknown:
        action = "a repair" if term == RHO else "a maintenance visit"
        note(f"No time at risk follows {action}, so {term} is left out.")
    return tuple(term for term in terms if term not in unknown)


def _needed(maintenance: Maintenance, terms: tuple[str, ...]) -> Maintenance:
    """A model keeps only the actions that it has a share for."""
    if not any(map(is_share, terms)):
        return PLAIN
    if RHO in terms:
        return maintenance
    return replace(maintenance, repairs_help=False, past_repairs=None)


class _NoWear(Exception):
    """alpha is 0, which leaves the shares undefined."""


def _failure(baseline: str, events: int) -> ConvergenceError:
    return ConvergenceError(
        f"The {baseline} intensity has no clear maximum likelihood on these "
        f"{counted(events, 'failure')}. Try a simpler baseline (--baseline constant), fewer "
        "terms, or no frailty; and check that the machines have their end of observation."
    )


def _likelihood(data: Reduced, baseline: str, form: Form, frailty: bool) -> Likelihood:
    if data.alternatives is None:
        return Likelihood(form, data.groups, frailty)
    renews = baseline == OVERHAUL and "shape" in form.terms
    return (RenewalMixture if renews else Mixture)(form, data, frailty)


class _Fit:
    def __init__(
        self, data: Reduced, baseline: str, form: Form, frailty: bool, shrink: bool
    ) -> None:
        self.data, self.baseline, self.form = data, baseline, form
        self.likelihood = parts = _likelihood(data, baseline, form, frailty)
        self.names = parameter_names(baseline, form.terms, data.design.fixed, frailty)
        is_effect = np.zeros(len(self.names), dtype=bool)
        is_effect[parts.effects] = True
        self.penalty = np.diag(is_effect * PRIOR_PRECISION * shrink)
        if form.penalty is not None:
            self.penalty[parts.baseline, parts.baseline] = form.penalty
        self.without_frailty = 0.0
        self.shrunk: Shrunk | None = None
        objective = penalised(parts, self.penalty)
        self.best, self.precision = maximise_finite(self._search, objective, is_effect)
        self.objective = penalised(objective, self.precision)
        self._check()

    def _check(self) -> None:
        form, own = self.form, self.best.point[self.likelihood.baseline]
        if (self._working(*form.guarded) & ~self.best.free).any():
            raise NoMaximum
        if any(map(is_share, form.terms)) and not form.ages_matter(own):
            raise _NoWear

    def shrink_levels(self, test_frailty: bool) -> None:
        """Go on from the fit without the random factors to the one with them."""
        data, parts, size = self.data, self.likelihood, len(self.names)
        penalty = self.penalty + np.diag(self.precision)
        fit = partial(fit_levels, parts, data.design, penalty)
        self.shrunk = fit(self.best.point)
        if parts.frailty:
            self.without_frailty = np.nan
            if test_frailty:
                start = np.r_[self.shrunk.point[: size - 1], 0.0]
                self.without_frailty = fit(start, hold_frailty=True).log_likelihood
        self.objective, self.best = self.shrunk.objective, self.shrunk.best
        groups = data.groups.at_levels(self.shrunk.point[size:])
        self.likelihood = _likelihood(
            replace(data, groups=groups), self.baseline, self.form, parts.frailty
        )
        self._check()

    def _working(self, *terms: str) -> Bools:
        """Marks the working parameters that stand for these terms of the baseline."""
        marks = np.zeros(len(self.names), dtype=bool)
        marks[self.likelihood.baseline] = [term in terms for term in self.form.working]
        return marks

    def _maximise(self, objective: Objective, start: Floats, held: Bools) -> Maximum:
        return maximise(objective, start, self.likelihood.lower, self.likelihood.upper, held)

    def _search(self, objective: Objective) -> Maximum:
        start, index = self.likelihood.start, np.arange(len(self.names))
        variance = (index == index[-1]) & self.likelihood.frailty
        shares = self._working(*filter(is_share, self.form.terms)) & bool(self.form.restarts)
        if shares.any():  # They have no effect on the flat rate that the search starts from.
            start = self._maximise(objective, start, variance | shares).point
        best = self._polish(objective, start, variance, shares)
        if variance.any():
            self.without_frailty = best.value
            best = self._polish(objective, np.where(variance, 0.3, best.point), index < 0, shares)
        return best

    def _polish(self, objective: Objective, start: Floats, held: Bools, shares: Bools) -> Maximum:
        best = self._maximise(objective, start, held)
        if not shares.any():
            return best
        try:
            if best.free[shares].any() and best.covariance()[shares, shares].max() < 0.05**2:
                return best
        except NoMaximum:
            pass
        # Where the data say little about a share, the likelihood can have several peaks.
        for value in self.form.restarts:
            try:
                near = self._maximise(objective, np.where(shares, value, best.point), held | shares)
                other = self._maximise(objective, near.point, held)
            except NoMaximum:
                continue
            if other.value > best.value + 1e-8:
                best = other
        return best

    def _natural(self, point: Floats) -> Floats:
        data, parts = self.data, self.likelihood
        effects = point[parts.effects] / data.span
        with np.errstate(all="ignore"):
            factor = np.exp(effects @ (data.center - data.pivot) - data.mean_offset).item()
            baseline = self.form.natural(point[parts.baseline], factor)
        return np.r_[list(baseline.values()), effects, point[parts.effects.stop :]]

    def intensity(self, robust: bool, profile: bool, maintenance: Maintenance) -> Intensity:
        data, shrunk, size = self.data, self.shrunk, len(self.names)
        covariance = shrunk.covariance[:size, :size] if shrunk else self.best.covariance()
        slopes = jacobian(self._natural, self.best.point)
        on_bound = {j: self._position(j) for j in np.flatnonzero(~self.best.free).tolist()}
        slopes[list(on_bound.values())] = 0.0
        estimates = self._estimates(covariance, slopes, robust)
        empty = np.flatnonzero(self.precision).tolist()
        if profile:
            peak = Peak(self.likelihood, self.objective, self.best, self._natural, data.failures)
            estimates = replace(
                estimates,
                profiles={
                    i: _profile(estimates, i, peak.step_from_bound(j, i))
                    for j, i in on_bound.items()
                },
                ends={j: peak.steps_to_ends(j, covariance) for j in empty},
            )
        if empty:
            warn(
                f"The effect of {listed([self.names[j][1] for j in empty])} on "
                f"{self.names[empty[0]][0]} failures would be infinite: a level has no failures. "
                "A weak prior keeps it finite, so prices there rest on little. Merge small levels."
            )
        center = data.center
        if shrunk:
            names = parameter_names(self.baseline, self.form.terms, data.design, False)
            estimates = with_levels(estimates, names, shrunk, slopes, data.design)
            center = np.r_[center, np.zeros(len(shrunk.point) - size)]
        own = self.baseline, data.design, center, estimates, self.form.settings()
        return Intensity(*own, maintenance=maintenance)

    def _estimates(self, covariance: Floats, slopes: Floats, robust: bool) -> Estimates:
        best, size = self.best, len(self.names)
        # tr[(J + P)^-1 J] = parameters - tr[(J + P)^-1 P], for information J and penalty P.
        effective = size - float((covariance * self.penalty).sum())
        if robust:
            covariance = clustered(covariance, self.likelihood.machine_scores(best.point))
        covariance = slopes @ covariance @ slopes.T
        if not np.isfinite(covariance).all():
            raise NoMaximum
        value = self.shrunk.log_likelihood if self.shrunk else best.value
        p_values = {}
        if self.likelihood.frailty and np.isfinite(self.without_frailty):
            # The null lies on the bound, where half of all estimates fall.
            statistic = max(2 * (value - self.without_frailty), 0.0)
            p_values[size - 1] = wald_p_value(np.sqrt(statistic)) / 2 if best.free[-1] else 1.0
        penalty = self.penalty + np.diag(self.precision)
        return Estimates(
            self.names,
            self._natural(best.point),
            covariance,
            float(value + best.point @ penalty @ best.point / 2 + self.data.constant),
            self.data.failures,
            priors={
                j: float(penalty[j, j] / slopes[j, j] ** 2)
                for j in range(len(self.form.terms), size)
                if penalty[j, j]
            },
            p_values=p_values,
            effective_parameters=effective if self.penalty.any() else None,
        )

    def _position(self, working: int) -> int:
        """The reported parameter that is on a bound when this working one is."""
        if working >= len(self.form.terms):
            return int(working)
        return self.form.terms.index(self.form.working[working])


def _profile(estimates: Estimates, i: int, step: Floats) -> Profile:
    value = float(estimates.values[i])
    low, high = sorted((value, value + float(step[i])))
    note(
        f"{' '.join(estimates.names[i])} is on its bound {value:g}. Its interval, "
        f"{low:.4g} to {high:.4g}, is from the profile likelihood, and its standard error is "
        "that width over 1.96."
    )
    return Profile(low, high, tuple(step.tolist()))
