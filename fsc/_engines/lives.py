"""The time from one overhaul to the next."""

from math import exp, lgamma

from fsc import _limits
from fsc._process.baselines import WeibullBaseline
from fsc._process.process import Process


def mean_life(life: WeibullBaseline) -> float:
    return life.scale * exp(min(lgamma(1 + 1 / life.shape), 300))


def under_risk(life: WeibullBaseline, risk: float) -> WeibullBaseline:
    return WeibullBaseline(life.shape, life.scale * risk ** (-1 / life.shape))


def overhaul_life(process: Process) -> WeibullBaseline | None:
    if process.catastrophic is None:
        return None
    life = process.catastrophic.wear.baseline
    assert isinstance(life, WeibullBaseline)
    return life


def require_few_overhauls(cycles: float) -> None:
    cure = "Shorten --duration, and check its unit."
    _limits.check_limit(cycles, _limits.OVERHAULS, "overhauls in one contract", cure)
