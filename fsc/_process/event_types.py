"""The event types of a model: the fleet's types after rare ones are pooled."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import TypeVar, overload

import numpy as np

from fsc._arrays import Bools, Ints
from fsc._errors import ModelError
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._history.reading_summary import ROLE_NAMES
from fsc._json import Json, json_texts
from fsc._words import as_label, choices, find, key

ALL_OTHERS = "*"

_Value = TypeVar("_Value")


@dataclass(frozen=True)
class Kind:
    """An event type that the model prices."""

    label: str
    role: Role
    parts: tuple[str, ...] = ()  # Of a joint failure.
    members: tuple[str, ...] = ()  # The log's labels that it stands for, if not just its own.
    # The cost models whose sum it costs: its own, or one for each part; none if unknown.
    margins: tuple[str, ...] = ()

    def own_or_largest_part(self, by_label: Mapping[str, float]) -> float:
        """A joint failure stops the machine once, for as long as its worst part does."""
        return by_label.get(
            self.label, max((by_label.get(p, 0.0) for p in self.parts), default=0.0)
        )

    def to_json(self) -> Json:
        return {**asdict(self), "role": ROLE_NAMES[self.role]}

    @classmethod
    def from_json(cls, entry: Json) -> "Kind":
        roles = {name: role for role, name in ROLE_NAMES.items()}
        names = (json_texts(entry[name]) for name in ("parts", "members", "margins"))
        return cls(str(entry["label"]), roles[entry["role"]], *names)


def _positions(fleet: Fleet, kinds: Sequence[Kind]) -> Ints:
    position = {key(label): i for i, kind in enumerate(kinds) for label in kind.members}
    position |= {key(kind.label): i for i, kind in enumerate(kinds)}
    by_role: dict[Role, int] = {
        kind.role: i for i, kind in reversed([*enumerate(kinds)]) if kind.role != Role.MINOR
    }
    lookup = []
    for item in fleet._timeline.events.types:
        own = position.get(key(item.label), -1)
        is_named = own >= 0 and kinds[own].role == item.role
        lookup.append(own if is_named else by_role.get(item.role, own))
    return np.array(lookup, dtype=np.int16)[fleet._timeline.events.type]


def kind_of_events(fleet: Fleet, kinds: Sequence[Kind]) -> Ints:
    """For each of the fleet's events, its position in ``kinds``; -1 if none or not observed."""
    line, found = fleet._timeline, _positions(fleet, kinds)
    found[~line.observed[line.events.instant]] = -1
    return found


def visits_of(fleet: Fleet, kinds: Sequence[Kind]) -> Bools:
    """By kind of visit and instant of the fleet's timeline, whether there is one."""
    line, found = fleet._timeline, _positions(fleet, kinds)
    own = [i for i, kind in enumerate(kinds) if kind.role == Role.VISIT]
    size = len(line.stop)
    return np.array([np.bincount(line.events.instant[found == i], minlength=size) > 0 for i in own])


def find_label(label: object, kinds: Sequence[Kind], option: str) -> str:
    """The kind, or part of a joint failure, that a user means by ``label``."""
    known = {part: part for kind in kinds for part in kind.parts}
    known |= {"+".join(kind.parts): kind.label for kind in kinds if kind.parts}
    for kind in reversed(kinds):
        if kind.role != Role.MINOR:
            known |= dict.fromkeys((*kind.members, ROLE_NAMES[kind.role]), kind.label)
    known |= {kind.label: kind.label for kind in kinds}
    pooled = {name: k.label for k in kinds if k.role == Role.MINOR for name in k.members}
    pooled = {name: pool for name, pool in pooled.items() if name != pool}
    if name := find(as_label(label), pooled):
        raise ModelError(
            f"{option}: '{name}' is pooled into '{pooled[name]}'. Name that type instead, or refit "
            "with a lower --min-type-count."
        )
    if (name := find(as_label(label), known)) is None:
        labels = [kind.label for kind in kinds]
        raise ModelError(f"{option}: there is no event type '{label}'. {choices(label, labels)}")
    return known[name]


@overload
def by_label(fleet: Fleet, value: str | Mapping[str, str], option: str) -> dict[str, str]: ...
@overload
def by_label(fleet: Fleet, value: Mapping[str, _Value], option: str) -> dict[str, _Value]: ...
def by_label(fleet: Fleet, value: object, option: str) -> Mapping[str, object]:
    """An option's values under the fleet's own labels. A lone value goes under ``ALL_OTHERS``."""
    if not isinstance(value, Mapping):
        return {ALL_OTHERS: value}
    return {
        label if label == ALL_OTHERS else _fleet_label(fleet, label, option): item
        for label, item in value.items()
    }


def _fleet_label(fleet: Fleet, label: object, option: str) -> str:
    log, kinds = fleet._log, [Kind(t.label, t.role, t.parts) for t in fleet._timeline.events.types]
    for code in np.flatnonzero([key(name) == key(label) for name in log.label.categories]):
        roles = log.role[log.label.codes == code][:1]
        for kind in kinds:
            is_own = (kind.label in log.services) == (log.label.categories[code] in log.services)
            is_own &= kind.label not in log.services or key(kind.label) == key(label)
            if kind.role != Role.MINOR and kind.role in roles and is_own:
                return kind.label
    return find_label(label, kinds, option)
