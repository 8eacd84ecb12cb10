"""The cost of one type of event."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._formulas.design import INTERCEPT, Design
from fsc._formulas.history_terms import AGE
from fsc._json import Json, json_pair
from fsc._process.distributions import SPREAD_TERMS, Distribution, Fixed, Gamma, Lognormal
from fsc._process.empirical import Empirical
from fsc._process.estimates import Estimates
from fsc._process.logit import logit_probabilities, with_constant
from fsc._process.regression_rows import RegressionRows


@dataclass(frozen=True, eq=False)
class Cost:
    """Zero with a logistic probability, else a positive cost whose mean has a log link."""

    label: str
    family: str
    design: Design
    zero_design: Design | None
    estimates: Estimates
    ages: tuple[float, float] | None = None  # Those observed. Outside them ``age()`` is held flat.
    bins: Empirical | None = None
    rows: RegressionRows | None = None
    zero_rows: RegressionRows | None = None

    def __post_init__(self) -> None:
        if self.estimates.names != cost_names(
            self.label, self.family, self.design, self.zero_design
        ):
            raise ModelError(f"The cost parameters of '{self.label}' do not match their columns.")
        if (self.family == "empirical") != (self.bins is not None):
            raise ModelError(
                f"The cost of '{self.label}' has bins if, and only if, it is empirical."
            )
        if self.ages and self.ages[0] > self.ages[1]:
            raise ModelError(f"The ages of the cost of '{self.label}' are in the wrong order.")

    @property
    def variables(self) -> list[str]:
        zero = self.zero_design.variables if self.zero_design else []
        return list(dict.fromkeys([*self.design.variables, *zero]))

    @cached_property
    def distribution(self) -> Distribution:
        if SPREAD_TERMS[self.family] is None:
            return Fixed()
        spread = float(self.estimates.values[len(self.design.columns) + 1])
        if self.bins:
            return self.bins.with_shape(spread)
        return Gamma(spread) if self.family == "gamma" else Lognormal(spread)

    def within_ages(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame.assign(**{AGE: frame[AGE].clip(*self.ages)}) if self.ages else frame

    def positive_mean(self, frame: pd.DataFrame) -> Floats:
        if self.family == "free":
            return np.zeros(len(frame))
        effects = self.design.predictor(self.within_ages(frame), self.estimates.values[1:])
        with np.errstate(over="ignore"):  # Callers refuse an infinite cost.
            return np.exp(self.estimates.values[0] + effects)

    def zero_probability(self, frame: pd.DataFrame) -> Floats:
        if self.zero_design is None:
            return np.zeros(len(frame))
        matrix = with_constant(self.zero_design, self.within_ages(frame))
        return logit_probabilities(matrix, self.estimates.values[-matrix.shape[1] :])[:, 0]

    def mean(self, frame: pd.DataFrame) -> Floats:
        return self.positive_mean(frame) * (1 - self.zero_probability(frame))

    def observed_above(self, amount: float, frame: pd.DataFrame) -> Floats:
        """How many of the fitted costs would exceed ``amount`` on each of these machines.

        An empirical cost counts them, and a gamma or a lognormal tells how many it expects. A
        cost that was given, or never varies, rests on no sample: the answer is infinite.
        """
        if not self.estimates.observations or self.distribution.term is None:
            return np.full(len(frame), np.inf)
        above = 1 - self.distribution.cdf(amount / self.positive_mean(frame))
        if self.bins:
            return above * sum(self.bins.counts)
        return above * self.estimates.observations * (1 - self.zero_probability(frame))

    def to_json(self) -> Json:
        extras = {"ages": self.ages, "bins": self.bins and self.bins.to_json()}
        return {
            "label": self.label,
            "family": self.family,
            "design": self.design.to_json(),
            "zero_design": self.zero_design and self.zero_design.to_json(),
            **self.estimates.to_json(),
            **{name: value for name, value in extras.items() if value},
        }

    @classmethod
    def from_json(cls, entry: Json) -> "Cost":
        return cls(
            entry["label"],
            entry["family"],
            Design.from_json(entry["design"]),
            None if entry["zero_design"] is None else Design.from_json(entry["zero_design"]),
            Estimates.from_json(entry),
            json_pair(entry.get("ages")),
            Empirical.from_json(entry["bins"]) if "bins" in entry else None,
        )


def cost_names(
    label: str, family: str, design: Design, zero_design: Design | None
) -> tuple[tuple[str, str], ...]:
    terms = [] if family == "free" else [INTERCEPT, *design.names]
    if spread := SPREAD_TERMS[family]:
        terms.append(spread)
    if zero_design is not None:
        terms += [f"zero:{name}" for name in (INTERCEPT, *zero_design.names)]
    return tuple((f"cost:{label}", term) for term in terms)


def fixed_cost(label: str, amount: float) -> Cost:
    values = {(f"cost:{label}", INTERCEPT): np.log(amount)} if amount else {}
    return Cost(label, "fixed" if amount else "free", Design(), None, Estimates.given(values))
