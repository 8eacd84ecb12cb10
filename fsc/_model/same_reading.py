"""Making sure that a later log is read as the model's own was."""

import numpy as np

from fsc._errors import DataError
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._history.reading_summary import ROLE_NAMES
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._words import key, listed


def read_alike(model: Model, fleet: Fleet) -> Fleet:
    """The fleet with the model's kinds of visit apart."""
    labels = [kind.label for kind in model.process.kinds if kind.role == Role.VISIT]
    apart = [k.label for k in model.process.kinds if k.label in labels and not k.members]
    return fleet._with_services(apart, required=False) if len(labels) > 1 else fleet


def check_same_reading(model: Model, fleet: Fleet) -> None:
    roles = {
        key(name): k.role for k in model.process.kinds for name in (k.label, *k.members, *k.parts)
    }
    occurs = np.bincount(fleet._timeline.events.type, minlength=len(fleet._timeline.events.types))
    unknown = []
    for kind, count in zip(fleet._timeline.events.types, occurs, strict=True):
        role = roles.get(key(kind.label))
        if role is not None and role != kind.role:
            option = {Role.VISIT: "--maintenance", Role.CATASTROPHIC: "--catastrophic"}
            raise DataError(
                f"{fleet._log.source}: '{kind.label}' had another role when the model was fitted. "
                f"Read the log with the same {option.get(role) or option[kind.role]} as then."
            )
        if role is None and kind.role == Role.MINOR and count and not kind.parts:
            unknown.append(kind.label)
    if unknown and model.training:
        note(f"The model does not know the failure type {listed(unknown)} of {fleet._log.source}.")
    fitted, given = model.training and model.training.time_unit, fleet._log.time_unit
    if fitted and key(fitted) != key(given) and "time" not in (key(fitted), key(given)):
        warn(f"The model's time is in '{fitted}' and this log's in '{given}'. They must agree.")


def reading_options(model: Model) -> dict[str, str | tuple[str, ...]]:
    """The options of ``read_events`` that give a log the roles that this model's log had."""
    from fsc._history.labels import DEFAULT_LABELS

    options: dict[str, str | tuple[str, ...]] = {}
    for role in Role.CATASTROPHIC, Role.VISIT:
        own = [kind for kind in model.process.kinds if kind.role == role]
        labels = tuple(label for kind in own for label in kind.members or (kind.label,))
        if not {*map(key, labels)} <= {*DEFAULT_LABELS[ROLE_NAMES[role]]}:
            options[ROLE_NAMES[role]] = labels
    if model.process.services:
        options["service"] = tuple(kind.label for kind in own if not kind.members)
    if model.training and model.training.count_ties:
        options["ties"] = "count"
    return options
