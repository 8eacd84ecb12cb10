"""What a model remembers of its fleet, for tariffs, simulation and warnings."""

from collections.abc import Mapping

import numpy as np

from fsc._fitting.cost_index import last_day
from fsc._history.fleet import Fleet
from fsc._model.provenance import Training
from fsc._words import file_name


def describe_training(fleet: Fleet, robust: bool, unit_costs: Mapping[str, float]) -> Training:
    log, line = fleet._log, fleet._timeline
    gaps = line.visit_gaps
    low, high = np.percentile(gaps, [5, 95]) if len(gaps) else (0, 0)
    return Training(
        source=file_name(log.source),
        checksum=log.checksum,
        time_unit=log.time_unit,
        machines=len(fleet),
        exposure=fleet.exposure,
        oldest=float(line.stop.max()),
        visit_gaps=(float(low), float(high)) if len(gaps) else None,
        count_ties=log.count_ties,
        robust=robust,
        unit_costs=dict(unit_costs),
        last_day=None if log.origin is None else str(last_day(fleet, "")),
    )
