"""What a process knows of each of its covariates."""

from dataclasses import asdict, dataclass
from typing import Any

from fsc._errors import ModelError
from fsc._json import Json, json_numbers, json_pair, json_texts


@dataclass(frozen=True)
class Variable:
    """What the fleet showed of one covariate."""

    # Its distribution over machines, for simulation: levels, or numbers.
    values: tuple[Any, ...]
    shares: tuple[float, ...]
    tabulated: tuple[Any, ...]  # The values at which a tariff lists it.
    range: tuple[float, float] | None = None  # None for a factor.

    def __post_init__(self) -> None:
        if not self.tabulated or len(self.values) != len(self.shares):
            raise ModelError("A covariate needs values, and a share for each.")

    def to_json(self) -> Json:
        return asdict(self)

    @classmethod
    def from_json(cls, entry: Json) -> "Variable":
        span = json_pair(entry["range"])
        values, tabulated = (
            json_texts(entry[name]) if span is None else tuple(json_numbers(entry[name]).tolist())
            for name in ("values", "tabulated")
        )
        return cls(values, tuple(json_numbers(entry["shares"]).tolist()), tabulated, span)
