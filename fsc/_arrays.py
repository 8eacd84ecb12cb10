"""Array types, and the grouping of rows that lets equal rows share their work."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Rows = Ints | Bools | slice | list[int]
Record = TypeVar("Record")


def group_rows(columns: Sequence[Any], size: int) -> tuple[Ints, Ints]:
    """Number the distinct rows of ``columns``: each row's group, and each group's first row."""
    codes: Ints = np.zeros(size, dtype=np.int64)
    span = 1
    for column in columns:
        column_codes, count = _codes(column)
        if span * count >= 2**62:
            codes, span = _renumber(codes, span)
        codes *= count
        codes += column_codes
        span *= count
    codes, span = _renumber(codes, span)
    first = np.empty(span, dtype=np.int64)
    first[codes[::-1]] = np.arange(size - 1, -1, -1)
    return codes, first


def distinct_rows(frame: pd.DataFrame) -> tuple[Ints, pd.DataFrame]:
    """Each row's position among the distinct rows of ``frame``, and those rows."""
    codes, first = group_rows([frame[name] for name in frame.columns], len(frame))
    return codes, frame.iloc[first].reset_index(drop=True)


def _codes(column: Any) -> tuple[Ints, int]:
    if isinstance(column.dtype, pd.CategoricalDtype):
        values = pd.Categorical(column)
        return values.codes + np.int32(1), len(values.categories) + 1
    values = np.asarray(column)
    if values.dtype.kind in "biu" and len(values) and 0 <= values.min() <= values.max() < 2**31:
        return values.astype(np.int32, copy=False), int(values.max()) + 1
    codes, uniques = pd.factorize(values, use_na_sentinel=False)
    return codes, max(len(uniques), 1)


def _renumber(codes: Ints, span: int) -> tuple[Ints, int]:
    if span <= 4 * len(codes):
        used = np.zeros(span, dtype=bool)
        used[codes] = True
        return (np.cumsum(used) - 1)[codes], int(used.sum())
    codes, uniques = pd.factorize(codes)
    return codes, len(uniques)


def sum_by(group: Ints, values: NDArray[Any], groups: int) -> Floats:
    """Sum the rows of a vector or matrix within each group."""
    if values.ndim == 1:
        return np.bincount(group, values, groups).astype(float, copy=False)
    sums = np.zeros((groups, values.shape[1]))
    for j in range(values.shape[1]):
        sums[:, j] = np.bincount(group, values[:, j], groups)
    return sums


def run_starts(*keys: NDArray[Any]) -> Bools:
    """True on each row where one of the keys differs from the row before."""
    starts = np.zeros(len(keys[0]), dtype=bool)
    starts[:1] = True
    for key in keys:
        starts[1:] |= key[1:] != key[:-1]
    return starts


def run_ends(starts: Bools) -> Bools:
    """True on the last row of each run."""
    return np.roll(starts, -1)


def latest(flags: Bools) -> Ints:
    """For each row, the position of the last flagged row up to it; 0 before the first."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), 0))


def count_before(values: NDArray[Any], starts: Bools) -> NDArray[Any]:
    """For each row, the sum of ``values`` over the earlier rows of its run."""
    before = np.cumsum(values) - values
    return before - before[latest(starts)]


def chunks(size: int, step: float) -> Iterator[slice]:
    """Slices that cover ``range(size)`` in steps."""
    step = max(int(step), 1)
    for start in range(0, size, step):
        yield slice(start, min(start + step, size))


@lru_cache(maxsize=32)
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on the unit interval."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def take_rows(record: Record, rows: Rows) -> Record:
    """A dataclass with each of its arrays cut to ``rows``."""
    arrays = {name: a[rows] for name, a in vars(record).items() if isinstance(a, np.ndarray)}
    return replace(record, **arrays)  # type: ignore[type-var]


def members_of(group: Ints) -> list[Ints]:
    """The rows of each of the groups 0, 1, ..., in their order."""
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])
