"""Each machine's fading record and the fleet's level, which take the place of the frailty."""

from dataclasses import asdict, dataclass

from fsc._json import Json


@dataclass(frozen=True)
class ExperienceRating:
    variance: float  # Of the gamma multiplier of a machine with no record.
    level: float  # The fleet's rate at the end of the log, relative to the fitted intensity.

    def to_json(self) -> Json:
        return asdict(self)

    @classmethod
    def from_json(cls, entry: Json) -> "ExperienceRating":
        return cls(float(entry["variance"]), float(entry["level"]))
