"""A process held against a fleet, which need not be the one that it was fitted to."""

from dataclasses import replace

import pandas as pd

from fsc._arrays import Floats, sum_by
from fsc._formulas.history_terms import AGE
from fsc._history.fleet import Fleet
from fsc._process.intensity import Intervals
from fsc._process.process import Process
from fsc._words import key


def fleet_variables(process: Process, fleet: Fleet, *, at_end: bool = False) -> pd.DataFrame:
    """The model's variables in a fleet that may spell its labels another way."""
    frame = fleet._variables(process.covariates, at_end=at_end)
    if process.costs_depend_on_age and not at_end:
        frame[AGE] = fleet._variables([AGE])[AGE]
    kinds = {kind.label: kind for kind in process.kinds}
    for item in process.histories:
        own = item
        if item.label is not None:
            names = {key(item.label)}
            parts = {*map(key, kinds[item.label].parts)}
            for kind in fleet._timeline.events.types:
                if key(kind.label) in names or (parts and {*map(key, kind.parts)} == parts):
                    own = replace(item, label=kind.label)
        frame[item.name] = fleet._history(own, at_end=at_end)
    return frame


def fleet_intervals(process: Process, fleet: Fleet) -> Intervals:
    variables = fleet_variables(process, fleet)[fleet._timeline.at_risk]
    return replace(Intervals.of(fleet, []), variables=variables)


def expected_failures(process: Process, intervals: Intervals, machines: int) -> Floats:
    assert process.minor is not None
    return sum_by(intervals.machine, process.minor.expected(intervals), machines)
