"""The groups in which tables and charts show a factor."""

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, sum_by
from fsc._history.covariates import MISSING, is_numeric
from fsc._words import natural_order


def factor_levels(
    values: pd.Categorical, weight: Floats, bands: int, most_values: int
) -> tuple[Ints, list[str]]:
    """Each row's level, and the levels' names in order.

    A number with more than ``most_values`` values is cut into ``bands`` of about equal weight.
    """
    known = values.codes >= 0
    seen = np.flatnonzero(np.bincount(values.codes[known], minlength=1))
    found, position = values.categories[seen], np.zeros(len(values.categories) + 1, dtype=np.int32)
    if not is_numeric(values):
        order = sorted(range(len(seen)), key=lambda i: natural_order(str(found[i])))
        position[seen[order]], names = np.arange(len(seen)), [str(found[i]) for i in order]
    else:
        band: Ints = np.arange(len(seen))
        if len(seen) > most_values:
            sums = sum_by(values.codes[known], weight[known], len(position))
            band = equal_bands(sums[seen], bands)
        position[seen], names = band, _band_names(found.to_numpy(dtype=float), band)
    if not known.all():
        names += [MISSING] * (MISSING not in names)
        position[-1] = names.index(MISSING)
    return position[values.codes], names


def equal_bands(weight: Floats | Ints, most: int) -> Ints:
    """The band, from 0, of each of some values in order. Each goes where its middle falls."""
    middle = (np.cumsum(weight) - weight / 2) / weight.sum()
    place = np.floor(middle * most + 1e-9).clip(max=most - 1)
    return np.r_[0, np.cumsum(np.diff(place) > 0)]


def _band_names(values: Floats, band: Ints) -> list[str]:
    """Each band's first and last value, with as few digits as keep the bands apart."""
    first = np.flatnonzero(np.diff(band, prepend=-1))
    ends = np.c_[values[first], values[np.r_[first[1:], len(values)][: len(first)] - 1]]
    for digits in (4, 6, 12) if len(first) < len(values) else (12,):
        texts = [[_number(value, digits) for value in pair] for pair in ends]
        if len({text for pair in texts for text in pair}) == len(np.unique(ends)):
            break
    return [" to ".join(dict.fromkeys(pair)) for pair in texts]


def _number(value: float, digits: int) -> str:
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e15 else f"{value:.{digits}g}"
