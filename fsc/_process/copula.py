"""The Frank copula between the two costs of a joint failure."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._json import Json
from fsc._process.estimates import Estimates


@dataclass(frozen=True, eq=False)
class Copula:
    label: str
    estimates: Estimates

    def __post_init__(self) -> None:
        if self.estimates.names != ((f"copula:{self.label}", "theta"),):
            raise ModelError(f"The copula of '{self.label}' has one parameter, theta.")

    @property
    def theta(self) -> float:
        return float(self.estimates.values[0])

    def to_json(self) -> Json:
        return {"label": self.label, **self.estimates.to_json()}

    @classmethod
    def from_json(cls, entry: Json) -> "Copula":
        return cls(entry["label"], Estimates.from_json(entry))


def partner_level(theta: float, first: Floats, level: Floats) -> Floats:
    """The second probability of a pair: its quantile at ``level``, given the ``first``."""
    if abs(theta) < 1e-6:
        return level + 0 * first
    rest = (1 - level) * np.exp(-theta * first)
    second = np.log((rest + level) / (rest + level * np.exp(-theta))) / theta
    return np.clip(second, 1e-16, 1 - 1e-16)
