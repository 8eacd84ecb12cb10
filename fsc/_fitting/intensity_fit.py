"""Maximum likelihood for a failure intensity."""

from dataclasses import replace

import numpy as np

from fsc._arrays import Bools, Floats
from fsc._errors import ConvergenceError
from fsc._fitting.likelihood import Likelihood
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
from fsc._fitting.reduction import Reduced, reduce_intervals
from fsc._formulas.formula import Formula
from fsc._json import Json
from fsc._notes import note, warn
from fsc._process.baselines import OVERHAUL, baseline_class
from fsc._process.baselines.derivatives import Form
from fsc._process.clocks import KAPPA
from fsc._process.estimates import (
    NONE_SEEN,
    Z95,
    Estimates,
    Profile,
    clustered,
    jacobian,
    wald_p_value,
)
from fsc._process.intensity import Intensity, Intervals, parameter_names
from fsc._words import counted, listed

_FEWEST_FOR_SHAPE = 3
_AS_GOOD_AS_NONE = 5.0  # The fall in the log of a rate.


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
    terms = kind.terms

    def without(term: str) -> tuple[str, ...]:
        return tuple(other for other in terms if other != term)

    def fit(terms: tuple[str, ...]) -> Intensity:
        form = kind.form(data.ages, terms, options or {})
        found = _Fit(data, baseline, form, frailty, shrink)
        return replace(found.intensity(robust and not frailty, profile), usage=intervals.usage)

    if KAPPA in terms and not data.ages.visit_age.any():
        note("No time at risk follows a maintenance visit, so kappa is left out.")
        terms = without(KAPPA)
    try:
        if baseline == OVERHAUL and events < _FEWEST_FOR_SHAPE:
            raise NoMaximum
        return fit(terms)
    except _NoWear:
        note("The failure rate does not grow with age (alpha is 0), so kappa is left out.")
        reduced = without(KAPPA)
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


