"""Reading a user's table of machines to quote."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints
from fsc._contracts.calendar_time import Units
from fsc._contracts.listed_ages import ListedAges
from fsc._contracts.listed_columns import ListedColumns
from fsc._contracts.profiles import contradicts, whole_numbers
from fsc._errors import DataError
from fsc._history.columns import identifier_columns, meter_columns
from fsc._history.covariates import MISSING
from fsc._history.timeline import last_scheduled_visit
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._process.experience_rating import LEVEL_CHANGE
from fsc._process.machines import RECORD_COLUMNS, STATE_COLUMNS, last_pm_of
from fsc._process.process import Process
from fsc._tables.numbers import require_numbers
from fsc._tables.quantities import read_quantities
from fsc._tables.table import Source, read_table
from fsc._words import choices, counted, key, listed

_IDENTIFIERS = ("machine", "unit", "asset", "serial", "id")


def read_listed_machines(
    model: Model, source: Source, pm_interval: float | None, reading: Mapping[str, str | None]
) -> pd.DataFrame:
    """A row per machine: its name, covariates and state, and its usage if the table gives it."""
    process = model.process
    if isinstance(source, pd.DataFrame) and len(source) and not len(source.columns):
        source = source.assign(age=0.0)
    more_state = [last_pm_of(service.label) for service in process.services]
    if process.minor and not process.minor.maintenance.is_plain:
        more_state += ["effective_age", *["last_repair"] * process.minor.maintenance.repairs_help]
    wanted = ["machine", *process.variable_names, *STATE_COLUMNS, *more_state]
    table = read_table(
        source,
        expect=wanted,
        sheet=reading.get("sheet"),
        encoding=reading.get("encoding"),
        separator=reading.get("separator"),
        decimal=reading.get("decimal"),
    )
    columns = ListedColumns(table, wanted)
    covariates = {name: _covariate(columns, process, name) for name in process.covariates}
    frame = whole_numbers(pd.DataFrame(covariates, index=pd.RangeIndex(len(table))))
    names = (*_IDENTIFIERS, *identifier_columns(columns.spare))
    if found := next(filter(None, map(columns.take, names)), None):
        frame.insert(0, "machine", np.asarray(table.labels(found).astype(object)))

    log_time = Units.of(model).column
    age, last_overhaul, last_pm = ListedAges(columns, log_time, reading.get("date_format")).read()
    if (assumed := (np.isnan(last_pm) & (age > 0)).sum()) and pm_interval:
        note(
            f"{counted(assumed, 'machine')} with no last_pm: taken to have had visits on schedule."
        )
    histories, not_overhauled = _histories(columns, process, age, last_overhaul)
    unknown = (age > 0) & ~not_overhauled & process.has_unknown_past
    frame["age"] = age
    frame["last_overhaul"] = np.where(unknown, last_overhaul, np.nan_to_num(last_overhaul))
    frame["last_pm"] = np.where(
        np.isnan(last_pm), assumed_last_pm(process, age, pm_interval), last_pm
    )
    frame = frame.assign(**histories)
    columns.refuse(contradicts(process, frame), "the had(...) and count(...) of one type disagree.")
    if "in_service" not in frame and (found := columns.take("in_service")):
        frame["in_service"] = _flags(columns, found) != 0  # As in a file of quotes.
    if process.frailty_variance:
        frame["past_failures"], frame["expected_failures"] = _record(columns, process, age)
    if process.rating and (found := columns.take(LEVEL_CHANGE)):
        frame[LEVEL_CHANGE] = np.nan_to_num(columns.numbers(found), nan=1.0)
    for name in more_state:
        if found := columns.take(name):
            frame[name] = columns.numbers(found)
            columns.refuse(
                frame[name].to_numpy() > age * (1 + 1e-9), f"'{found}' is above the age."
            )
    frame = frame.assign(**_usage(columns, process))
    if columns.unused:
        note(f"{table.name}: the model does not use {listed([*map(repr, columns.unused)])}.")
    return frame


def assumed_last_pm(process: Process, age: Floats, pm_interval: float | None) -> Floats:
    """On schedule. Where machines keep different ones, a used machine's is left unknown."""
    if process.visit_plan:
        return np.where(age > 0, np.nan, 0.0)
    return last_scheduled_visit(age, pm_interval)


