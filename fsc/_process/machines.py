"""The machines to quote or simulate, each with its covariates and its state."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Floats, Ints, distinct_rows, sum_by
from fsc._errors import DataError, ModelError
from fsc._fitting.likelihood import frailty_posterior_mean
from fsc._formulas.design import level_codes
from fsc._history.covariates import MISSING
from fsc._history.fleet import Fleet, visit_age
from fsc._history.log import Role
from fsc._history.timeline import last_scheduled_visit
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._process.intensity import Intervals
from fsc._process.states import HistoryStates
from fsc._words import choices, counted, find, key, listed

STATE_COLUMNS = ("age", "last_overhaul", "last_pm")
RECORD_COLUMNS = ("past_failures", "expected_failures")


@dataclass(frozen=True)
class Machines:
    """Arrays with an entry per machine."""

    profiles: pd.DataFrame  # The distinct covariate rows.
    profile: Ints
    state: Ints  # Position among the model's ``HistoryStates``.
    age: Floats
    last_overhaul: Floats
    last_pm: Floats
    # The record that rates a machine under frailty: its minor failures, and the model's for it.
    past_failures: Floats
    expected_failures: Floats

    @classmethod
    def of(cls, model: Model, frame: pd.DataFrame) -> "Machines":
        """From a frame that ``machine_frame`` or ``profile_frame`` made."""
        profile, profiles = distinct_rows(frame[model._covariates])
        numbers = (
            frame[name].to_numpy(dtype=float) if name in frame else np.zeros(len(frame))
            for name in (*STATE_COLUMNS, *RECORD_COLUMNS)
        )
        return cls(profiles, profile, HistoryStates(model).of(frame), *numbers)

    def __len__(self) -> int:
        return len(self.age)

    @property
    def overhaul_age(self) -> Floats:
        return self.age - self.last_overhaul

    @property
    def visit_age(self) -> Floats:
        return visit_age(self.last_overhaul, self.last_pm)

    def frailty(self, variance: float) -> tuple[Floats, Floats]:
        """The shape and the rate of each machine's gamma frailty, given its record."""
        return 1 / variance + self.past_failures, 1 / variance + self.expected_failures

    def take(self, rows: Any) -> "Machines":
        """Some of the machines, with only the profiles that they use."""
        used, profile = np.unique(self.profile[rows], return_inverse=True)
        arrays = {name: a[rows] for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        profiles = self.profiles.iloc[used].reset_index(drop=True)
        return replace(self, **{**arrays, "profile": profile, "profiles": profiles})


def machine_frame(
    model: Model, source: Any, pm_interval: float | None, **reading: Any
) -> pd.DataFrame:
    """The covariates and states of a fleet or a table; for None, a new machine of each profile.

    ``pm_interval`` is the schedule that a machine has kept where its last visit is not given.
    """
    if source is None:
        return profile_frame(model)
    if isinstance(source, Fleet):
        frame = _from_fleet(model, source)
    else:
        if isinstance(source, Mapping | pd.Series):
            source = pd.DataFrame([dict(source)])
        frame = _from_table(model, source, pm_interval, reading)
    if variance := model._frailty_variance:
        failures, expected = (frame[name].to_numpy() for name in RECORD_COLUMNS)
        frame["credibility"] = variance * expected / (1 + variance * expected)
        frame["experience_factor"] = frailty_posterior_mean(variance, failures, expected)
    return frame


def profile_frame(model: Model, at: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """Every combination of the tabulated covariate values and the history covariates."""
    axes: dict[str, Any] = {name: model._variables[name].tabulated for name in model._covariates}
    axes |= {item.name: range(item.cap + 1) for item in model._histories}
    chosen = set()
    for written, given in (at or {}).items():
        if (name := find(written, axes)) is None:
            raise ModelError(
                f"--at: the model has no covariate '{written}'. {choices(written, axes)}"
            )
        axes[name] = _chosen_values(model, name, np.atleast_1d(given), axes[name])
        chosen.add(name)
    for name, variable in model._variables.items():
        if name in axes and name not in chosen and variable.tabulated != variable.values:
            values = ",".join(f"{value:g}" for value in variable.tabulated)
            note(f"'{name}' is tabulated at {values}. Choose other values with --at '{name}=...'.")
    _limits.check_limit(
        prod(float(len(values)) for values in axes.values()),
        _limits.TARIFF_ROWS,
        "tariff rows",
        "Fix some covariates with --at NAME=VALUE, or quote a table of machines.",
    )
    if not axes:
        return pd.DataFrame(index=pd.RangeIndex(1))
    frame = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    return whole_numbers(frame[~_contradicts(model, frame)].reset_index(drop=True))


def _chosen_values(model: Model, name: str, given: Any, known: Any) -> list[Any]:
    if not len(given):
        raise ModelError(f"--at '{name}' has no values. Give some, as in '{name}=1,2'.")
    if name in model._variables and model._variables[name].range is not None:
        values = pd.to_numeric(given, errors="coerce")
        if not np.isfinite(values).all():
            raise ModelError(f"--at: '{name}' is a number, and got {listed(given)}. Give numbers.")
        return list(dict.fromkeys(values.astype(float)))
    codes = level_codes(given, [str(value) for value in known], name)
    return [known[code] for code in dict.fromkeys(codes)]


def _contradicts(model: Model, frame: pd.DataFrame) -> np.ndarray:
    """Rows on which two history covariates of one type disagree."""
    wrong = np.zeros(len(frame), dtype=bool)
    for a in model._histories:
        for b in model._histories:
            if a.label == b.label and a.cap < b.cap:
                wrong |= (frame[a.name] != np.minimum(frame[b.name], a.cap)).to_numpy()
    return wrong


def whole_numbers(frame: pd.DataFrame) -> pd.DataFrame:
    """Plain columns, with integers where every value is one, so that 0/1 prints as 0/1."""
    columns = {}
    for name in frame.columns:
        values = np.asarray(frame[name])
        if values.dtype.kind in "fi" and (np.abs(values) < 1e15).all() and not (values % 1).any():
            values = values.astype(np.int64)
        columns[name] = values
    return pd.DataFrame(columns, index=frame.index, copy=False)


def fleet_variables(model: Model, fleet: Fleet, *, at_end: bool = False) -> pd.DataFrame:
    """The model's variables in a fleet that may spell its labels another way."""
    frame = fleet._variables(model._covariates, at_end=at_end)
    kinds = {kind.label: kind for kind in model._kinds}
    for item in model._histories:
        own = item
        if item.label is not None:
            names = {key(item.label)}
            parts = {*map(key, kinds[item.label].parts)}
            for kind in fleet._timeline.events.types:
                if key(kind.label) in names or (parts and {*map(key, kind.parts)} == parts):
                    own = replace(item, label=kind.label)
        frame[item.name] = fleet._history(own, at_end=at_end)
    return frame


def fleet_intervals(model: Model, fleet: Fleet) -> Intervals:
    variables = fleet_variables(model, fleet)[fleet._timeline.at_risk]
    return replace(Intervals.of(fleet, []), variables=variables)


def expected_failures(model: Model, intervals: Intervals, machines: int) -> Floats:
    assert model._minor is not None
    return sum_by(intervals.machine, model._minor.expected(intervals), machines)


def _from_fleet(model: Model, fleet: Fleet) -> pd.DataFrame:
    _check_same_reading(model, fleet)
    line = fleet._timeline
    last = line.last
    frame = whole_numbers(fleet_variables(model, fleet, at_end=True))
    frame.insert(0, "machine", np.asarray(fleet._log.names, dtype=object))
    age = line.stop[last]
    state = (
        age,
        np.where(line.catastrophic[last], age, line.last_overhaul[last]),
        np.where(line.visit[last], age, line.last_pm[last]),
    )
    for position, (name, values) in enumerate(zip(STATE_COLUMNS, state, strict=True)):
        frame.insert(1 + len(model._covariates) + position, name, values)
    if model._frailty_variance:
        intervals = fleet_intervals(model, fleet)
        frame["past_failures"] = sum_by(intervals.machine, intervals.events, len(fleet)).astype(int)
        frame["expected_failures"] = expected_failures(model, intervals, len(fleet))
    return frame


def _check_same_reading(model: Model, fleet: Fleet) -> None:
    roles = {key(name): k.role for k in model._kinds for name in (k.label, *k.members, *k.parts)}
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
    if unknown and model._training:
        note(f"The model does not know the failure type {listed(unknown)} of {fleet._log.source}.")
    fitted, given = model._training and model._training.time_unit, fleet._log.time_unit
    if fitted and key(fitted) != key(given) and "time" not in (key(fitted), key(given)):
        warn(f"The model's time is in '{fitted}' and this log's in '{given}'. They must agree.")


def _from_table(
    model: Model, source: Any, pm_interval: float | None, reading: Mapping[str, Any]
) -> pd.DataFrame:
    from fsc._history.columns import possible_ages, words
    from fsc._tables.numbers import require_numbers
    from fsc._tables.table import read_table

    if isinstance(source, pd.DataFrame) and len(source) and not len(source.columns):
        source = source.assign(age=0.0)
    wanted = ["machine", *model._variable_names, *STATE_COLUMNS]
    table = read_table(source, expect=wanted, **reading)
    unused = list(table.columns)

    spare = [name for name in unused if find(name, wanted) is None]

    def column(name: str) -> str | None:
        # R's read.csv turns had(f3) into had.f3., and a person may write 'Last PM'.
        plain = words(name).replace(" ", "")
        alike = [c for c in spare if c in unused and words(c).replace(" ", "") == plain]
        found = table.find(name)
        if found is None and len(alike) == 1:
            (found,) = alike
            note(f"{table.name}: took the column '{found}' as {name}.")
        if found in unused:
            unused.remove(found)
        return found

    def refuse(wrong: np.ndarray, problem: str) -> None:
        if wrong.any():
            raise DataError(f"{table.where(np.flatnonzero(wrong))}: {problem}")

    def numbers(name: str) -> Floats:
        if (found := column(name)) is None:
            return np.full(len(table), np.nan)
        values = require_numbers(table, found, allow_blank=True)
        refuse(values < 0, f"'{found}' is negative. Give 0 or more.")
        return values

    columns: dict[str, Any] = {}
    for name in model._covariates:
        if (found := column(name)) is None:
            raise DataError(
                f"{table.name} has no column '{name}', which the model needs. "
                f"Its columns are {listed(table.columns, 30)}."
            )
        variable = model._variables[name]
        if variable.range is not None:
            columns[name] = require_numbers(table, found)
            continue
        labels = np.asarray(table.labels(found), dtype=object)
        blank = pd.isna(labels)
        if MISSING not in variable.values:
            refuse(blank, f"'{found}' is blank. {choices('', variable.values)}")
        labels[blank] = MISSING
        try:
            codes = level_codes(labels, variable.values, name)
        except DataError as error:
            known = {key(level) for level in variable.values}
            refuse(np.array([key(label) not in known for label in labels]), str(error))
            raise
        columns[name] = np.array(variable.values, dtype=object)[codes]
    frame = whole_numbers(pd.DataFrame(columns, index=pd.RangeIndex(len(table))))
    names = ("machine", "unit", "asset", "serial", "id")
    if found := next(filter(None, map(column, names)), None):
        frame.insert(0, "machine", np.asarray(table.labels(found).astype(object)))

    age, last_overhaul, last_pm = map(numbers, STATE_COLUMNS)
    if not np.isnan(age).all():
        refuse(np.isnan(age), "'age' is blank. Give 0 for a new machine.")
    elif others := possible_ages(unused):
        warn(
            f"{table.name} gives no 'age', so every machine is priced as new. If '{others[0]}' "
            "tells the age, put that in a column 'age', in the model's time unit."
        )
    age = np.nan_to_num(age)
    for name, values in ("last_overhaul", last_overhaul), ("last_pm", last_pm):
        refuse(values > age, f"'{name}' is after 'age'. Give the machine's age at that event.")
    if (assumed := (np.isnan(last_pm) & (age > 0)).sum()) and pm_interval:
        note(
            f"{counted(assumed, 'machine')} with no last_pm: taken to have had visits on schedule."
        )
    frame["age"], frame["last_overhaul"] = age, np.nan_to_num(last_overhaul)
    frame["last_pm"] = np.where(np.isnan(last_pm), last_scheduled_visit(age, pm_interval), last_pm)

    for item in model._histories:
        found = column(item.name)
        if found and {*map(key, table.labels(found).categories)} <= {"true", "false", "yes", "no"}:
            cells = table.labels(found).astype(object)
            values = np.array([key(cell) in ("true", "yes") for cell in cells], dtype=float)
        else:
            values = numbers(found or item.name)
        if item.label is None:
            values = np.fmax(values, last_overhaul > 0)
        elif absent := (np.isnan(values) & (age > 0)).sum():
            note(f"{counted(absent, 'used machine')} with no {item.name}: taken as 0.")
        values = np.nan_to_num(values)
        refuse(values % 1 != 0, f"'{item.name}' is not a whole number. Give 0, 1, ...")
        frame[item.name] = np.minimum(values, item.cap).astype(np.int64)
    refuse(_contradicts(model, frame), "the had(...) and count(...) of one type disagree.")

    if model._frailty_variance:
        failures, expected = map(numbers, RECORD_COLUMNS)
        refuse(
            np.isnan(failures) != np.isnan(expected),
            "past_failures and expected_failures go together. Give both, or quote from the log.",
        )
        if (np.isnan(failures) & (age > 0)).any():
            warn("Machines with no past_failures get no experience rating. Quote from their log.")
        failures, expected = np.nan_to_num([failures, expected])
        refuse(failures % 1 != 0, "'past_failures' is not a whole number. Give 0, 1, ...")
        frame["past_failures"], frame["expected_failures"] = failures.astype(np.int64), expected
    if unused:
        note(f"{table.name}: the model does not use {listed([repr(name) for name in unused])}.")
    return frame
