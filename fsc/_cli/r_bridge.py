"""The Python half of ``fsc.R``: values cross as plain lists, which every reticulate converts."""

import datetime
import inspect
import os
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

import fsc
from fsc._cli.python_settings import Settings
from fsc._dialect import for_caller
from fsc._errors import FscError
from fsc._notes import collect
from fsc._words import choices

Packed = tuple[str, object]  # What fsc.R is to make of it, and its content.

_LARGEST_INTEGER = 2**31 - 1
_DTYPES = {"logical": "boolean", "integer": "Int64", "double": "float64", "text": "object"}


def functions() -> list[str]:
    public = [name for name in dir(fsc) if name[0] != "_"]
    return ["Contract", *(name for name in public if inspect.isfunction(getattr(fsc, name)))]


def members(item: object) -> list[str]:
    return [name for name in dir(item) if name[0] != "_" and name not in ("process", "training")]


def member(item: object, name: str) -> object:
    if name not in (names := members(item)):
        raise FscError(f"A {type(item).__name__} has no '{name}'. {choices(name, names)}")
    return getattr(item, name)


def call(
    target: str | Callable[..., object], names: list[str], values: list[object]
) -> tuple[Packed, dict[str, object]]:
    """Call a function with R's arguments, some of them named: its result, and what it said."""
    function = getattr(fsc, target) if isinstance(target, str) else target
    positional = [value for name, value in zip(names, values, strict=True) if not name]
    keywords = {name: value for name, value in zip(names, values, strict=True) if name}
    signature = inspect.signature(function)
    try:
        signature.bind(*positional, **keywords)
    except TypeError as error:
        unknown = [name for name in keywords if name not in signature.parameters]
        offer = f" {choices(unknown[0], signature.parameters)}" if unknown else ""
        return _pack(None), {"error": f"{function.__name__}: {error}.{offer}"}
    try:
        with collect(silent=True) as notes:
            result = function(*positional, **keywords)
    except FscError as error:
        return _pack(None), {"error": str(error).replace("=True", "=TRUE")}
    texts = [(for_caller(item.text).replace("=True", "=TRUE"), item.is_warning) for item in notes]
    return _pack(result), {
        "notes": [text for text, is_warning in texts if not is_warning],
        "warnings": [text for text, is_warning in texts if is_warning],
    }


def frame(names: list[str], columns: list[pd.Series]) -> pd.DataFrame:
    return pd.DataFrame(dict(enumerate(columns))).set_axis(names, axis="columns")


def column(kind: str, values: object, missing: object, levels: object = None) -> pd.Series:
    cells = pd.Series(_as_list(values), dtype=object)
    cells.iloc[_as_list(missing)] = None
    if kind == "factor":
        codes = cells.astype("Int64").fillna(0).to_numpy(dtype=int) - 1
        return pd.Series(pd.Categorical.from_codes(codes, _as_list(levels)))
    if kind == "clock":
        return pd.to_datetime(cells)
    if kind == "date":
        return pd.to_datetime(cells.astype(float), unit="D")
    if kind == "span":
        return pd.to_timedelta(cells.astype(float), unit="s")
    return cells.astype(_DTYPES.get(kind, "object"))


def span(seconds: float) -> datetime.timedelta:
    return datetime.timedelta(seconds=seconds)


def _as_list(values: object) -> list[object]:
    """R has no scalars, so a vector of one comes as its element."""
    return values if isinstance(values, list) else [values]


def _pack(value: object) -> Packed:
    if isinstance(value, pd.Series):
        value = value.to_frame()
    if isinstance(value, pd.DataFrame):
        unnamed = all(name is None for name in value.index.names)
        table = value.reset_index(drop=unnamed and value.index.dtype.kind == "i")
        return "frame", {str(name): _pack_column(cells) for name, cells in table.items()}
    if isinstance(value, Settings):
        value = (
            value
            | {"reading": value.reading, "fitting": value.fitting}
            | ({"contract": value.contract} if "duration" in value else {})
        )
    if isinstance(value, Mapping):
        return "named", ([*map(str, value)], [*map(_pack, value.values())])
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return "plain", [os.fspath(x) if isinstance(x, os.PathLike) else x for x in value]
    if value is None or isinstance(value, str | int | float):
        return "plain", value
    return "method" if inspect.ismethod(value) else "object", value


def _pack_column(cells: pd.Series) -> dict[str, object]:
    missing, kind = cells.isna().to_numpy(), cells.dtype.kind
    if kind == "M":
        seconds = (cells.dt.tz_localize(None) - pd.Timestamp(0)).dt.total_seconds().fillna(0)
        is_date = not (seconds % 86400).any()
        kind, values = ("date", seconds / 86400) if is_date else ("clock", seconds)
    elif kind == "b":
        kind, values = "logical", cells.fillna(False)
    elif kind in "iu" and not (cells.abs() > _LARGEST_INTEGER).any():
        kind, values = "integer", cells.fillna(0)
    elif kind in "iuf":
        kind, values = "double", cells.astype(float)
    else:
        kind, values = "character", cells.astype(object).map(str)
    return {"kind": kind, "values": values.tolist(), "missing": np.flatnonzero(missing).tolist()}
