"""Kinds of visit that are kept apart, each with a cost and a calendar of its own."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from fsc._errors import DataError
from fsc._history.log import Log, Role
from fsc._words import as_label, choices, find

Services = str | Iterable[str] | None


def service_labels(given: Services) -> tuple[str, ...]:
    labels = [given] if isinstance(given, str | int) else given or ()
    return tuple(dict.fromkeys(map(as_label, labels)))


def with_services(log: Log, labels: Iterable[str], *, required: bool = True) -> Log:
    """The log with these labels as visits. Unless ``required``, it need not have them all."""
    known, found = [str(label) for label in log.label.categories], []
    for label in labels:
        if (name := find(label, known)) is not None:
            found.append(name)
        elif required:
            raise DataError(f"--service: {log.source} has no '{label}'. {choices(label, known)}")
    if {*found} <= {*log.services}:
        return log
    rows = np.asarray(log.label.isin(found))
    if (wrong := rows & ~np.isin(log.role, (Role.MINOR, Role.VISIT))).any():
        raise DataError(
            f"--service: '{log.label[wrong][0]}' has another role in {log.source}, so it cannot "
            "be a visit. Give each label one role."
        )
    role = np.where(rows, Role.VISIT, log.role).astype(log.role.dtype)
    return replace(log, role=role, services=tuple(dict.fromkeys((*log.services, *found))))