def _covariate(columns: ListedColumns, process: Process, name: str) -> np.ndarray:
    table, variable = columns.table, process.variables[name]
    if (found := columns.take(name)) is None:
        raise DataError(
            f"{table.name} has no column '{name}', which the model needs. "
            f"Its columns are {listed(table.columns, 30)}."
        )
    if variable.range is not None:
        return require_numbers(table, found)
    labels, levels = np.asarray(table.labels(found), dtype=object), variable.levels
    blank = pd.isna(labels)
    if MISSING not in levels:
        columns.refuse(blank, f"'{found}' is blank. {choices('', levels)}")
    labels[blank] = MISSING
    try:
        return variable.levels_of(labels, name)
    except DataError as error:
        known = {key(level) for level in levels}
        columns.refuse(np.array([key(label) not in known for label in labels]), str(error))
        raise


def _histories(
    columns: ListedColumns, process: Process, age: Floats, last_overhaul: Floats
) -> tuple[dict[str, Ints], Bools]:
    """The history covariates, and the machines that are said to have had no overhaul."""
    histories: dict[str, Ints] = {}
    not_overhauled: Bools = np.zeros(len(age), dtype=bool)
    for item in process.histories:
        values = _flags(columns, columns.take(item.name))
        if item.label is None:
            not_overhauled |= values == 0
            values = np.fmax(values, last_overhaul > 0)
        elif absent := (np.isnan(values) & (age > 0)).sum():
            note(f"{counted(absent, 'used machine')} with no {item.name}: taken as 0.")
        values = np.nan_to_num(values)
        columns.refuse(values % 1 != 0, f"'{item.name}' is not a whole number. Give 0, 1, ...")
        histories[item.name] = np.minimum(values, item.cap).astype(np.int64)
    return histories, not_overhauled


def _flags(columns: ListedColumns, found: str | None) -> Floats:
    """Numbers, or the words for yes and no; NaN for a blank."""
    words = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
    if found and {*map(key, (cells := columns.table.labels(found)).categories)} <= {*words}:
        return np.array([*(words[key(word)] for word in cells.categories), np.nan])[cells.codes]
    return columns.numbers(found)


def _record(columns: ListedColumns, process: Process, age: Floats) -> tuple[np.ndarray, Floats]:
    failures, expected = (columns.numbers(columns.take(name)) for name in RECORD_COLUMNS)
    columns.refuse(
        np.isnan(failures) != np.isnan(expected),
        "past_failures and expected_failures go together. Give both, or quote from the log.",
    )
    if (np.isnan(failures) & (age > 0)).any():
        warn("Machines with no past_failures get no experience rating. Quote from their log.")
    failures, expected = np.nan_to_num([failures, expected])
    if process.rating and process.rating.fading:  # Old failures count in part.
        return failures, expected
    columns.refuse(failures % 1 != 0, "'past_failures' is not a whole number. Give 0, 1, ...")
    return failures.astype(np.int64), expected


def _usage(columns: ListedColumns, process: Process) -> dict[str, Floats]:
    """Each machine's usage rate and what its meter shows, where given; NaN for a blank."""
    table, usage = columns.table, {}
    for name, stand_ins in ("usage_rate", []), ("meter", meter_columns(columns.spare)):
        if name in process.covariates or (found := columns.take(name, stand_ins)) is None:
            continue
        try:
            values = columns.from_zero(found, read_quantities(table, found, allow_blank=True)[0])
        except DataError as error:
            warn(f"{error} The column is not used.")
            continue
        if name == "usage_rate" and (idle := values == 0).any():
            warn(f"{table.quote(found, idle)} is no rate of usage, and is read as blank.")
            values = np.where(idle, np.nan, values)
        usage[name] = values
    return usage
