"""The multinomial logit, for a failure's type and for whether a cost is zero."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._formulas.design import INTERCEPT, Design
from fsc._json import Json
from fsc._process.estimates import Estimates
from fsc._process.regression_rows import RegressionRows


def with_constant(design: Design, frame: pd.DataFrame) -> Floats:
    return np.c_[np.ones(len(frame)), design.matrix(frame)]


def logit_probabilities(matrix: Floats, coefficients: Floats) -> Floats:
    """A column per class; ``coefficients`` has a row for each but the last."""
    score = np.c_[matrix @ coefficients.reshape(-1, matrix.shape[1]).T, np.zeros(len(matrix))]
    odds = np.exp(score - score.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class TypeLogit:
    """The probability of each minor type, with the last as reference."""

    labels: tuple[str, ...]
    design: Design
    estimates: Estimates
    rows: RegressionRows | None = None

    def __post_init__(self) -> None:
        if self.estimates.names != type_names(self.labels, self.design):
            raise ModelError("The type parameters do not match the types and their columns.")

    def probabilities(self, frame: pd.DataFrame) -> Floats:
        return logit_probabilities(with_constant(self.design, frame), self.estimates.values)

    def to_json(self) -> Json:
        return {"design": self.design.to_json(), **self.estimates.to_json()}

    @classmethod
    def from_json(cls, entry: Json, labels: tuple[str, ...]) -> "TypeLogit":
        return cls(labels, Design.from_json(entry["design"]), Estimates.from_json(entry))


def type_names(labels: tuple[str, ...], design: Design) -> tuple[tuple[str, str], ...]:
    return tuple((f"type:{a}", term) for a in labels[:-1] for term in (INTERCEPT, *design.names))
