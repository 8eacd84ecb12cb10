"""What a model remembers of the log that it was fitted to."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import NamedTuple

from fsc._json import Json, json_pair


@dataclass(frozen=True)
class Training:
    """The data that a model was fitted to."""

    source: str
    checksum: str
    time_unit: str
    machines: int
    exposure: float
    oldest: float  # The highest age observed.
    visit_gaps: tuple[float, float] | None  # The 5th and 95th percentile.
    count_ties: bool
    robust: bool
    unit_costs: Mapping[str, float]
    last_day: str | None = None  # When a dated log ends, in ISO form.

    def to_json(self) -> Json:
        return {name: value for name, value in asdict(self).items() if name != "last_day" or value}

    @classmethod
    def from_json(cls, entry: Json) -> "Training":
        day = entry.get("last_day")
        return cls(
            str(entry["source"]),
            str(entry["checksum"]),
            str(entry["time_unit"]),
            int(entry["machines"]),
            float(entry["exposure"]),
            float(entry["oldest"]),
            json_pair(entry["visit_gaps"]),
            bool(entry["count_ties"]),
            bool(entry["robust"]),
            {label: float(value) for label, value in entry["unit_costs"].items()},
            None if day is None else datetime.fromisoformat(day).replace(tzinfo=None).isoformat(),
        )


class Step(NamedTuple):
    """One decision in the choice of a model."""

    part: str
    step: int
    action: str
    term: str
    criterion: str
    value: float
