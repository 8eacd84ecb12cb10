"""A fleet's time at risk and failures, by the values of some of its variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fsc._arrays import Ints, distinct_rows, sum_by
from fsc._history.fleet import Fleet
from fsc._words import as_label, key


class Exposure:
    """Sums for each distinct row of ``variables``, which has a row per interval of the fleet."""

    def __init__(self, fleet: Fleet, variables: pd.DataFrame) -> None:
        line = fleet._timeline
        group, self.profiles = distinct_rows(variables)
        size = len(self.profiles)
        self.exposure = sum_by(group, line.stop - line.start, size)
        self.minor = sum_by(group, line.minor * line.observed, size)
        self.catastrophic = sum_by(group, line.catastrophic & line.observed, size)


def nearest_level(values: Any, levels: Sequence[Any]) -> Ints:
    """Each value's position in ``levels``: the nearest number, or the same label (else -1)."""
    codes, found = pd.factorize(values)
    if isinstance(levels[0], str):
        known = {key(level): i for i, level in enumerate(levels)}
        known |= {level: i for i, level in enumerate(levels)}
        return np.array([known.get(as_label(v), known.get(key(v), -1)) for v in found])[codes]
    order = np.argsort(levels)
    ordered = np.asarray(levels, dtype=float)[order]
    middles = (ordered[1:] + ordered[:-1]) / 2
    return order[np.searchsorted(middles, np.asarray(found, dtype=float))][codes]
