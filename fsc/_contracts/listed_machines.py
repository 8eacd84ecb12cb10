"""Reading a user's table of machines to quote."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._contracts.profiles import contradicts, whole_numbers
from fsc._errors import DataError
from fsc._history.covariates import MISSING
from fsc._history.timeline import last_scheduled_visit
from fsc._notes import note, warn
from fsc._process.machines import RECORD_COLUMNS, STATE_COLUMNS
from fsc._process.process import Process
from fsc._words import choices, counted, find, key, listed


def read_listed_machines(
    process: Process, source: Any, pm_interval: float | None, reading: Mapping[str, Any]
) -> pd.DataFrame:
    from fsc._history.columns import possible_ages, words
    from fsc._tables.numbers import require_numbers
    from fsc._tables.table import read_table

    if isinstance(source, pd.DataFrame) and len(source) and not len(source.columns):
        source = source.assign(age=0.0)
    wanted = ["machine", *process.variable_names, *STATE_COLUMNS]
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
    for name in process.covariates:
        if (found := column(name)) is None:
            raise DataError(
                f"{table.name} has no column '{name}', which the model needs. "
                f"Its columns are {listed(table.columns, 30)}."
            )
        variable = process.variables[name]
        if variable.range is not None:
            columns[name] = require_numbers(table, found)
            continue
        labels = np.asarray(table.labels(found), dtype=object)
        blank = pd.isna(labels)
        if MISSING not in variable.values:
            refuse(blank, f"'{found}' is blank. {choices('', variable.values)}")
        labels[blank] = MISSING
        try:
            columns[name] = variable.levels_of(labels, name)
        except DataError as error:
            known = {key(level) for level in variable.values}
            refuse(np.array([key(label) not in known for label in labels]), str(error))
            raise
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

    for item in process.histories:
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
    refuse(contradicts(process, frame), "the had(...) and count(...) of one type disagree.")

    if process.frailty_variance:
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
