"""Codes with value labels, as SAS, Stata, SPSS and R's haven keep them."""

from collections.abc import Mapping

import pandas as pd

from fsc._notes import warn
from fsc._tables.cells import object_text
from fsc._words import listed


def with_labels(
    name: str, column: str, codes: pd.Series, labels: Mapping[object, str]
) -> pd.Series:
    """A factor in the order of the codes, unless most values are measurements with no label."""
    used = sorted(code for code in codes.dropna().unique() if code != "")
    named = [code for code in used if code in labels]
    if not named:
        return codes
    if 2 * len(named) < len(used) and codes.dtype.kind in "fiu":
        meanings = [f"{object_text(code)} ('{labels[code]}')" for code in named]
        warn(
            f"{name}: column '{column}' is read as numbers, also where they have a label: "
            f"{listed(meanings)}. If such a code stands for 'unknown', make it a missing value."
        )
        return codes
    texts = {code: labels.get(code) or object_text(code) for code in used}
    return pd.Series(pd.Categorical(codes.map(texts), list(dict.fromkeys(texts.values()))))
