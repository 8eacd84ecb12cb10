"""The rows of ``Model.summary``."""

import numpy as np
import pandas as pd

from fsc._process.estimates import COLUMNS, POSITIVE, Estimates
from fsc._process.experience_rating import ExperienceRating
from fsc._process.money import Money
from fsc._process.process import Process


def parts_table(process: Process) -> pd.DataFrame:
    tables = [part.estimates.table() for part in process.parts.values() if part.estimates.names]
    return pd.concat(tables, ignore_index=True)


def parameter_table(process: Process, money: Money | None) -> pd.DataFrame:
    tables = [parts_table(process)]
    if money and money.is_trend:
        slope, variance = np.log1p([money.yearly_rate]), np.array([[money.error**2]])
        tables.append(Estimates((("money", "trend"),), slope, variance).table())
    if process.rating:
        tables.append(_rating_table(process.rating))
    return pd.concat(tables, ignore_index=True)


def _rating_table(rating: ExperienceRating) -> pd.DataFrame:
    """The memory is fitted to forecasts and not by likelihood, so it has no standard errors."""
    values = {"variance": rating.variance}
    if rating.periods and rating.variance and rating.fading:
        values["half_life"] = np.log(2) / rating.fading * rating.periods.length
    if rating.forecast:
        values["silence"] = rating.forecast.silence
    rows = [["rating", term, value, *[np.nan] * 4] for term, value in values.items()]
    if rating.drift:
        variance = np.array([[rating.drift.error * rating.level**2]])
        names, level = (("rating", "level"),), np.array([rating.level])
        row = Estimates(names, level, variance, bounds={0: POSITIVE}).table().iloc[0]
        rows.append([*row.iloc[:-1], np.nan])
    return pd.DataFrame(rows, columns=COLUMNS)
