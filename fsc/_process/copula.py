"""The Frank copula between the two costs of a joint failure."""

from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._json import Json
from fsc._process.estimates import Estimates

# Beyond this theta, where Kendall's tau is 2/3, its error grows in proportion to it.
STRONG = 10.0


@dataclass(frozen=True, eq=False)
class Copula:
    label: str
    estimates: Estimates

    def __post_init__(self) -> None:
        if self.estimates.names != ((f"copula:{self.label}", "theta"),):
            raise ModelError(f"The copula of '{self.label}' has one parameter, theta.")
        bounds = replace(self.estimates.bounds_of(0), on_log_scale=abs(self.theta) > STRONG)
        object.__setattr__(self, "estimates", replace(self.estimates, bounds={0: bounds}))

    @property
    def theta(self) -> float:
        return float(self.estimates.values[0])

    def to_json(self) -> Json:
        return {"label": self.label, **self.estimates.to_json()}

    @classmethod
    def from_json(cls, entry: Json) -> "Copula":
        return cls(entry["label"], Estimates.from_json(entry))


def both_below(theta: float, u: Floats, v: Floats) -> Floats:
    """The copula itself: the chance that the two probabilities are below ``u`` and ``v``."""
    if abs(theta) < 1e-6:
        return u * v
    if theta < STRONG:
        return -np.log1p(np.expm1(-theta * u) * np.expm1(-theta * v) / np.expm1(-theta)) / theta
    # There the 1 would cancel. With u <= v, this takes out the factor exp(-theta u).
    u, v = np.minimum(u, v), np.maximum(u, v)
    rest = np.exp(theta * (u - v)) * np.expm1(-theta * u) * np.expm1(-theta * (1 - v))
    return u - np.log1p(-rest / np.expm1(-theta)) / theta


def partner_level(theta: float, first: Floats, level: Floats) -> Floats:
    """The second probability of a pair: its quantile at ``level``, given the ``first``."""
    if abs(theta) < 1e-6:
        return level + 0 * first
    rest = (1 - level) * np.exp(-theta * first)
    second = np.log((rest + level) / (rest + level * np.exp(-theta))) / theta
    return np.clip(second, 1e-16, 1 - 1e-16)
