"""The usage exponent, which both intensities share, by its profile likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Floats
from fsc._errors import ConvergenceError
from fsc._notes import collect, note, warn
from fsc._process.baselines import baseline_class
from fsc._process.earlier_overhauls import machine_log_likelihoods
from fsc._process.estimates import Z95
from fsc._process.intensity import Intensity, Intervals
from fsc._process.usage import EXPONENT

# The intensities that fit best at an exponent, each with the rows that it was fitted to.
Fits = list[tuple[Intensity, Intervals]]

_LOWEST, _HIGHEST = -2.0, 3.0
# Beyond this standard error the log cannot tell wear by the meter from wear by the calendar.
_LARGEST_ERROR = 0.5
# A baseline with jumps makes the profile jagged, so its parabola is drawn over this distance.
_JAGGED_STEP = 0.25


@dataclass(frozen=True)
class Exponent:
    value: float
    variance: float
    # The fits at a step below and above it, which show how the other parameters follow it.
    step: float
    below: Fits
    above: Fits

    def added_to(self, parts: list[Intensity]) -> list[Intensity]:
        """The intensities fitted at ``value``, with its uncertainty. The first gets the term."""
        error = np.sqrt(self.variance)
        low, high = self.value - Z95 * error, self.value + Z95 * error
        said = f"The usage exponent is {self.value:.2f} (95% interval {low:.2f} to {high:.2f})"
        scale = "0 is wear by the calendar, and 1 is wear by the meter"
        if high < 0:
            warn(f"{said}: machines that run more fail less. Check that failures do not stop use.")
        else:
            note(f"{said}: {scale}.")
        return [
            self._widened(part, below, above, with_term=part is parts[0])
            for part, (below, _), (above, _) in zip(parts, self.below, self.above, strict=True)
        ]

    def _widened(
        self, part: Intensity, below: Intensity, above: Intensity, with_term: bool
    ) -> Intensity:
        """``cov(theta) = cov(theta | exponent) + slope * slope' * var(exponent)``."""
        own = part.estimates
        low, high = (
            dict(zip(side.estimates.names, side.estimates.values, strict=True))
            for side in (below, above)
        )
        # A term can be missing on one side, as kappa is where alpha has reached 0.
        change = [
            high.get(n, x) - low.get(n, x) for n, x in zip(own.names, own.values, strict=True)
        ]
        slope = np.array(change) / (2 * self.step) * (np.diag(own.covariance) > 0)
        own = replace(own, covariance=own.covariance + self.variance * np.outer(slope, slope))
        if with_term:
            value, variance = np.array([self.value]), np.array([[self.variance]])
            at = len(own.names) - part.has_frailty
            own = own.inserted(at, [EXPONENT], value, variance, slope[:, None] * variance)
        return replace(part, estimates=own)


def estimate_exponent(fit_at: Callable[[float], Fits], *, robust: bool) -> Exponent | None:
    """Climb parabolas through the profile, a standard error to each side. None if it is flat."""
    value, step, move, reach = 0.5, 0.5, 0.0, 1.0
    for _ in range(12):
        try:
            with collect(silent=True):
                below, middle, above = (fit_at(value + side * step) for side in (-1, 0, 1))
        except ConvergenceError:
            return None
        left, top, right = (
            -sum(part.estimates.deviance for part, _ in fits) / 2 for fits in (below, middle, above)
        )
        information = (2 * top - left - right) / step**2
        slope = (right - left) / (2 * step)
        if abs(slope) + abs(information) < 1e-3:
            return None
        error = information**-0.5 if information > 0 else np.inf
        if slope * move < 0:  # The last move overshot: far from its top the profile is no parabola.
            reach = max(abs(move) / 2, 0.05)
        move = float(np.clip(slope * error**2, -reach, reach))
        is_smooth = all(baseline_class(part.baseline).smooth for part, _ in middle)
        wanted = float(np.clip(error, 0 if is_smooth else _JAGGED_STEP, _LARGEST_ERROR))
        value += move
        if not _LOWEST < value < _HIGHEST:
            return None
        if abs(move) < 0.5 * wanted and step < 1.5 * wanted:
            if error > _LARGEST_ERROR:
                return None
            variance = error**2
            if robust:
                scores = (_by_machine(above) - _by_machine(below)) / (2 * step)
                variance = float(scores @ scores) / information**2
            return Exponent(value, variance, step, below, above)
        step = wanted
    return None


def _by_machine(fits: Fits) -> Floats:
    return np.sum([machine_log_likelihoods(rows, part) for part, rows in fits], axis=0)
