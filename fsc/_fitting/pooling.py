"""Pooling a fleet's rare failure types."""

from collections.abc import Collection, Mapping

import numpy as np

from fsc import _limits
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._history.merging import EventType
from fsc._notes import note
from fsc._process.event_types import Kind
from fsc._words import counted, find, listed, natural_order

OTHER = "other"


def pool_types(fleet: Fleet, fewest: int, keep: Collection[str]) -> list[Kind]:
    """The model's kinds: minor ones in natural order, catastrophic, then visits by size."""
    line = fleet._timeline
    types = line.events.types
    counts = np.bincount(line.events.type[line.observed[line.events.instant]], minlength=len(types))
    seen = {kind.label: int(n) for kind, n in zip(types, counts, strict=True)}
    minor = [kind for kind in types if kind.role == Role.MINOR and seen[kind.label]]
    own_other = find(OTHER, [kind.label for kind in minor])
    rare = {
        kind.label
        for kind in minor
        if (seen[kind.label] < fewest or kind.label == own_other) and kind.label not in keep
    }
    if len(rare) < 2:  # Pooling a single type would only hide its name.
        rare = set()
    kinds = [Kind(kind.label, kind.role, kind.parts) for kind in minor if kind.label not in rare]
    if rare:
        name = own_other or OTHER
        if name in seen and name not in rare:
            name = f"{OTHER} (pooled)"
        members = tuple(sorted(rare, key=natural_order))
        kinds.append(Kind(name, Role.MINOR, members=members))
        note(
            f"{counted(len(rare), 'rare failure type')} ({listed(members, 4)}) with "
            f"{counted(sum(seen[label] for label in rare), 'failure')} in all are pooled into "
            f"'{name}'. --min-type-count, now {fewest}, sets the threshold."
        )
    _limits.check_limit(
        len(kinds),
        _limits.FAILURE_TYPES,
        "failure types",
        "Check --event-col, or pool more of them with a higher --min-type-count.",
    )
    kinds.sort(key=lambda kind: natural_order(kind.label))
    log, others = (
        fleet._log,
        [kind for kind in types if kind.role != Role.MINOR and seen[kind.label]],
    )
    for kind in sorted(others, key=lambda kind: (kind.role, _size(fleet, kind, seen))):
        used = np.bincount(log.label.codes[log.role == kind.role]).nonzero()[0]
        labels = sorted(
            {*map(str, log.label.categories[used])} - {*log.services}, key=natural_order
        )
        is_merged = len(labels) > 1 and kind.label not in log.services
        kinds.append(Kind(kind.label, kind.role, members=(*labels,) if is_merged else ()))
    return kinds


def _size(fleet: Fleet, kind: EventType, seen: Mapping[str, int]) -> float:
    """Orders services: by their mean cost or, if some have none, from the commonest."""
    if not fleet._log.services:
        return 0.0
    visits = fleet.summary.query("role == 'maintenance' and events > 0").set_index("event")
    if kind.label in visits.index and (visits["cost"] > 0).all():
        return float(visits["cost"][kind.label] / visits["with_cost"][kind.label])
    return -seen[kind.label]
