"""The rows of a regression, kept beside its estimates for users' own diagnostics."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats, Ints

# Beyond these a regression's rows are not kept.
MOST_ROWS, MOST_CELLS = 200_000, 2_000_000


@dataclass(frozen=True, eq=False)
class RegressionRows:
    """They stay in the Python session that fitted them: a file, a pickle or a copy has none."""

    outcome: np.ndarray  # A cost, or the position of a class.
    group: Ints  # Each event's row of ``matrix``.
    matrix: Floats  # A constant and the design's columns, in the user's units.
    offset: Floats | None = None  # For each event.

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        return type(None), ()
