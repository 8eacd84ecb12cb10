"""What every baseline is, and what it gets without writing it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._json import Json
from fsc._process.baselines.derivatives import Ages, Clock, Derivatives, Form, by_differences
from fsc._process.clocks import Wear
from fsc._process.estimates import POSITIVE, SHARE, Bounds
from fsc._process.maintenance import KAPPA, PLAIN, Maintenance, is_share


class Baseline(ABC):
    """A failure rate as a function of effective age.

    A subclass is a frozen dataclass whose fields are its terms. It needs ``name``, ``terms``,
    ``hazard``, ``cumulative``, ``guess`` and ``scaled``. The rest is optional: ``age_at`` and
    ``form`` replace a numerical inverse and numerical derivatives with faster ones.
    """

    name: ClassVar[str]
    # In the order of the parameter table. With ``kappa`` among them, actions take back age.
    terms: ClassVar[tuple[str, ...]]
    optional: ClassVar[tuple[str, ...]] = (KAPPA,)
    # For the terms that are not simply positive.
    bounds: ClassVar[Mapping[str, Bounds]] = {}
    smooth: ClassVar[bool] = False  # The rate is known to have no jumps.

    @abstractmethod
    def hazard(self, age: Floats) -> Floats: ...

    @abstractmethod
    def cumulative(self, age: Floats) -> Floats: ...

    @classmethod
    def guess(cls, rate: float, age: float) -> Self:
        """Where a fit starts, for a fleet with this mean rate and mean age at failure."""
        raise NotImplementedError(f"{cls.__name__} needs guess() or form() to be fitted.")

    def scaled(self, factor: float) -> Self:
        """The baseline whose rate is ``factor`` times this one's."""
        raise NotImplementedError(f"{type(self).__name__} needs scaled() or form() to be fitted.")

    def age_at(self, cumulative: Floats) -> Floats:
        """The inverse of ``cumulative``, by bisection on the log of the age."""
        low, high = np.full(np.shape(cumulative), -230.0), np.full(np.shape(cumulative), 230.0)
        with np.errstate(over="ignore", invalid="ignore"):
            for _ in range(60):
                middle = (low + high) / 2
                below = self.cumulative(np.exp(middle)) < cumulative
                low, high = np.where(below, middle, low), np.where(below, high, middle)
        return np.where(cumulative > 0, np.exp(high), 0.0)

    @property
    def power(self) -> float:
        """The power of age with which ``cumulative`` starts, or 1 if it starts smoothly."""
        return 1.0

    @classmethod
    def form(cls, ages: Ages, terms: tuple[str, ...], options: Json) -> Form:
        """The derivatives that fit ``terms`` to ``ages``."""
        return NumericalForm(cls, ages, terms)

    @classmethod
    def bounds_of(cls, term: str) -> Bounds:
        return SHARE if is_share(term) else cls.bounds.get(term, POSITIVE)

    @classmethod
    def build(cls, values: Mapping[str, float], settings: Json) -> Self:
        """From a model's terms, and from what its file holds besides: ``Form.settings``."""
        given = {KAPPA if is_share(term) else term for term in values}
        if not {*cls.terms} - {*cls.optional} <= given <= {*cls.terms}:
            raise ModelError(
                f"The {cls.name} baseline has the terms {', '.join(cls.terms)}, not "
                f"{', '.join(values) or 'none'}."
            )
        return cls(
            **{term: value for term, value in values.items() if not is_share(term)}, **settings
        )

    @classmethod
    def wear(
        cls, values: Mapping[str, float], settings: Json, maintenance: Maintenance = PLAIN
    ) -> Wear:
        shares = {term: value for term, value in values.items() if is_share(term)}
        if unknown := [term for term in shares if term not in maintenance.terms]:
            raise ModelError(f"The model has the term {unknown[0]}, but no action that it is for.")
        kappa = shares.pop(KAPPA, 0.0)
        return Wear(cls.build(values, settings), kappa, maintenance, tuple(shares.items()))

    @classmethod
    def terms_under(cls, maintenance: Maintenance) -> tuple[str, ...]:
        """``terms``, with the shares of ``maintenance`` in the place of kappa."""
        return tuple(
            t for own in cls.terms for t in (maintenance.terms if own == KAPPA else (own,))
        )

    def extends(self, other: "Baseline") -> bool:
        """Whether ``other`` is a special case of this one, for a likelihood-ratio test."""
        return type(other) is type(self)


class NumericalForm(Form):
    """Any baseline, in the logs of its positive terms and the others over their first guess."""

    def __init__(self, kind: type[Baseline], ages: Ages, terms: tuple[str, ...]) -> None:
        self._kind, self._ages = kind, ages
        guess = kind.guess(ages.mean_rate / ages.unit, ages.unit)
        values = np.array([0.5 if is_share(term) else getattr(guess, term) for term in terms])
        bounds = [kind.bounds_of(term) for term in terms]
        self._logged = np.array([item == POSITIVE for item in bounds])
        self._size = np.where(values == 0, 1.0, np.abs(values))
        self.terms = self.working = terms
        self.start = np.where(self._logged, 0.0, values / self._size)
        self.lower = np.where(self._logged, -np.inf, [item.low for item in bounds] / self._size)
        self.upper = np.array([item.high for item in bounds]) / self._size
        self.restarts = (0.0, 1.8, 1.998) if any(map(is_share, terms)) else ()  # Over 0.5.

    def _values(self, point: Floats) -> dict[str, float]:
        values = self._size * np.where(self._logged, np.exp(point * self._logged), point)
        return dict(zip(self.terms, values.tolist(), strict=True))

    def _wear(self, point: Floats, clock: Clock) -> tuple[Wear, Floats]:
        """The baseline, and the age taken back in the log's unit."""
        values = self._values(point)
        return Wear(self._kind.build(values, {})), clock.taken_back(values) * self._ages.unit

    def exposure(self, point: Floats) -> Derivatives:
        ages = self._ages

        def integrals(at: Floats) -> Floats:
            wear, back = self._wear(at, ages.clock)
            return ages.total(
                wear.between_less(ages.start * ages.unit, ages.stop * ages.unit, back)
            )

        return by_differences(integrals, point)

    def events(self, point: Floats) -> Derivatives:
        ages = self._ages

        def log_rates(at: Floats) -> Floats:
            wear, back = self._wear(at, ages.event_clock)
            return np.log(wear.hazard_less(ages.event_age * ages.unit, back) * ages.unit)

        return by_differences(log_rates, point)

    def natural(self, point: Floats, factor: float) -> dict[str, float]:
        values = self._values(point)
        scaled = self._kind.build(values, {}).scaled(factor)
        return {term: getattr(scaled, term, value) for term, value in values.items()}
