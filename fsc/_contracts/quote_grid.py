"""The same machines at several ages, and for several durations."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Floats
from fsc._contracts.book import Book, make_book, usual_interval
from fsc._contracts.calendar_time import Time, Units
from fsc._contracts.contract import Contract
from fsc._contracts.listed_machines import assumed_last_pm
from fsc._contracts.machines_to_quote import Quoted
from fsc._contracts.profiles import whole_numbers
from fsc._errors import ContractError
from fsc._model.model import Model
from fsc._notes import note


def grid_book(
    model: Model,
    contract: Contract,
    quoted: Quoted,
    age: Time | None = None,
    ages: Sequence[Time] | None = None,
    durations: Sequence[Time] | None = None,
) -> Book:
    """A row for each machine, age and duration, in that order."""
    if age is not None and ages is not None:
        raise ContractError("--age and --ages both set the age. Give one.")
    units, own = Units.of(model), {}
    if age is not None or ages is not None:
        option = "--age" if ages is None else "--ages"
        if quoted.fleet is not None or quoted.column("age", 0.0).any():
            raise ContractError(f"These machines have their own ages. Leave out {option}.")
        quoted = _crossed(quoted, "age", _times(age if ages is None else ages, option, units))
        quoted = _used(model, contract, quoted)
    if durations is not None:
        lengths = _times(durations, "--durations", units)
        if not lengths.all():
            raise ContractError("--durations has a 0. Give positive times.")
        if "duration" in quoted.frame:
            raise ContractError("The model has a covariate 'duration'. Quote each duration apart.")
        quoted = _crossed(quoted, "duration", lengths)
        own = {"duration": quoted.column("duration")}
        contract = replace(contract, duration=lengths.max())
    return make_book(model, contract, quoted, own)


def _times(given: Sequence[Time] | Time | None, option: str, units: Units) -> Floats:
    values = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
    times = np.array([units.convert(value, option) for value in values])
    if not len(times) or not ((times >= 0) & (times < np.inf)).all():
        raise ContractError(f"{option} is {given!r}. Give times of 0 or more.")
    return times


def _crossed(quoted: Quoted, name: str, values: Floats) -> Quoted:
    cure = "Give fewer ages, durations or machines."
    _limits.check_limit(len(quoted) * len(values), _limits.GRID_ROWS, "quotes", cure)
    crossed = quoted.take(np.repeat(np.arange(len(quoted)), len(values)))
    column = whole_numbers(pd.DataFrame({name: np.tile(values, len(quoted))}))[name]
    return replace(crossed, frame=crossed.frame.assign(**{name: column}))


def _used(model: Model, contract: Contract, quoted: Quoted) -> Quoted:
    """The rest of the state of machines of which only the age is known."""
    process, frame, age = model.process, quoted.frame, quoted.column("age")
    unknown = (age > 0) & process.has_unknown_past
    for item in process.histories:
        if item.label is None:
            unknown &= frame[item.name].to_numpy() > 0
    if age.any():
        assumed = ["every visit on schedule"] * bool(model.pm_interval)
        assumed += ["no overhaul"] * bool(process.catastrophic and not unknown.any())
        assumed += ["an average record of failures"] * bool(process.frailty_variance)
        if assumed:
            note(f"A machine of a given age is taken to have had {' and '.join(assumed)}.")
    last_pm = assumed_last_pm(process, age, usual_interval(model, contract))
    state = {"last_overhaul": np.where(unknown, np.nan, 0.0), "last_pm": last_pm}
    return replace(quoted, frame=frame.assign(**state))
