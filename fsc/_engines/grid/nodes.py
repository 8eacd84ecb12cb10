"""Where each case's grid is cut. Arrays have a row per node and a column per case."""

import numpy as np

from fsc._arrays import Floats
from fsc._contracts.cases import Cases
from fsc._engines.lives import mean_life, overhaul_life, require_few_overhauls
from fsc._process.process import Process

_FEWEST_CELLS, _MOST_CELLS = 6, 300
_FEW_EDGES = 8


def grid_nodes(process: Process, cases: Cases, overhaul_risk: Floats, edges: Floats) -> Floats:
    """Even cells, cut again wherever a rate jumps or changes fast.

    A case with fewer cuts than another has cells of no length, so its result is its own.
    """
    horizon, schedule, age = cases.horizon, cases.schedule, cases.machines.overhaul_age
    life, singular = overhaul_life(process), process.lowest_power < 1
    kappa = process.minor.wear.kappa if process.minor else 0.0
    cells = np.full(len(cases), _FEWEST_CELLS * (1.0 + bool(kappa and schedule.irregular.any())))
    cuts, speed = [cases.start, cases.failures_from], process.speed(cases.machines.usage_rate)
    if process.minor and not getattr(baseline := process.minor.wear.baseline, "smooth", False):
        cells *= 2
        cuts += [edge / speed - age for edge in getattr(baseline, "edges", ())]
    if life is not None:
        cycles = horizon * speed * overhaul_risk ** (1 / life.shape) / mean_life(life)
        require_few_overhauls(cycles.max())
        cells += 5 * cycles * max(1, life.shape / 3)
        cells *= 1 + singular / process.lowest_power / 2
        # An old machine's next overhaul can come much sooner than a new one's.
        spent = life.cumulative(speed * age)
        for level in 0.25, 0.6, 1.2, 2.5, 5.0:
            wait = life.age_at(spent + level / np.maximum(overhaul_risk, 1e-100)) / speed - age
            cuts.append(np.where(wait < 3 * horizon / cells, wait, 0.0))
    cells = np.minimum(np.ceil(cells), _MOST_CELLS)
    step = horizon / cells
    cuts += list(np.arange(1, cells.max())[:, None] * step)
    if singular:
        cuts += [np.where(age < step, step / 4**k, 0.0) for k in range(1, 11)]
    if kappa and schedule.irregular.any():
        cuts += [schedule.first + np.minimum(x * schedule.gap, 2 * step) for x in (0, 0.5, 1.5)]
    elif kappa:
        visits = schedule.first + np.arange(schedule.due(horizon).max())[:, None] * schedule.gap
        cuts += list(visits)
        if singular and kappa > 0.8:
            cuts += [
                cut for k in (1, 2, 3) for cut in visits + np.minimum(step, schedule.gap) / 4**k
            ]
    # With overhauls the work grows with the square of the cells, so many periods are interpolated.
    if life is None or singular or len(edges) <= _FEW_EDGES:
        cuts += list(edges)
    inner = np.minimum(cuts, horizon)
    inner = np.sort(np.where(inner < horizon * 1e-12, horizon, inner), axis=0)
    repeated = np.diff(inner, axis=0, prepend=0.0) <= horizon * 1e-12
    inner = np.sort(np.where(repeated, horizon, inner), axis=0)
    return np.vstack([0 * horizon, inner[(inner < horizon).any(axis=1)], horizon])


def halved(nodes: Floats) -> Floats:
    """The nodes, with the middle of each cell between them."""
    finer = np.repeat(nodes, 2, axis=0)[:-1]
    finer[1::2] = (nodes[:-1] + nodes[1:]) / 2
    return finer
