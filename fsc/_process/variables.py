"""What a process knows of each of its covariates."""

from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from fsc._errors import ModelError
from fsc._formulas.design import level_codes
from fsc._json import Json, json_numbers, json_pair, json_texts
from fsc._notes import note
from fsc._words import as_label, listed

# What a tariff calls a level of a random factor that the log does not have.
NEW_LEVEL = "new"


@dataclass(frozen=True)
class Variable:
    """What the fleet showed of one covariate."""

    # Its distribution over machines, for simulation: levels, or numbers.
    values: tuple[str | float, ...]
    shares: tuple[float, ...]
    tabulated: tuple[str | float, ...]  # The values at which a tariff lists it.
    range: tuple[float, float] | None = None  # None for a factor.
    is_random: bool = False  # Only in random factors, so any level has a price.

    def __post_init__(self) -> None:
        if not self.tabulated or len(self.values) != len(self.shares):
            raise ModelError("A covariate needs values, and a share for each.")
        if min(self.shares, default=0) < 0 or not sum(self.shares) > 0:
            raise ModelError("A covariate's shares must be 0 or more, and not all 0.")
        if self.range is None and self.tabulated != self.values:
            raise ModelError("A factor must be tabulated at all of its levels.")

    @property
    def levels(self) -> list[str]:
        return [as_label(value) for value in self.values]

    def levels_of(self, labels: np.ndarray, name: str) -> np.ndarray:
        """The labels in the model's spelling. Only a random factor lets an unseen one through."""
        levels = self.levels
        codes = level_codes(labels, levels, name, allow_unseen=self.is_random)
        spelled = np.array([*levels, ""], dtype=object)[codes]
        is_unseen = codes == len(levels)
        spelled[is_unseen] = [as_label(label) for label in labels[is_unseen]]
        if unseen := [repr(label) for label in pd.unique(spelled[is_unseen]) if label != NEW_LEVEL]:
            note(
                f"'{name}' has the level {listed(unseen)}, which the model has not seen. It gets "
                "the mean over all levels, with a wider interval."
            )
        return spelled

    def to_json(self) -> Json:
        return {name: value for name, value in asdict(self).items() if value is not False}

    @classmethod
    def from_json(cls, entry: Json) -> "Variable":
        span = json_pair(entry["range"])
        values, tabulated = (
            json_texts(entry[name]) if span is None else tuple(json_numbers(entry[name]).tolist())
            for name in ("values", "tabulated")
        )
        shares = tuple(json_numbers(entry["shares"]).tolist())
        return cls(values, shares, tabulated, span, entry.get("is_random") is True)
