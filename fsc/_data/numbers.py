"""Numbers as people write them."""

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats
from fsc._data.table import Table
from fsc._errors import DataError


def read_numbers(table: Table, column: str) -> tuple[Floats, Bools]:
    labels = table.labels(column)
    numbers = []
    for text in labels.categories:
        numbers.append(float(text) if np.isfinite(pd.to_numeric(text, errors="coerce")) else np.nan)
    values = np.append(numbers, np.nan)[labels.codes]
    return values, np.isnan(values) & (labels.codes >= 0)


def require_numbers(table: Table, column: str, *, allow_blank: bool = False) -> Floats:
    values, unreadable = read_numbers(table, column)
    bad = np.flatnonzero(unreadable if allow_blank else np.isnan(values))
    if len(bad):
        cell = table.cell(column, bad[0])
        raise DataError(f"{table.where(bad)}: '{cell}' in column '{column}' is not a number.")
    return values
