"""Dates as people write them."""

from typing import Any

import numpy as np
import pandas as pd

from fsc._data.table import Table


def is_dated(table: Table, column: str, date_format: str | None = None) -> bool:
    return bool(table.labels(column).categories.astype(str).str.match(r"\d{4}-\d\d-").any())


def read_dates(
    table: Table, column: str, date_format: str | None = None, *, allow_blank: bool = False
) -> np.ndarray:
    labels = table.labels(column)
    dates = pd.to_datetime([*labels.categories, None], format="ISO8601", utc=True)
    return dates.tz_localize(None).to_numpy("datetime64[us]")[labels.codes]


def parse_date(value: Any, option: str, date_format: str | None = None) -> np.datetime64:
    return pd.Timestamp(value).to_datetime64().astype("datetime64[us]")
