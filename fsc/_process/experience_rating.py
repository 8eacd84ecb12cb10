"""Each machine's fading record and the fleet's level, which take the place of the frailty."""

from dataclasses import asdict, dataclass

from fsc._json import Json

# The standard deviation, in logs, of drift that a log cannot show.
DRIFT_FLOOR = 0.08
# The column for the fleet's level in a later log, over the level that the model holds.
LEVEL_CHANGE = "level_change"


@dataclass(frozen=True)
class ExperienceRating:
    variance: float  # Of the gamma multiplier of a machine with no record.
    level: float  # The fleet's rate at the end of the log, relative to the fitted intensity.
    level_variance: float = 0.0  # In logs, beyond what the intensity's parameters hold.

    def calendar_variance(self, horizon: float) -> float:
        """The variance, in logs, of the fleet's mean level over the coming ``horizon``."""
        return self.level_variance + DRIFT_FLOOR**2

    def to_json(self) -> Json:
        return asdict(self)

    @classmethod
    def from_json(cls, entry: Json) -> "ExperienceRating":
        return cls(float(entry["variance"]), float(entry["level"]))
