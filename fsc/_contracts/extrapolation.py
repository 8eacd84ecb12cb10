"""Saying where a quote goes beyond what the model's log can show."""

import numpy as np

from fsc._arrays import Bools, Ints
from fsc._contracts.calendar_time import Units
from fsc._contracts.cases import Cases
from fsc._model.model import Model
from fsc._notes import warn
from fsc._words import counted

_FAR_AGE = 1.5
_FAR_SHARE = 0.25
_LONG_YEARS = 24


def warn_if_far(model: Model, cases: Cases, contract: Ints) -> None:
    def quotes(far: Bools) -> str:
        return counted(len(np.unique(contract[far])), "quote")

    training, machines = model.training, cases.machines
    longest = float((cases.horizon - cases.start).max())
    seen = training.oldest if training else 0.0
    if Units.of(model).per_year == 1 and longest >= max(_LONG_YEARS, seen):
        warn(f"--duration is {longest:g} years. If months are meant, write {longest:g}months.")
    if training is None:
        return
    reached = machines.age + cases.horizon
    if (far := reached > _FAR_AGE * training.oldest).any():
        warn(
            f"{quotes(far)} for ages up to {_shown(reached.max())}, far beyond the "
            f"oldest age in the data ({_shown(training.oldest)}): there the price rests on the "
            "baseline's form, not on experience."
        )
    for name in machines.profiles.columns:
        if (span := model.process.variables[name].range) is not None:
            values = np.asarray(machines.profiles[name], dtype=float)[machines.profile]
            outside = np.maximum(span[0] - values, values - span[1])
            if (far := outside > _FAR_SHARE * (span[1] - span[0])).any():
                warn(
                    f"{quotes(far)} with '{name}' as far out as "
                    f"{values[outside.argmax()]:g}, where the data run from {span[0]:g} to "
                    f"{span[1]:g}: the price is an extrapolation."
                )


def _shown(age: float) -> str:
    return f"{age:,.0f}" if age >= 100 else f"{age:.3g}"
