"""The machines to quote or simulate, as a frame of their covariates and states."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from fsc._contracts.listed_machines import read_listed_machines
from fsc._contracts.profiles import profile_frame, whole_numbers
from fsc._contracts.records import Records
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._model.same_reading import check_same_reading
from fsc._process.frailty import frailty_posterior_mean
from fsc._process.machines import RECORD_COLUMNS, STATE_COLUMNS
from fsc._process.on_fleet import fleet_variables


def machine_frame(
    model: Model, source: Any, pm_interval: float | None, **reading: Any
) -> pd.DataFrame:
    """The covariates and states of a fleet or a table; for None, a new machine of each profile.

    ``pm_interval`` is the schedule that a machine has kept where its last visit is not given.
    """
    if source is None:
        return profile_frame(model.process)
    if isinstance(source, Fleet):
        frame = _from_fleet(model, source)
    else:
        if isinstance(source, Mapping | pd.Series):
            source = pd.DataFrame([dict(source)])
        frame = read_listed_machines(model, source, pm_interval, reading)
    if variance := model.process.frailty_variance:
        failures, expected = (frame[name].to_numpy() for name in RECORD_COLUMNS)
        frame["credibility"] = variance * expected / (1 + variance * expected)
        frame["experience_factor"] = frailty_posterior_mean(variance, failures, expected)
    return frame


def _from_fleet(model: Model, fleet: Fleet) -> pd.DataFrame:
    check_same_reading(model, fleet)
    line = fleet._timeline
    last = line.last
    frame = whole_numbers(fleet_variables(model.process, fleet, at_end=True))
    frame.insert(0, "machine", np.asarray(fleet._log.names, dtype=object))
    age = line.stop[last]
    state = (
        age,
        np.where(line.catastrophic[last], age, line.last_overhaul[last]),
        np.where(line.visit[last], age, line.last_pm[last]),
    )
    for position, (name, values) in enumerate(zip(STATE_COLUMNS, state, strict=True)):
        frame.insert(1 + len(model.process.covariates) + position, name, values)
    return frame.assign(**Records(model.process, fleet).columns())
