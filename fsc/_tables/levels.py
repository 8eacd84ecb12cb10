"""A column as labels, or as the levels of a covariate."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Floats, Ints
from fsc._notes import warn
from fsc._tables.cells import EXACT_INTEGERS, composed, distinct, matches, says_missing, spread
from fsc._tables.number_text import Spelling, plain_floats
from fsc._tables.numbers import read_numbers
from fsc._tables.raw_table import RawTable

_BOOLEAN = "(?i)^(true|false)$"
_VERSION_NAME = re.compile(r"(?i)version|firmware|revision|(\b|_)(release|rev|ver|fw|sw)(\b|_)")


def read_labels(table: RawTable, column: str) -> pd.Categorical:
    return _as_labels(*table.cells(column).distinct_text())


def read_covariate(table: RawTable, column: str) -> pd.Categorical:
    cells = table.cells(column)
    if cells.levels:
        return _in_own_order(read_labels(table, column), cells.levels)
    if cells.is_factor or cells.is_timestamp:
        return read_labels(table, column)
    codes, values = distinct(cells.values)
    if not cells.is_text:
        numbers = values.to_numpy(zero_copy_only=False)
        is_code = numbers.dtype.kind == "i" and (np.abs(numbers) > EXACT_INTEGERS).any()
        if is_code or np.isinf(numbers).any():
            return read_labels(table, column)
        return _as_levels(codes, numbers.astype(float))
    missing = says_missing(values)
    if len(values) and missing.all():  # NA alone may be North America.
        return _as_labels(codes, values)
    if (matches(values, _BOOLEAN) | missing).all():
        return _as_levels(codes, np.where(missing, np.nan, matches(values, "^[tT]")))
    if not _are_numbers(values.filter(~missing)) or _are_versions(column, values.filter(~missing)):
        return _as_labels(codes, values)
    if not missing.any() and not matches(values, r"\D").any():
        return _as_levels(codes, values.cast(pa.float64()).to_numpy())
    numbers, unreadable = read_numbers(table, column)
    return _as_labels(codes, values) if unreadable.any() else _as_levels(*pd.factorize(numbers))


def _are_versions(column: str, text: pa.Array) -> bool:
    """Whether a final zero matters: 2.10 follows 2.9 and is not 2.1."""
    if not matches(text, r"^\d{1,4}(\.\d{1,2})?$").all():
        return False
    tens = text.filter(matches(text, r"\.[1-9]0$")).to_pylist()
    if not tens or not matches(text, r"\.\d$").any():
        return False  # Numbers with two fixed decimals.
    if _VERSION_NAME.search(column):
        return True
    # Among many measurements, 2.1 beside 2.10 is only careless typing.
    spelt = set(text.to_pylist())
    few = len(spelt) <= 30 and len({one.partition(".")[0] for one in spelt}) <= 3
    if few and (twins := [one for one in tens if one[:-1] in spelt]):
        warn(
            f"Column '{column}' has both {twins[0][:-1]} and {twins[0]}, so it is read as text, "
            "like a version. If it holds numbers, write each in one way."
        )
        return True
    return False


def _in_own_order(labels: pd.Categorical, levels: tuple[str, ...]) -> pd.Categorical:
    spelt = _as_labels(np.arange(len(levels)), pa.array(levels, pa.string()))
    order = dict.fromkeys([*spelt, *labels.categories])
    used = set(labels.categories)
    names = pd.Index([level for level in order if level in used], dtype=object)
    return labels.set_categories(names, ordered=True)


def _are_numbers(text: pa.Array) -> bool:
    if matches(text, r"^[+-]?0\d|^\d{17,}$").any():  # Codes.
        return False
    return plain_floats(text) is not None or all(
        Spelling.of(part).readable().all() for part in (text[:100], text)
    )


def _as_labels(codes: Ints, text: pa.Array) -> pd.Categorical:
    # Three zeros may be a group of thousands: machine 1.000 is not machine 1.
    text = pc.replace_substring_regex(composed(text), r"^([+-]?\d+)[.,](00?|0{4,})$", r"\1")
    boolean = matches(text, _BOOLEAN)
    if boolean.any():
        text = pc.if_else(boolean, pc.ascii_upper(text), text)
    merged, names = distinct(text)
    order = pc.sort_indices(names).to_numpy()
    rank = np.empty(len(order), dtype=np.int32)
    rank[order] = np.arange(len(order))
    categories = pd.Index(names.take(order).to_numpy(zero_copy_only=False), dtype=object)
    return pd.Categorical.from_codes(spread(rank[merged], codes, -1), categories, validate=False)


def _as_levels(codes: Ints, numbers: Floats) -> pd.Categorical:
    rank, levels = pd.factorize(numbers + 0.0, sort=True)  # Adding zero turns -0.0 into 0.0.
    rank = rank.astype(np.int8 if len(levels) < 127 else np.int32)
    return pd.Categorical.from_codes(spread(rank, codes, -1), levels, validate=False)
