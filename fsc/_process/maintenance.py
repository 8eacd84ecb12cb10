"""What visits and repairs do to a machine's effective age.

An action that finds the effective age ``kept + gained``, where ``kept`` is what the action before
it left, takes back ``share * reach(kept, gained)``. The share is ``kappa`` for a visit and ``rho``
for a repair.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._json import Json, json_numbers, json_texts
from fsc._words import choices

KAPPA, RHO = "kappa", "rho"
REPAIRS = ("minimal", "imperfect")


@dataclass(frozen=True)
class Memory:
    name: ClassVar[str]
    carried: ClassVar[float]  # How much of the age kept by earlier actions is within reach.

    def reach(self, kept: Floats, gained: Floats) -> Floats:
        return self.carried * kept + gained

    def after(self, kept: Floats, gained: Floats, share: Floats | float) -> Floats:
        """The effective age that an action leaves."""
        return (1 - share * self.carried) * kept + (1 - share) * gained

    def taken_back(self, back: Floats, acted: Floats, age: Floats, share: Floats | float) -> Floats:
        """After an action at ``age``, if the one before was at ``acted`` and left ``back``."""
        return back + share * self.reach(acted - back, age - acted)


class LastMemory(Memory):
    """ARA1, or Kijima I: an action reaches the age gained since the action before."""

    name, carried = "last", 0.0


class WholeMemory(Memory):
    """ARA-infinity, or Kijima II: an action reaches the whole effective age."""

    name, carried = "all", 1.0


MEMORIES = {memory.name: memory for memory in (LastMemory(), WholeMemory())}


def kappa_of(service: str) -> str:
    return f"{KAPPA}[{service}]"


def is_share(term: str) -> bool:
    return term in (KAPPA, RHO) or term.startswith(f"{KAPPA}[")


@dataclass(frozen=True)
class RepairCurve:
    """A fleet's mean number of repairs by the time since an overhaul, to stand for unseen ones."""

    ages: tuple[float, ...]
    counts: tuple[float, ...]

    def __post_init__(self) -> None:
        steps = np.diff([self.ages, self.counts])
        if not steps.size or not (steps > 0).all():
            raise ValueError("the curve of past repairs does not rise")

    @classmethod
    def of(cls, start: Floats, stop: Floats, failures: Floats) -> "RepairCurve":
        """From spells at risk, and the ages at their failures: a rate in each of a few bands."""
        bands = int(np.clip(len(failures) // 20, 1, 8))
        inner = np.unique(np.quantile(failures, np.arange(1, bands) / bands, method="lower"))
        # The last band's rate holds far beyond any age in the log.
        ages = np.r_[0.0, inner[inner < failures.max()], 1000 * stop.max()]
        time = np.diff([(np.minimum(stop, age) - np.minimum(start, age)).sum() for age in ages])
        rates = np.diff([(failures <= age).sum() for age in ages]) / time
        return cls(tuple(ages.tolist()), (0.0, *np.cumsum(rates * np.diff(ages)).tolist()))

    def count(self, age: Floats) -> Floats:
        return np.interp(age, self.ages, self.counts)

    def age_at(self, count: Floats) -> Floats:
        return np.interp(count, self.counts, self.ages)


@dataclass(frozen=True)
class Maintenance:
    """Which actions take back age, and how far they reach. The default is the paper's."""

    memory: Memory = MEMORIES["last"]
    repairs_help: bool = False
    services: tuple[str, ...] = ()  # The kinds of visit, if each has a kappa of its own.
    past_repairs: RepairCurve | None = None

    @classmethod
    def named(cls, repair: str, memory: str) -> "Maintenance":
        for option, value, known in ("--repair", repair, REPAIRS), ("--memory", memory, MEMORIES):
            if not isinstance(value, str) or value not in known:
                raise ModelError(f"{option} is '{value}'. {choices(str(value), known)}")
        return cls(MEMORIES[memory], repair == "imperfect")

    @property
    def is_plain(self) -> bool:
        """Whether the last visit alone tells the effective age."""
        return not (self.memory.carried or self.repairs_help or self.services)

    @property
    def terms(self) -> tuple[str, ...]:
        visits = tuple(map(kappa_of, self.services)) or (KAPPA,)
        return (*visits, *[RHO] * self.repairs_help)

    def to_json(self) -> Json:
        curve = self.past_repairs
        return {
            "repair": REPAIRS[self.repairs_help],
            "memory": self.memory.name,
            "services": self.services,
            "past_repairs": curve and {"ages": curve.ages, "counts": curve.counts},
        }

    @classmethod
    def from_json(cls, entry: Json) -> "Maintenance":
        named, curve = cls.named(entry["repair"], entry["memory"]), entry["past_repairs"]
        if curve is not None:
            curve = RepairCurve(
                *(tuple(json_numbers(curve[n]).tolist()) for n in ("ages", "counts"))
            )
        return cls(named.memory, named.repairs_help, json_texts(entry["services"]), curve)


PLAIN = Maintenance()
