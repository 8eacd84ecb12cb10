"""The events that a regression is fitted to, and their columns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, distinct_rows
from fsc._formulas.design import Design, independent_columns
from fsc._notes import warn
from fsc._process.regression_rows import MOST_CELLS, MOST_ROWS, RegressionRows
from fsc._words import listed


@dataclass(frozen=True)
class Sample:
    """Events with an outcome each: a type's position, or a cost."""

    outcome: np.ndarray
    machine: Ints
    variables: pd.DataFrame
    years: Floats | None = (
        None  # Of a cost: from the log's last day, or the age if it has no dates.
    )

    def take(self, rows: Bools | Ints) -> "Sample":
        years = None if self.years is None else self.years[rows]
        return Sample(self.outcome[rows], self.machine[rows], self.variables.iloc[rows], years)


@dataclass(frozen=True)
class Regressors:
    """A sample's distinct covariate rows, as a constant and columns of mean 0 and range 1."""

    design: Design
    group: Ints
    matrix: Floats
    # Turns coefficients of ``matrix`` into coefficients of the design's own columns.
    unscale: Floats
    columns: Floats  # The design's own.

    @classmethod
    def of(cls, sample: Sample, design: Design, what: str) -> "Regressors":
        group, profiles = distinct_rows(sample.variables[design.variables])
        matrix = design.matrix(profiles)
        kept = independent_columns(matrix)
        if not kept.all():
            warn(
                f"{what}: these events cannot show the effect of "
                f"{listed(np.array(design.names)[~kept])}, so it is left out and taken as 0."
            )
            design, matrix = design.keep(kept), matrix[:, kept]
        mean, span = matrix.mean(axis=0), np.ptp(matrix, axis=0)
        unscale = np.diag(np.r_[1.0, 1 / span])
        unscale[0, 1:] = -mean / span
        scaled = np.c_[np.ones(len(matrix)), (matrix - mean) / span]
        return cls(design, group, scaled, unscale, matrix)

    def rows(self, outcome: np.ndarray, offset: Floats | None = None) -> RegressionRows | None:
        """The regression in the user's units, unless that is too much to keep."""
        if len(outcome) > MOST_ROWS or self.matrix.size > MOST_CELLS:
            return None
        columns = np.c_[np.ones(len(self.columns)), self.columns]
        return RegressionRows(outcome, self.group.astype(np.int32), columns, offset)
