"""The cost of one type of event."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._formulas.design import INTERCEPT, Design
from fsc._json import Json
from fsc._process.distributions import FAMILIES, Distribution
from fsc._process.estimates import Estimates
from fsc._process.logit import logit_probabilities, with_constant


@dataclass(frozen=True, eq=False)
class Cost:
    """Zero with a logistic probability, else a positive cost whose mean has a log link."""

    label: str
    family: str
    design: Design
    zero_design: Design | None
    estimates: Estimates

    def __post_init__(self) -> None:
        if self.estimates.names != cost_names(
            self.label, self.family, self.design, self.zero_design
        ):
            raise ModelError(f"The cost parameters of '{self.label}' do not match their columns.")

    @property
    def variables(self) -> list[str]:
        zero = self.zero_design.variables if self.zero_design else []
        return list(dict.fromkeys([*self.design.variables, *zero]))

    @cached_property
    def distribution(self) -> Distribution:
        family = FAMILIES[self.family]
        at = len(self.design.columns) + 1
        return family(float(self.estimates.values[at])) if family.term else family()

    def positive_mean(self, frame: pd.DataFrame) -> Floats:
        if self.family == "free":
            return np.zeros(len(frame))
        matrix = with_constant(self.design, frame)
        with np.errstate(over="ignore"):  # Callers refuse an infinite cost.
            return np.exp(matrix @ self.estimates.values[: matrix.shape[1]])

    def zero_probability(self, frame: pd.DataFrame) -> Floats:
        if self.zero_design is None:
            return np.zeros(len(frame))
        matrix = with_constant(self.zero_design, frame)
        return logit_probabilities(matrix, self.estimates.values[-matrix.shape[1] :])[:, 0]

    def mean(self, frame: pd.DataFrame) -> Floats:
        return self.positive_mean(frame) * (1 - self.zero_probability(frame))

    def to_json(self) -> Json:
        return {
            "label": self.label,
            "family": self.family,
            "design": self.design.to_json(),
            "zero_design": self.zero_design and self.zero_design.to_json(),
            **self.estimates.to_json(),
        }

    @classmethod
    def from_json(cls, entry: Json) -> "Cost":
        return cls(
            entry["label"],
            entry["family"],
            Design.from_json(entry["design"]),
            None if entry["zero_design"] is None else Design.from_json(entry["zero_design"]),
            Estimates.from_json(entry),
        )


def cost_names(
    label: str, family: str, design: Design, zero_design: Design | None
) -> tuple[tuple[str, str], ...]:
    terms = [] if family == "free" else [INTERCEPT, *design.names]
    if spread := FAMILIES[family].term:
        terms.append(spread)
    if zero_design is not None:
        terms += [f"zero:{name}" for name in (INTERCEPT, *zero_design.names)]
    return tuple((f"cost:{label}", term) for term in terms)


def fixed_cost(label: str, amount: float) -> Cost:
    values = {(f"cost:{label}", INTERCEPT): np.log(amount)} if amount else {}
    return Cost(label, "fixed" if amount else "free", Design(), None, Estimates.given(values))
