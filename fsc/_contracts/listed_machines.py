"""Reading a user's table of machines to quote."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._contracts.listed_ages import ListedAges
from fsc._contracts.listed_columns import ListedColumns
from fsc._contracts.profiles import contradicts, whole_numbers
from fsc._errors import DataError
from fsc._history.columns import identifier_columns, meter_columns
from fsc._history.covariates import MISSING
from fsc._history.timeline import last_scheduled_visit
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._process.machines import RECORD_COLUMNS, STATE_COLUMNS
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
    wanted = ["machine", *process.variable_names, *STATE_COLUMNS]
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

    log_time = model.training.time_unit if model.training else "time"
    age, last_overhaul, last_pm = ListedAges(columns, log_time, reading.get("date_format")).read()
    if (assumed := (np.isnan(last_pm) & (age > 0)).sum()) and pm_interval:
        note(
            f"{counted(assumed, 'machine')} with no last_pm: taken to have had visits on schedule."
        )
    frame["age"], frame["last_overhaul"] = age, np.nan_to_num(last_overhaul)
    frame["last_pm"] = np.where(np.isnan(last_pm), last_scheduled_visit(age, pm_interval), last_pm)
    frame = frame.assign(**_histories(columns, process, age, last_overhaul))
    columns.refuse(contradicts(process, frame), "the had(...) and count(...) of one type disagree.")
    if process.frailty_variance:
        frame["past_failures"], frame["expected_failures"] = _record(columns, age)
    frame = frame.assign(**_usage(columns, process))
    if columns.unused:
        note(f"{table.name}: the model does not use {listed([*map(repr, columns.unused)])}.")
    return frame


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
) -> dict[str, np.ndarray]:
    table, histories = columns.table, {}
    for item in process.histories:
        found = columns.take(item.name)
        if found and {*map(key, table.labels(found).categories)} <= {"true", "false", "yes", "no"}:
            cells = table.labels(found).astype(object)
            values = np.array([key(cell) in ("true", "yes") for cell in cells], dtype=float)
        else:
            values = columns.numbers(found)
        if item.label is None:
            values = np.fmax(values, last_overhaul > 0)
        elif absent := (np.isnan(values) & (age > 0)).sum():
            note(f"{counted(absent, 'used machine')} with no {item.name}: taken as 0.")
        values = np.nan_to_num(values)
        columns.refuse(values % 1 != 0, f"'{item.name}' is not a whole number. Give 0, 1, ...")
        histories[item.name] = np.minimum(values, item.cap).astype(np.int64)
    return histories


def _record(columns: ListedColumns, age: Floats) -> tuple[np.ndarray, Floats]:
    failures, expected = (columns.numbers(columns.take(name)) for name in RECORD_COLUMNS)
    columns.refuse(
        np.isnan(failures) != np.isnan(expected),
        "past_failures and expected_failures go together. Give both, or quote from the log.",
    )
    if (np.isnan(failures) & (age > 0)).any():
        warn("Machines with no past_failures get no experience rating. Quote from their log.")
    failures, expected = np.nan_to_num([failures, expected])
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
