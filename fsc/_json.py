"""Checked values from a JSON document. A wrong one raises TypeError or ValueError."""

from typing import Any

import numpy as np

from fsc._arrays import Floats

Json = dict[str, Any]


def json_texts(values: object) -> tuple[str, ...]:
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        raise TypeError(f"{values!r} is not a list of names")
    return tuple(values)


def json_numbers(values: object) -> Floats:
    numbers = np.array(values, dtype=float)
    if not np.isfinite(numbers).all():
        raise ValueError("a number is missing or not finite")
    return numbers


def json_pair(values: object) -> tuple[float, float] | None:
    if values is None:
        return None
    low, high = json_numbers(values).tolist()
    return low, high
