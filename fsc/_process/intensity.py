"""A fitted or hand-written failure intensity."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Floats, distinct_rows, sum_by
from fsc._errors import ModelError
from fsc._formulas.design import Design
from fsc._json import Json, json_numbers
from fsc._process.baselines import OVERHAUL, baseline_class
from fsc._process.clocks import Wear
from fsc._process.estimates import Estimates
from fsc._process.intervals import Intervals
from fsc._process.maintenance import PLAIN, Maintenance
from fsc._process.usage import EXPONENT, Usage

__all__ = ["Intensity", "Intervals", "parameter_names"]


def parameter_names(
    baseline: str, terms: tuple[str, ...], design: Design, frailty: bool, exponent: bool = False
) -> tuple[tuple[str, str], ...]:
    own, effects = ("catastrophic",) * 2 if baseline == OVERHAUL else ("baseline", "minor")
    return (
        *((own, term) for term in terms),
        *((effects, name) for name in design.names),
        *[EXPONENT] * exponent,
        *[("frailty", "variance")] * frailty,
    )


@dataclass(frozen=True, eq=False)
class Intensity:
    """``baseline(effective age) * exp(effects @ (x - center))``, times a gamma frailty."""

    baseline: str
    design: Design
    center: Floats  # Zero, except for a covariate so far from 0 that exp() would overflow.
    estimates: Estimates
    settings: Json = field(default_factory=dict)  # Of the baseline, such as the edges of bands.
    # Both intensities have the same. The exponent is among the estimates of the first.
    usage: Usage | None = None
    # On the catastrophic one: a machine first seen at a later age may have been overhauled.
    unknown_past: bool = False
    maintenance: Maintenance = PLAIN
    wear: Wear = field(init=False)

    def __post_init__(self) -> None:
        kind = baseline_class(self.baseline)
        bounds = {i: kind.bounds_of(term) for i, term in enumerate(self.terms)}
        if bounds != self.estimates.bounds:
            object.__setattr__(self, "estimates", replace(self.estimates, bounds=bounds))
        object.__setattr__(self, "wear", kind.wear(self.terms, self.settings, self.maintenance))
        if own := EXPONENT in self.estimates.names and self.usage is not None:
            exponent = float(self.estimates.values[self.estimates.names.index(EXPONENT)])
            object.__setattr__(self, "usage", self.usage and replace(self.usage, exponent=exponent))
        expected = parameter_names(
            self.baseline, tuple(self.terms), self.design, self.has_frailty, own
        )
        if self.estimates.names != expected or len(self.center) != len(self.design.columns):
            raise ModelError("The intensity's parameters do not match its columns.")

    @property
    def has_frailty(self) -> bool:
        return self.estimates.names[-1] == ("frailty", "variance")

    @property
    def frailty_variance(self) -> float:
        return float(self.estimates.values[-1]) if self.has_frailty else 0.0

    @cached_property
    def terms(self) -> dict[str, float]:
        """The baseline's parameters."""
        count = len(self.estimates.names) - len(self.design.columns) - self.has_frailty
        count -= EXPONENT in self.estimates.names
        pairs = zip(self.estimates.names[:count], self.estimates.values, strict=False)
        return {term: float(value) for (_, term), value in pairs}

    @property
    def effects(self) -> Floats:
        return self.estimates.values[len(self.terms) :][: len(self.design.columns)]

    def relative_risk(self, frame: pd.DataFrame) -> Floats:
        with np.errstate(over="ignore"):  # Callers refuse an infinite risk.
            return np.exp(self.design.predictor(frame, self.effects) - self.center @ self.effects)

    def interval_risks(self, intervals: Intervals) -> Floats:
        """``relative_risk`` on each interval, worked out once for equal covariates."""
        codes, profiles = distinct_rows(intervals.variables[self.design.variables])
        return self.relative_risk(profiles)[codes]

    def speed(self, usage_rates: Floats) -> Floats:
        """How fast machines age at these usage rates: 1 unless the model has a usage exponent."""
        return self.usage.speed(usage_rates) if self.usage else np.ones(np.shape(usage_rates))

    def following(self, other: "Intensity") -> "Intensity":
        """This intensity with the usage exponent of ``other``."""
        return self if self.usage == other.usage else replace(self, usage=other.usage)

    def rate(self, intervals: Intervals) -> Floats:
        """The intensity at the end of each interval, at frailty 1 and on the clocks as they are."""
        speed = intervals.speed(self.usage)
        rows = intervals.at_speed(speed)
        rate = self.interval_risks(rows) * self.wear.hazard_less(
            rows.stop, rows.taken_back(self.wear)
        )
        return rate if speed is None else speed * rate

    def expected(self, intervals: Intervals) -> Floats:
        """The intensity's integral over each interval, at frailty 1.

        Where the last overhaul is not known, it is the mean over the possible ones. Where
        reports come late, it counts the failures that the log can show.
        """
        if intervals.delay is not None:
            return np.maximum(self.expected(intervals.complete) - self.unreported(intervals), 0.0)
        rows = intervals.at_speed(intervals.speed(self.usage))
        integral = self.wear.between_less(rows.start, rows.stop, rows.taken_back(self.wear))
        expected = self.interval_risks(rows) * integral
        if intervals.past is not None and intervals.unsure is not None:
            unsure = np.flatnonzero(intervals.unsure)
            position = intervals.past.position(intervals.machine[unsure])
            cases = zip(intervals.past.chances.T, intervals.alternatives(unsure), strict=True)
            expected[unsure] = sum(chance[position] * self.expected(case) for chance, case in cases)
        return expected

    def unreported(self, intervals: Intervals) -> Floats:
        """The failures in each interval that are expected to be reported later, at frailty 1."""
        if intervals.delay is None:
            return np.zeros(len(intervals.start))
        row, parts, chance = intervals.hidden()
        return sum_by(row, chance * self.expected(parts), len(intervals.start))

    def to_json(self) -> Json:
        return {
            "baseline": self.baseline,
            **({"baseline_settings": self.settings} if self.settings else {}),
            "design": self.design.to_json(),
            "center": self.center.tolist(),
            **({"usage": self.usage.to_json()} if self.usage else {}),
            **({"earlier_overhauls": "unknown"} if self.unknown_past else {}),
            **({} if self.maintenance.is_plain else {"maintenance": self.maintenance.to_json()}),
            **self.estimates.to_json(),
        }

    @classmethod
    def from_json(cls, entry: Json) -> "Intensity":
        design, center = Design.from_json(entry["design"]), json_numbers(entry["center"])
        settings = dict(entry.get("baseline_settings", {}))
        usage = Usage.from_json(entry["usage"]) if "usage" in entry else None
        unknown = {"none": False, "unknown": True}[entry.get("earlier_overhauls", "none")]
        estimates = Estimates.from_json(entry)
        effects = Maintenance.from_json(entry["maintenance"]) if "maintenance" in entry else PLAIN
        return cls(entry["baseline"], design, center, estimates, settings, usage, unknown, effects)
