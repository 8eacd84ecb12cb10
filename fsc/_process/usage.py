"""How fast a machine ages for the hours that it runs."""

from dataclasses import asdict, dataclass

import numpy as np

from fsc._arrays import Floats
from fsc._json import Json, json_numbers

EXPONENT = ("usage", "exponent")
_NODES = 8


@dataclass(frozen=True)
class Usage:
    """At usage rate ``r`` an intensity is ``s * rate(s * age)``, for ``s = (r / r0)**exponent``."""

    exponent: float  # 0 is wear by the calendar, and 1 is wear by the meter.
    reference: float  # r0, the geometric mean of the fleet's rates.
    median: float
    # Rates that stand for the fleet's, each for an equal share of its machines.
    nodes: tuple[float, ...]

    def __post_init__(self) -> None:
        if not min(self.reference, self.median, *self.nodes) > 0 or not self.nodes:
            raise ValueError("a usage rate is not above 0")

    @classmethod
    def of(cls, rates: Floats, exponent: float = 0.0) -> "Usage":
        """For a fleet whose machines have these rates."""
        # The mean rate within each share, so that the nodes keep the fleet's mean.
        total = np.r_[0.0, np.cumsum(np.sort(rates))] / len(rates)
        at_edges = np.interp(np.linspace(0, 1, _NODES + 1), np.linspace(0, 1, len(total)), total)
        reference, median = float(np.exp(np.log(rates).mean())), float(np.median(rates))
        return cls(exponent, reference, median, tuple((_NODES * np.diff(at_edges)).tolist()))

    def speed(self, rates: Floats) -> Floats:
        return (rates / self.reference) ** self.exponent

    def to_json(self) -> Json:
        return asdict(self)

    @classmethod
    def from_json(cls, entry: Json) -> "Usage":
        numbers = json_numbers([entry["exponent"], entry["reference"], entry["median"]]).tolist()
        exponent, reference, median = numbers
        return cls(exponent, reference, median, tuple(json_numbers(entry["nodes"]).tolist()))
