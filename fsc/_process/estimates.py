"""The estimates of one part of the model, with their uncertainty."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from math import comb, erfc, inf, log, sqrt
from statistics import NormalDist
from typing import TypeVar

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._json import Json, json_numbers

_T = TypeVar("_T")

COLUMNS = ["component", "term", "estimate", "std_error", "conf_low", "conf_high", "p_value"]
Z95 = NormalDist().inv_cdf(0.975)
# The upper end of the exact 95% interval for the mean of a Poisson count that was 0.
NONE_SEEN = -log(0.025)


@dataclass(frozen=True)
class Bounds:
    low: float = -inf
    high: float = inf
    on_log_scale: bool = False  # It cannot reach 0, and its interval is that of its log.

    def __contains__(self, value: float) -> bool:
        inside = np.isfinite(value) and self.low <= value <= self.high
        return bool(inside and not (self.on_log_scale and value == 0))

    def __str__(self) -> str:
        if np.isinf(self.low):
            return "a finite number"
        wanted = "above 0" if self.on_log_scale else f"from {self.low:g} to {self.high:g}"
        return f"a finite number {wanted}"


POSITIVE, NOT_NEGATIVE, SHARE = Bounds(0.0, on_log_scale=True), Bounds(0.0), Bounds(0.0, 1.0)

# Of the parameters that are no coefficients. A baseline brings the bounds of its own.
_BOUNDS = {
    "shape": POSITIVE,
    "sigma": POSITIVE,
    "variance": NOT_NEGATIVE,
    "theta": Bounds(-100.0, 100.0),
}
_RESERVED = (*_BOUNDS, "scale", "rate", "alpha", "gamma", "kappa", "Intercept", "zero")


def _usual_bounds(component: str, term: str) -> Bounds:
    is_free = component in ("baseline", "minor") or component.startswith("type:")
    return Bounds() if is_free else _BOUNDS.get(term, Bounds())


def parameter_range(component: str, term: str) -> tuple[float, float]:
    bounds = _usual_bounds(component, term)
    return bounds.low, bounds.high


def is_reserved(name: str) -> bool:
    """Whether a covariate of this name could be taken for a parameter."""
    return name in _RESERVED


def wald_p_value(z: float) -> float:
    return erfc(abs(z) / sqrt(2))


def ratio_p_value(statistic: float, freedom: int, variances: int) -> float:
    """Of a likelihood ratio. Under the null, each added variance is 0 half of the time."""
    from scipy.special import chdtrc

    tails = (chdtrc(n, statistic) if n > 0 else statistic < 1e-9 for n in range(freedom, -1, -1))
    return float(sum(comb(variances, k) * tail for k, tail in enumerate(tails)) / 2**variances)


@dataclass(frozen=True)
class Profile:
    """The 95% profile-likelihood interval of an estimate on a bound."""

    low: float
    high: float
    # The change in all of the part's parameters from the estimate to the interval's far end.
    step: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Estimates:
    names: tuple[tuple[str, str], ...]  # (component, term)
    values: Floats
    covariance: Floats  # Holds an estimate on a bound fixed; zero for a value that was given.
    log_likelihood: float | None = None
    observations: int = 0
    profiles: Mapping[int, Profile] = field(default_factory=dict)
    # The precision of the normal prior on each coefficient that would have been infinite.
    priors: Mapping[int, float] = field(default_factory=dict)
    # Where Wald's test does not apply.
    p_values: Mapping[int, float] = field(default_factory=dict)
    # What AIC and BIC count, where a penalty makes that less than the number of parameters.
    effective_parameters: float | None = None
    # For the effect of a level with no failures, whose likelihood is far from a normal's: the
    # change in all parameters from the estimate to each end of its 95% interval.
    ends: Mapping[int, Floats] = field(default_factory=dict)
    # Set by the part that holds these estimates, so not in the file.
    bounds: Mapping[int, Bounds] = field(default_factory=dict)

    def __post_init__(self) -> None:
        size = len(self.names)
        if self.values.shape != (size,) or self.covariance.shape != (size, size):
            raise ModelError("The estimates and their covariance matrix differ in size.")
        if not np.isfinite(self.covariance).all() or (np.diag(self.covariance) < 0).any():
            raise ModelError("The covariance matrix is not finite, or has a negative variance.")
        if len(set(self.names)) < size:
            component, term = Counter(self.names).most_common(1)[0][0]
            raise ModelError(f"Two parameters of '{component}' are called '{term}'. Rename one.")
        for i, (component, term) in enumerate(self.names):
            if (value := self.values[i]) not in (bounds := self.bounds_of(i)):
                raise ModelError(f"{component} {term} is {value:g}. Give {bounds}.")

    def bounds_of(self, i: int) -> Bounds:
        return self.bounds.get(i) or _usual_bounds(*self.names[i])

    @classmethod
    def given(cls, values: Mapping[tuple[str, str], float]) -> "Estimates":
        try:
            numbers = np.array([float(value) for value in values.values()])
        except (TypeError, ValueError):
            raise ModelError(f"Parameters must be numbers: {list(values.values())}.") from None
        return cls(tuple(values), numbers, np.zeros((len(values), len(values))))

    @property
    def deviance(self) -> float:
        assert self.log_likelihood is not None
        return -2 * self.log_likelihood

    @property
    def parameters(self) -> float:
        """How many parameters AIC and BIC count."""
        return len(self.names) if self.effective_parameters is None else self.effective_parameters

    @property
    def aic(self) -> float:
        return self.deviance + 2 * self.parameters

    @property
    def bic(self) -> float:
        return self.deviance + float(np.log(max(self.observations, 1))) * self.parameters

    def table(self) -> pd.DataFrame:
        return pd.DataFrame([self._row(i) for i in range(len(self.names))], columns=COLUMNS)

    def _row(self, i: int) -> tuple[str | float, ...]:
        component, term = self.names[i]
        value, error = float(self.values[i]), sqrt(self.covariance[i, i])
        bounds = self.bounds_of(i)
        if i in self.profiles:
            low, high = self.profiles[i].low, self.profiles[i].high
            error = (high - low) / Z95
        elif bounds.on_log_scale:
            spread = np.exp(min(Z95 * error / value, 300))
            low, high = np.clip([value / spread, value * spread], bounds.low, bounds.high)
        else:
            low, high = max(value - Z95 * error, bounds.low), min(value + Z95 * error, bounds.high)
        if i in self.ends:
            low, high = sorted(value + self.ends[i][:, i])
        null = 1.0 if term == "shape" else 0.0
        p_value = wald_p_value((value - null) / error) if error else np.nan
        return component, term, value, error, low, high, self.p_values.get(i, p_value)

    def directions(self) -> Iterator[Floats]:
        """Independent changes of one standard error, which together make up the uncertainty."""
        scale = np.sqrt(np.diag(self.covariance))
        free = np.flatnonzero(scale)
        correlation = self.covariance[np.ix_(free, free)] / np.outer(scale[free], scale[free])
        values, vectors = np.linalg.eigh(correlation)
        # The symmetric root, unlike the eigenvectors, does not hinge on rounding errors.
        for row in (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T:
            step = np.zeros(len(scale))
            step[free] = row * scale[free]
            yield step
        for profile in self.profiles.values():
            yield np.array(profile.step) / Z95

    def inserted(
        self,
        at: int,
        names: Sequence[tuple[str, str]],
        values: Floats,
        covariance: Floats,
        cross: Floats,
    ) -> "Estimates":
        """With more parameters from position ``at``, and their ``cross`` covariance with these."""
        size, count = len(self.names), len(names)
        order = np.r_[:at, size : size + count, at:size]
        whole = np.block([[self.covariance, cross], [cross.T, covariance]])

        def moved(by_position: Mapping[int, _T]) -> dict[int, _T]:
            return {i + count * (i >= at): item for i, item in by_position.items()}

        return replace(
            self,
            names=(*self.names[:at], *names, *self.names[at:]),
            values=np.r_[self.values, values][order],
            covariance=whole[np.ix_(order, order)],
            profiles={
                i: replace(item, step=(*item.step[:at], *[0.0] * count, *item.step[at:]))
                for i, item in moved(self.profiles).items()
            },
            priors=moved(self.priors),
            p_values=moved(self.p_values),
            effective_parameters=self.effective_parameters and self.effective_parameters + count,
            ends={i: np.insert(a, [at] * count, 0.0, axis=1) for i, a in moved(self.ends).items()},
            bounds=moved(self.bounds),
        )

    def at_ends(self) -> Iterator["Estimates"]:
        """These estimates moved to each of ``ends``, two for each level with no failures."""
        if not self.ends:
            return
        bounds = [self.bounds_of(i) for i in range(len(self.names))]
        # After with_parameters, a step can lead out of bounds.
        low = [
            1e-9 * x if b.on_log_scale else b.low for x, b in zip(self.values, bounds, strict=True)
        ]
        for step in np.concatenate(list(self.ends.values())):
            yield replace(self, values=np.clip(self.values + step, low, [b.high for b in bounds]))

    def without_ends(self) -> "Estimates":
        """Only the uncertainty that ``at_ends`` does not cover: those effects count as known."""
        known, shared = list(self.ends), self.covariance[list(self.ends)]
        covariance = self.covariance - shared.T @ np.linalg.pinv(shared[:, known]) @ shared
        covariance[known] = covariance[:, known] = 0.0
        np.fill_diagonal(covariance, np.maximum(np.diag(covariance), 0.0))
        return replace(self, covariance=covariance, ends={})

    def to_json(self) -> Json:
        extras: Mapping[str, Mapping[int, object]] = {
            "profile": {i: asdict(profile) for i, profile in self.profiles.items()},
            "prior_precision": self.priors,
            "p_value": self.p_values,
            "steps_to_ends": {i: steps.tolist() for i, steps in self.ends.items()},
        }
        effective = {"effective_parameters": self.effective_parameters}
        return {
            "parameters": [
                {"component": component, "term": term, "estimate": float(self.values[i])}
                | {name: values[i] for name, values in extras.items() if i in values}
                for i, (component, term) in enumerate(self.names)
            ],
            "covariance": self.covariance.tolist(),
            "log_likelihood": self.log_likelihood,
            "observations": self.observations,
            **(effective if self.effective_parameters is not None else {}),
        }

    @classmethod
    def from_json(cls, entry: Json) -> "Estimates":
        rows, size = entry["parameters"], len(entry["parameters"])

        def having(name: str) -> list[tuple[int, Json]]:
            return [(i, row) for i, row in enumerate(rows) if name in row]

        def profile(p: Json) -> Profile:
            step = json_numbers(p["step"]).reshape(size).tolist()
            return Profile(float(p["low"]), float(p["high"]), tuple(step))

        return cls(
            tuple((row["component"], row["term"]) for row in rows),
            json_numbers([row["estimate"] for row in rows]),
            json_numbers(entry["covariance"]).reshape(size, size),
            None if entry["log_likelihood"] is None else float(entry["log_likelihood"]),
            int(entry["observations"]),
            {i: profile(row["profile"]) for i, row in having("profile")},
            {i: float(row["prior_precision"]) for i, row in having("prior_precision")},
            {i: float(row["p_value"]) for i, row in having("p_value")},
            float(entry["effective_parameters"]) if "effective_parameters" in entry else None,
            {
                i: json_numbers(row["steps_to_ends"]).reshape(2, size)
                for i, row in having("steps_to_ends")
            },
        )


def jacobian(function: Callable[[Floats], Floats], point: Floats) -> Floats:
    """The derivative of a smooth change of parameters whose arguments are of size 1."""
    steps = 1e-6 * np.eye(len(point))
    return np.column_stack([function(point + h) - function(point - h) for h in steps]) / 2e-6


def clustered(covariance: Floats, scores: Floats) -> Floats:
    """The sandwich covariance, from each machine's score."""
    influence = scores @ covariance
    return influence.T @ influence


def block_diagonal(blocks: Sequence[Floats]) -> Floats:
    matrix = np.zeros((sum(map(len, blocks)),) * 2)
    at = 0
    for block in blocks:
        matrix[at : at + len(block), at : at + len(block)] = block
        at += len(block)
    return matrix
