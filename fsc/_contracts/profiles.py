"""The new machines that a tariff lists: one for each combination of covariate values."""

from collections.abc import Mapping, Sequence
from math import prod

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fsc import _limits
from fsc._errors import ModelError
from fsc._formulas.design import level_codes
from fsc._notes import note
from fsc._process.process import Process
from fsc._process.variables import NEW_LEVEL, Variable
from fsc._words import choices, find, listed

# A random factor is listed in full while it has so few levels, and the tariff so few rows.
_MOST_LEVELS = 100
_MOST_ROWS = 5_000
_LARGEST_LEVELS = 10

_Axis = Sequence[str | float]


def profile_frame(process: Process, at: Mapping[str, ArrayLike] | None = None) -> pd.DataFrame:
    """Every combination of the tabulated covariate values and the history covariates."""
    axes: dict[str, _Axis] = {
        name: process.variables[name].tabulated for name in process.covariates
    }
    axes |= {item.name: range(item.cap + 1) for item in process.histories}
    chosen = set()
    for written, given in (at or {}).items():
        if (name := find(written, axes)) is None:
            raise ModelError(
                f"--at: the model has no covariate '{written}'. {choices(written, axes)}"
            )
        axes[name] = _chosen_values(process, name, np.atleast_1d(given), axes[name])
        chosen.add(name)
    for name, variable in process.variables.items():
        if name in axes and name not in chosen and variable.tabulated != variable.values:
            values = ",".join(f"{value:g}" for value in variable.tabulated)
            note(f"'{name}' is tabulated at {values}. Choose other values with --at '{name}=...'.")
    is_long = _rows(axes) > _MOST_ROWS
    for name in process.covariates:
        if process.variables[name].is_random and name not in chosen:
            axes[name] = _random_axis(name, process.variables[name], is_long)
    _limits.check_limit(
        _rows(axes),
        _limits.TARIFF_ROWS,
        "tariff rows",
        "Fix some covariates with --at NAME=VALUE, or quote a table of machines.",
    )
    if not axes:
        return pd.DataFrame(index=pd.RangeIndex(1))
    frame = pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)
    return whole_numbers(frame[~contradicts(process, frame)].reset_index(drop=True))


def _rows(axes: Mapping[str, _Axis]) -> float:
    return prod(float(len(values)) for values in axes.values())


def _random_axis(name: str, variable: Variable, is_long: bool) -> _Axis:
    """A random factor's levels, or the largest of them, and then a level that is new."""
    levels = variable.levels
    unseen = NEW_LEVEL
    while find(unseen, levels):
        unseen = f"({unseen})"
    if len(levels) > (_LARGEST_LEVELS if is_long else _MOST_LEVELS):
        note(
            f"'{name}' has {len(levels):,} levels. The tariff lists the {_LARGEST_LEVELS} with "
            f"most machines, and '{unseen}' for one that the log does not have. Choose others "
            f"with --at '{name}=...'."
        )
        largest = np.argsort(np.negative(variable.shares), kind="stable")[:_LARGEST_LEVELS]
        levels = [levels[i] for i in sorted(largest)]
    return [*levels, unseen]


def _chosen_values(process: Process, name: str, given: np.ndarray, known: _Axis) -> _Axis:
    if not len(given):
        raise ModelError(f"--at '{name}' has no values. Give some, as in '{name}=1,2'.")
    if name in process.variables and process.variables[name].range is not None:
        values = pd.to_numeric(given, errors="coerce")
        if not np.isfinite(values).all():
            raise ModelError(f"--at: '{name}' is a number, and got {listed(given)}. Give numbers.")
        return list(dict.fromkeys(values.astype(float)))
    if name in process.variables and process.variables[name].is_random:
        return list(dict.fromkeys(process.variables[name].levels_of(given, name)))
    codes = level_codes(given, [str(value) for value in known], name)
    return [known[code] for code in dict.fromkeys(codes)]


def contradicts(process: Process, frame: pd.DataFrame) -> np.ndarray:
    """Rows on which two history covariates of one type disagree."""
    wrong = np.zeros(len(frame), dtype=bool)
    for a in process.histories:
        for b in process.histories:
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
