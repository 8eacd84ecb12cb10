"""From what a user says of each tariff to the arguments of its fit."""

import inspect
from collections.abc import Mapping
from typing import cast

from fsc._errors import ModelError
from fsc._evaluation.cut import Cut
from fsc._fitting.fit import fit
from fsc._history.services import Services, service_labels
from fsc._notes import warn
from fsc._words import choices

FitOptions = Mapping[str, object]
Tariff = str | FitOptions

FIT_OPTIONS = list(inspect.signature(fit).parameters)[1:]


def default_tariffs(shared: FitOptions) -> dict[str, Tariff]:
    """One price for all and, if the options describe more than that, their model."""
    if shared.get("auto"):
        return {"flat": {"failures": "1", "auto": False}, "auto": {}}
    if "failures" in shared:
        return {"flat": "1", "model": str(shared["failures"])}
    return {"flat": "1"}


def services_of(tariffs: Mapping[str, Tariff] | None) -> list[str]:
    """Any tariff's services. They decide what the events are, so all tariffs share them."""
    given = tariffs.values() if isinstance(tariffs, Mapping) else ()
    named = [own.get("service") for own in given if isinstance(own, Mapping)]
    return [label for labels in named for label in service_labels(cast(Services, labels))]


def check_tariffs(tariffs: Mapping[str, Tariff], shared: FitOptions) -> None:
    given = [own if isinstance(own, Mapping) else {"failures": own} for own in tariffs.values()]
    for options in (shared, *given):
        for name in options:
            if name not in FIT_OPTIONS:
                raise ModelError(f"'{name}' is no option of fit. {choices(name, FIT_OPTIONS)}")
    # A shared unit cost also sets the actual costs, and the workers serve more than the fits.
    for name in [name for name in shared if name not in ("unit_cost", "n_jobs")]:
        if all(name in own and own[name] is not shared[name] for own in given):
            warn(f"Every tariff has its own --{name.replace('_', '-')}, so the shared one is idle.")


def fit_arguments(cut: Cut, tariff: Tariff, shared: FitOptions) -> dict[str, object]:
    """The arguments of ``fit`` for one tariff, with nothing that only the later log knows."""
    if isinstance(tariff, Mapping):
        options = {**shared, **tariff}
    elif shared.get("auto"):
        options = {**shared, "failures": tariff}
    else:
        options = {"types": cut.formula(tariff, history=False), **shared, "failures": tariff}
    for name, value in options.items():
        if isinstance(value, Mapping):
            value = {label: item for label, item in value.items() if not cut.is_new(label)}
        if name == "costs" and isinstance(value, Mapping):
            value = {label: cut.formula(text) for label, text in value.items()}
        elif name in ("failures", "types", "costs") and isinstance(value, str):
            value = cut.formula(value)
        options[name] = value
    return options
