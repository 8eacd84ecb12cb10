"""What the user asks of the reading of a log. ``read_events`` describes each option."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from fsc._errors import DataError
from fsc._tables.table import Source, Sources
from fsc._words import key

Label: TypeAlias = str | int | float
LabelOption: TypeAlias = Label | Iterable[Label] | None
Names: TypeAlias = str | Sequence[str] | None
Time: TypeAlias = float | str | datetime.date | datetime.timedelta | np.datetime64 | pd.Period

_EXAMPLES = {
    "joint": "{'f3': ('f1', 'f2')}",
    "exclude": "{'Status': ['Cancelled', 'Void']}",
    "exchange": "{'SEK': 0.09}",
    "machines_col": "{'commissioned': 'Start-up date'}",
    "lookup_col": "{'Job code': 'code'}",
}
# Pairs of options that contradict each other, and why.
_APART = {
    ("order_col", "count_col"): "an order is one event",
    ("order_col", "start_col"): "an order's rows move to its first date, and spans cannot move",
}
_NEEDS = {"machines_col": "machines", "lookup_col": "lookup", "order_cost": "order_col"}


@dataclass(frozen=True, kw_only=True)
class Request:
    machine_col: Names = None
    time_col: str | None = None
    event_col: str | None = None
    cost_col: Names = None
    start_col: str | None = None
    order_col: str | None = None
    count_col: str | None = None
    currency_col: str | None = None
    currency: str | None = None
    meter_col: str | None = None
    reported_col: str | None = None
    maintenance: LabelOption = None
    catastrophic: LabelOption = None
    end: LabelOption = None
    entry: LabelOption = None
    commissioned: LabelOption = None
    ignore: LabelOption = None
    joint: Mapping[str, Iterable[Label]] | None = None
    ties: str = "merge"
    order_cost: str | None = None
    exclude: Mapping[str, LabelOption] | None = None
    exchange: Mapping[str, float] | None = None
    machines: Source | None = None
    machines_col: Mapping[str, Names] | None = None
    lookup: Sources | None = None
    lookup_col: Mapping[str, str] | None = None
    observed_until: Time | None = None
    until: Time | None = None
    time_unit: str | None = None
    date_format: str | None = None
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: Names = None

    def __post_init__(self) -> None:
        for name, allowed in ("ties", ("merge", "count")), ("order_cost", ("lines", "total")):
            if (value := getattr(self, name)) is not None and key(value) not in allowed:
                raise DataError(f"{_flag(name)} is '{value}'. Choose from: {', '.join(allowed)}.")
        for name, example in _EXAMPLES.items():
            if not isinstance(value := getattr(self, name), Mapping | None):
                raise DataError(f"{name} is {value!r}. Write it as {name}={example}.")
        for pair, reason in _APART.items():
            if all(map(self._gives, pair)):
                raise DataError(f"Give {' or '.join(map(_flag, pair))}, not both: {reason}.")
        for name, needed in _NEEDS.items():
            if self._gives(name) and not self._gives(needed):
                raise DataError(f"{_flag(name)} has no effect without {_flag(needed)}. Give both.")

    def _gives(self, name: str) -> bool:
        value = getattr(self, name)
        return value is not None and not (isinstance(value, str) and key(value) in ("", "none"))

    @property
    def columns(self) -> dict[str, Names]:
        """The options that name the log's columns, without their ``_col``."""
        return {
            name.removesuffix("_col"): value
            for name, value in vars(self).items()
            if name.endswith("_col") and name.removesuffix("_col") not in vars(self)
        }


def several(value: LabelOption) -> list[str]:
    """The names or labels of an option that takes one or several."""
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [str(one) for one in value]
    return [] if value is None else [str(value)]


def each_source(sources: Sources | None) -> list[Source]:
    if isinstance(sources, Sequence) and not isinstance(sources, str):
        return list(sources)
    return [] if sources is None else [sources]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
