"""The fleet's factors, as groups of intervals in which to compare actual and expected."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Ints
from fsc._diagnostics.experience import Experience
from fsc._errors import FscError
from fsc._history.covariates import MISSING, is_numeric
from fsc._history.factor_levels import factor_levels
from fsc._history.reading_summary import covariate_table
from fsc._notes import collect
from fsc._words import find

_MOST_VALUES = 10
_BANDS = 5


@dataclass(frozen=True)
class Factor:
    name: str
    levels: list[str]
    level: Ints  # Of each interval.
    of_machine: Ints | None  # None if it changes within a machine.
    is_number: bool


def find_factors(experience: Experience) -> list[Factor]:
    """The model's covariates, then the other usable columns that are fixed for each machine.

    A column that changes from row to row often describes the event itself, as labour hours do.
    It would predict failures very well, and be of no use in a tariff.
    """
    fleet, model = experience.fleet, experience.model
    own = {find(name, fleet._covariate_names): name for name in model.process.covariates}
    factors = []
    for column in sorted(fleet._covariate_names, key=lambda name: name not in own):
        try:
            with collect(silent=True):
                values = fleet._covariate(column)
        except FscError:
            continue  # A column that the model does not use may be unreadable.
        about = covariate_table(fleet._timeline, {column: values}).iloc[0]
        if column in own or (
            about["usable"] and not about["varies"] and not _marks_failures(experience, values)
        ):
            factors.append(_factor(experience, own.get(column, column), values[experience.at_risk]))
    return [factor for factor in factors if len(factor.levels) > 1]


def _marks_failures(experience: Experience, values: pd.Categorical) -> bool:
    """Whether the column is only filled in on machines that have failed."""
    if MISSING not in values.categories:
        return False
    blank = np.asarray(values == MISSING)[experience.at_risk]
    return bool(blank.any() and not experience.minor[blank].any())


def _factor(experience: Experience, name: str, values: pd.Categorical) -> Factor:
    # Weighed by time, since a machine that fails often has many intervals.
    level, levels = factor_levels(values, experience.stop - experience.start, _BANDS, _MOST_VALUES)
    of_machine = np.zeros(experience.machines, dtype=np.int32)
    of_machine[experience.machine] = level
    is_fixed = (of_machine[experience.machine] == level).all()
    return Factor(name, levels, level, of_machine if is_fixed else None, is_numeric(values))
