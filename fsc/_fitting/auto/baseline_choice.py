"""The baseline and the frailty that ``--auto`` takes.

The likelihood proposes a baseline. But it counts a bad month of one cohort as strong evidence
about that age, so forecasts inside the log can overrule it.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from fsc._errors import ConvergenceError
from fsc._fitting.auto.rating_fit import too_little
from fsc._fitting.auto.trial_forecasts import Comparison, Trial
from fsc._fitting.job import Job
from fsc._fitting.timing_parts import Recipe
from fsc._model.provenance import Step
from fsc._notes import collect
from fsc._process.estimates import wald_p_value
from fsc._process.fleet_clock import FleetClock
from fsc._process.intensity import Intensity
from fsc._process.intervals import Intervals

# By how much each baseline must lower the AIC of the best before it. The margins keep the paper's
# model where it is true: without its own, bands were taken in 7 of 120 linear fleets.
_MARGINS = {"constant": 0.0, "linear": 0.0, "weibull": 6.0, "bands": 10.0}
_FRAILTY_LEVEL = 0.025
_REASONS = {
    "constant": "The failure rate shows no clear change with age, so the baseline is constant",
    "linear": "The paper's linear baseline fits",
    "weibull": "The failure rate falls with age, as a Weibull baseline does",
    "bands": "The failure rate follows no straight line, so the baseline has bands of age",
}
_OVERRULED = {
    "constant": "The log's curve of age forecasts worse than none, so the baseline is constant",
    "weibull": "Machines wear out as a Weibull baseline says: inside the log it forecasts best",
}


class BaselineChoice:
    """A ``choose`` for ``fit_timing``, which remembers why it chose as it did."""

    def __init__(self, job: Job, recipe: Recipe, baseline: str | None) -> None:
        """The user's ``baseline`` is obeyed, and so is a recipe that asks for frailty."""
        self._job, self._recipe, self._given = job, recipe, baseline
        self.reason = f"The baseline is {baseline}, as asked"
        self.linear: Intensity | None = None  # The paper's, to compare prices with.

    def __call__(self, intervals: Intervals) -> Recipe:
        job, recipe = self._job, replace(self._recipe, frailty=len(self._job.fleet) > 1)
        fits: dict[str, Intensity] = {}
        with collect(silent=True):
            for name in dict.fromkeys(["linear", self._given] if self._given else _MARGINS):
                with suppress(ConvergenceError):
                    fits[name] = replace(recipe, baseline=name).fit(intervals, profile=False)
            self.linear = fits.get("linear")
            name = self._given or self._best(fits, recipe, FleetClock.of(job.fleet, intervals))
        frailty = self._recipe.frailty or (name in fits and _shows_frailty(fits[name]))
        recipe = replace(recipe, baseline=name, frailty=frailty)
        formula = job.choose(
            "minor",
            recipe.formula,
            lambda formula: replace(recipe, formula=formula).fit(intervals, profile=False),
        )
        return replace(recipe, formula=formula)

    def _best(self, fits: dict[str, Intensity], recipe: Recipe, clock: FleetClock) -> str:
        if not fits:
            raise ConvergenceError("No baseline has a clear maximum likelihood.")
        aic = {name: fit.estimates.aic for name, fit in fits.items()}
        # A rising power of age can win on AIC, and then run away beyond the ages seen.
        rising = "weibull" in fits and fits["weibull"].terms["shape"] > 1
        best = next(iter(fits))
        for name in fits:
            if aic[name] < aic[best] - _MARGINS[name] and not (name == "weibull" and rising):
                best = name
        for name, value in aic.items():
            self._step("choose" if name == best else "reject", name, "AIC", value)
        self.reason = _REASONS[best]

        rivals = ["constant"] if "constant" in fits and best != "constant" else []
        if rising and aic["weibull"] < min(
            aic[best], aic.get("linear", aic[best]) - _MARGINS["weibull"]
        ):
            rivals.append("weibull")
        if not rivals or too_little(self._job.fleet, clock):
            return best
        trial = Trial(clock, fits[best])
        frail = replace(recipe, frailty=_shows_frailty(fits[best]))
        holder, gains = trial.forecasts(replace(frail, baseline=best)), {}
        for name in rivals:
            result = Comparison.of(trial.forecasts(replace(frail, baseline=name)), holder)
            gain = result.total + result.shares
            self._step("prefer" if result.is_win else "reject", name, "fall in deviance", gain)
            if result.is_win:
                gains[name] = gain
        if gains:
            best = max(gains, key=lambda name: gains[name])
            self.reason = _OVERRULED[best]
        return best

    def _step(self, action: str, name: str, criterion: str, value: float) -> None:
        steps = self._job.steps
        steps.append(Step("baseline", len(steps), action, name, criterion, value))


def _shows_frailty(fit: Intensity) -> bool:
    if not fit.frailty_variance:
        return False
    estimates, last = fit.estimates, len(fit.estimates.names) - 1
    # Beside a random factor, a quick fit has no likelihood ratio.
    wald = wald_p_value(fit.frailty_variance / np.sqrt(estimates.covariance[last, last])) / 2
    return estimates.p_values.get(last, wald) < _FRAILTY_LEVEL
