"""A fitted or hand-written failure intensity, and the intervals that it applies to."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, distinct_rows
from fsc._errors import ModelError
from fsc._formulas.design import Design
from fsc._history.fleet import Fleet, visit_age
from fsc._json import Json, json_numbers
from fsc._process.baselines import OVERHAUL, baseline_class
from fsc._process.clocks import Wear
from fsc._process.estimates import Estimates


@dataclass(frozen=True)
class Intervals:
    """Counting-process rows on the clock that an overhaul restarts."""

    machine: Ints
    start: Floats
    stop: Floats
    visit_age: Floats
    events: Ints
    variables: pd.DataFrame

    @classmethod
    def of(cls, fleet: Fleet, variables: list[str], *, catastrophic: bool = False) -> "Intervals":
        """The fleet's intervals at risk, in the order of ``fleet.intervals()``."""
        line = fleet._timeline
        at_risk = line.at_risk
        rows = slice(None) if at_risk.all() else at_risk
        overhaul = line.last_overhaul[rows]
        return cls(
            line.machine[rows],
            line.start[rows] - overhaul,
            line.stop[rows] - overhaul,
            np.zeros(len(overhaul)) if catastrophic else visit_age(overhaul, line.last_pm[rows]),
            (line.catastrophic.view(np.int8) if catastrophic else line.minor)[rows],
            fleet._variables(variables).iloc[rows],
        )


def parameter_names(
    baseline: str, terms: tuple[str, ...], design: Design, frailty: bool
) -> tuple[tuple[str, str], ...]:
    own, effects = ("catastrophic",) * 2 if baseline == OVERHAUL else ("baseline", "minor")
    return (
        *((own, term) for term in terms),
        *((effects, name) for name in design.names),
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
    wear: Wear = field(init=False)

    def __post_init__(self) -> None:
        kind = baseline_class(self.baseline)
        bounds = {i: kind.bounds_of(term) for i, term in enumerate(self.terms)}
        if bounds != self.estimates.bounds:
            object.__setattr__(self, "estimates", replace(self.estimates, bounds=bounds))
        object.__setattr__(self, "wear", kind.wear(self.terms, self.settings))
        expected = parameter_names(self.baseline, tuple(self.terms), self.design, self.has_frailty)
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
        pairs = zip(self.estimates.names[:count], self.estimates.values, strict=False)
        return {term: float(value) for (_, term), value in pairs}

    @property
    def effects(self) -> Floats:
        return self.estimates.values[len(self.terms) :][: len(self.design.columns)]

    def relative_risk(self, frame: pd.DataFrame) -> Floats:
        with np.errstate(over="ignore"):  # Callers refuse an infinite risk.
            return np.exp((self.design.matrix(frame) - self.center) @ self.effects)

    def interval_risks(self, intervals: Intervals) -> Floats:
        """``relative_risk`` on each interval, worked out once for equal covariates."""
        codes, profiles = distinct_rows(intervals.variables[self.design.variables])
        return self.relative_risk(profiles)[codes]

    def expected(self, intervals: Intervals) -> Floats:
        """The intensity's integral over each interval, at frailty 1."""
        integral = self.wear.between(intervals.start, intervals.stop, intervals.visit_age)
        return self.interval_risks(intervals) * integral

    def to_json(self) -> Json:
        return {
            "baseline": self.baseline,
            **({"baseline_settings": self.settings} if self.settings else {}),
            "design": self.design.to_json(),
            "center": self.center.tolist(),
            **self.estimates.to_json(),
        }

    @classmethod
    def from_json(cls, entry: Json) -> "Intensity":
        design, center = Design.from_json(entry["design"]), json_numbers(entry["center"])
        settings = dict(entry.get("baseline_settings", {}))
        return cls(entry["baseline"], design, center, Estimates.from_json(entry), settings)
