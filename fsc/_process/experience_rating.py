"""Each machine's fading record and the fleet's level, which take the place of the frailty."""

from dataclasses import asdict, dataclass

from fsc._json import Json, json_numbers
from fsc._process.drift import Drift
from fsc._process.memory import Memory

# The standard deviation, in logs, of drift that a log cannot show.
DRIFT_FLOOR = 0.08
# The column for the fleet's level in a later log, over the level that the model holds.
LEVEL_CHANGE = "level_change"


@dataclass(frozen=True)
class RatedPeriods:
    """The periods of the log that a rating was fitted to, on the fleet's clock."""

    end: float
    length: float
    # The fleet's failures over the expected, by period. A machine's record is held against these,
    # so that what befell the whole fleet does not count as its own.
    trend: tuple[float, ...]
    usual_gap: float  # The fleet's time at risk per order.
    machines: int
    dated: bool

    def __post_init__(self) -> None:
        if not min(self.length, self.usual_gap, min(self.trend, default=0.0)) > 0:
            raise ValueError("a period's length or trend is not above 0")

    @classmethod
    def from_json(cls, entry: Json) -> "RatedPeriods":
        end, length, gap = json_numbers([entry[a] for a in ("end", "length", "usual_gap")]).tolist()
        trend = tuple(json_numbers(entry["trend"]).tolist())
        return cls(end, length, trend, gap, int(entry["machines"]), bool(entry["dated"]))


@dataclass(frozen=True)
class ExperienceRating:
    """What ``--auto`` multiplies the minor intensity by, for a machine that is in service."""

    variance: float  # Of the gamma multiplier of a machine with no record.
    level: float  # The fleet's rate at the end of the log, relative to the fitted intensity.
    fading: float = 0.0
    silence: float = 0.0
    periods: RatedPeriods | None = None  # Without them, a record never fades.
    drift: Drift | None = None
    floor: float = DRIFT_FLOOR
    # The rating for a forecast of the log, if machines leave it without a trace.
    forecast: "ExperienceRating | None" = None

    def __post_init__(self) -> None:
        if min(self.variance, self.fading, self.silence, self.floor) < 0 or self.level <= 0:
            raise ValueError("the rating has a negative parameter")
        if self.periods is None and (self.drift or self.fading or self.silence or self.forecast):
            raise ValueError("the rating has no periods")

    @property
    def memory(self) -> Memory:
        return Memory(self.variance, self.fading, self.silence)

    @property
    def level_variance(self) -> float:
        """The error of ``level``, in logs, beyond what the intensity's parameters hold."""
        return self.drift.level_variance if self.drift else 0.0

    def calendar_variance(self, horizon: float, after: float = 0.0) -> float:
        """The variance, in logs, of the fleet's mean level over a ``horizon`` from ``after`` on."""
        drift = (self.forecast or self).drift
        if drift is None or self.periods is None:
            return self.floor**2
        walked = drift.step * after / self.periods.length
        return drift.variance_ahead(horizon / self.periods.length) + walked + self.floor**2

    def to_json(self) -> Json:
        return asdict(self)

    @classmethod
    def from_json(cls, entry: Json) -> "ExperienceRating":
        names = ("variance", "level", "fading", "silence", "floor")
        variance, level, fading, silence, floor = json_numbers([entry[a] for a in names]).tolist()
        periods, drift, forecast = entry["periods"], entry["drift"], entry["forecast"]
        return cls(
            variance,
            level,
            fading,
            silence,
            None if periods is None else RatedPeriods.from_json(periods),
            None if drift is None else Drift.from_json(drift),
            floor,
            None if forecast is None else cls.from_json(forecast),
        )