class _NoWear(Exception):
    """alpha is 0, which leaves kappa undefined."""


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
        self.names = parameter_names(baseline, form.terms, data.design, frailty)
        is_effect = np.zeros(len(self.names), dtype=bool)
        is_effect[parts.effects] = True
        self.penalty = np.diag(is_effect * PRIOR_PRECISION * shrink)
        if form.penalty is not None:
            self.penalty[parts.baseline, parts.baseline] = form.penalty
        self.without_frailty = 0.0
        objective = penalised(parts, self.penalty)
        self.best, self.precision = maximise_finite(self._search, objective, is_effect)
        self.objective = penalised(objective, self.precision)
        if not self.best.free[self._working(*form.guarded)].all():
            raise NoMaximum
        if KAPPA in form.terms and not form.ages_matter(self.best.point[parts.baseline]):
            raise _NoWear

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
        kappa = self._working(KAPPA) & bool(self.form.restarts)
        if kappa.any():  # It has no effect on the flat rate that the search starts from.
            start = self._maximise(objective, start, variance | kappa).point
        best = self._polish(objective, start, variance, kappa)
        if variance.any():
            self.without_frailty = best.value
            best = self._polish(objective, np.where(variance, 0.3, best.point), index < 0, kappa)
        return best

    def _polish(self, objective: Objective, start: Floats, held: Bools, kappa: Bools) -> Maximum:
        best = self._maximise(objective, start, held)
        if not kappa.any():
            return best
        try:
            if best.free[kappa].all() and best.covariance()[kappa, kappa].item() < 0.05**2:
                return best
        except NoMaximum:
            pass
        # Where the data say little about kappa, the likelihood can have several peaks.
        for value in self.form.restarts:
            try:
                near = self._maximise(objective, np.where(kappa, value, best.point), held | kappa)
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
            factor = np.exp(effects @ (data.center - data.pivot)).item()
            baseline = self.form.natural(point[parts.baseline], factor)
        return np.r_[list(baseline.values()), effects, point[parts.effects.stop :]]

    def intensity(self, robust: bool, profile: bool) -> Intensity:
        best, data = self.best, self.data
        self._covariance = covariance = best.covariance()
        # tr[(J + P)^-1 J] = parameters - tr[(J + P)^-1 P], for information J and penalty P.
        effective = len(self.names) - float((covariance * self.penalty).sum())
        if robust:
            covariance = clustered(covariance, self.likelihood.machine_scores(best.point))
        slopes = jacobian(self._natural, best.point)
        covariance = slopes @ covariance @ slopes.T
        if not np.isfinite(covariance).all():
            raise NoMaximum
        on_bound = {j: self._position(j) for j in np.flatnonzero(~best.free).tolist()}
        for i in on_bound.values():
            covariance[i] = covariance[:, i] = 0.0
        precision = self.precision + np.diag(self.penalty)
        prior = 0.5 * best.point @ (self.penalty + np.diag(self.precision)) @ best.point
        shrunk = np.flatnonzero(self.precision)
        estimates = Estimates(
            self.names,
            self._natural(best.point),
            covariance,
            float(best.value + prior + data.constant),
            data.failures,
            {i: self._profile(j, i) for j, i in on_bound.items()} if profile else {},
            {
                j: float(precision[j] / slopes[j, j] ** 2)
                for j in range(len(self.form.terms), len(self.names))
                if precision[j]
            },
            effective_parameters=effective if self.penalty.any() else None,
            ends={j: self._ends(j) for j in shrunk.tolist()} if profile else {},
        )
        if len(shrunk):
            warn(
                f"The effect of {listed([self.names[j][1] for j in shrunk])} on "
                f"{self.names[shrunk[0]][0]} failures would be infinite: a level has no failures. "
                "A weak prior keeps it finite, so prices there rest on little. Merge small levels."
            )
        if self.likelihood.frailty:
            # The null lies on the bound, where half of all estimates fall.
            statistic = max(2 * (best.value - self.without_frailty), 0.0)
            p_value = wald_p_value(np.sqrt(statistic)) / 2 if best.free[-1] else 1.0
            estimates = replace(estimates, p_values={len(self.names) - 1: p_value})
        return Intensity(self.baseline, data.design, data.center, estimates, self.form.settings())

    def _ends(self, j: int) -> Floats:
        """The steps to the ends of the interval of an effect that has a level with no failures.

        At one end the level's rate is as good as 0. At the other, no failure had a chance of 2.5%.
        """
        from scipy.optimize import brentq

        best, parts = self.best, self.likelihood
        # The others follow along the likelihood's ridge: where the empty level is the base, all
        # of its factor's effects move as one.
        ridge = self._covariance[j] / self._covariance[j, j] * np.sign(best.point[j])

        def moved(distance: float) -> Floats:
            return np.clip(best.point + distance * ridge, parts.lower, parts.upper)

        with np.errstate(all="ignore"):
            floor = max(parts.value(moved(0)), parts.value(moved(_AS_GOOD_AS_NONE))) - NONE_SEEN
            near, far = 0.0, -1.0
            while far > -100 and parts.value(moved(far)) > floor:
                near, far = far, far - 2
            if parts.value(moved(far)) < floor:
                far = brentq(lambda t: parts.value(moved(t)) - floor, near, far, xtol=1e-5)
        ends = np.array([self._natural(moved(t)) for t in (_AS_GOOD_AS_NONE, far)])
        return ends - self._natural(best.point)

    def _position(self, working: int) -> int:
        """The reported parameter that is on a bound when this working one is."""
        if working >= len(self.form.terms):
            return int(working)
        return self.form.terms.index(self.form.working[working])

    def _profile(self, working: int, i: int) -> Profile:
        """The furthest that parameter ``i`` can go before the likelihood drops too much."""
        from scipy.optimize import brentq, minimize

        best, parts = self.best, self.likelihood
        floor = best.value - Z95**2 / 2
        inward = 1.0 if best.point[working] == parts.lower[working] else -1.0
        room = min(parts.upper[working] - parts.lower[working], 1e4)
        held = np.arange(len(self.names)) == working
        edge = best.point

        def excess(distance: float) -> float:
            nonlocal edge
            try:
                found = self._maximise(self.objective, best.point + inward * distance * held, held)
            except NoMaximum:
                return -1.0
            edge = found.point
            return found.value - floor

        near, far = 0.0, min(1 / np.sqrt(self.data.failures), room)
        while (inside := excess(far) > 0) and far < room:
            near, far = far, min(4 * far, room)
        if not inside:
            excess(brentq(excess, near, far, xtol=1e-12, rtol=1e-8))

        # A reported parameter also moves with the other working ones, so the walk along one of
        # them stops short of its limit. Finish along the likelihood's contour.
        estimate = self._natural(best.point)
        reach = self._natural(edge)[i] - estimate[i]
        if reach and not inside and working < len(self.form.terms):
            with np.errstate(all="ignore"):
                result = minimize(
                    lambda point: (estimate[i] - self._natural(point)[i]) / reach,
                    edge,
                    method="SLSQP",
                    bounds=list(zip(parts.lower, parts.upper, strict=True)),
                    constraints={
                        "type": "ineq",
                        "fun": lambda point: self.objective(point)[0] - floor,
                        "jac": lambda point: self.objective(point)[1],
                    },
                    options={"ftol": 1e-8, "maxiter": 50},
                )
                if result.fun < -1 and self.objective(result.x)[0] > floor - 1e-4:
                    edge = np.clip(result.x, parts.lower, parts.upper)
        end = self._natural(edge)
        low, high = sorted((float(estimate[i]), float(end[i])))
        note(
            f"{' '.join(self.names[i])} is on its bound {estimate[i]:g}. Its interval, "
            f"{low:.4g} to {high:.4g}, is from the profile likelihood, and its standard error is "
            "that width over 1.96."
        )
        return Profile(low, high, tuple(map(float, end - estimate)))
