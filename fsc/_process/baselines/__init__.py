"""The baseline failure rates. Fitting, pricing and simulation share them.

A new one is a subclass of ``Baseline``, given to ``register``.
"""

from fsc._errors import ModelError
from fsc._process.baselines.bands import BandsBaseline
from fsc._process.baselines.base import Baseline
from fsc._process.baselines.linear import ConstantBaseline, LinearBaseline
from fsc._process.baselines.weibull import OverhaulBaseline, WeibullBaseline
from fsc._words import choices

__all__ = [
    "BASELINES",
    "OVERHAUL",
    "BandsBaseline",
    "Baseline",
    "ConstantBaseline",
    "LinearBaseline",
    "OverhaulBaseline",
    "WeibullBaseline",
    "baseline_class",
    "register",
]

# Those of minor failures, by name.
BASELINES: dict[str, type[Baseline]] = {
    kind.name: kind for kind in (LinearBaseline, WeibullBaseline, ConstantBaseline, BandsBaseline)
}
OVERHAUL = OverhaulBaseline.name


def register(kind: type[Baseline]) -> type[Baseline]:
    """Make ``kind`` known to ``fit``, ``make_model`` and ``load`` by its name."""
    if kind.name == OVERHAUL or BASELINES.setdefault(kind.name, kind) is not kind:
        raise ModelError(f"There already is a baseline called '{kind.name}'. Use another name.")
    return kind


def baseline_class(name: str) -> type[Baseline]:
    if name == OVERHAUL:
        return OverhaulBaseline
    if name not in BASELINES:
        raise ModelError(f"There is no baseline called '{name}'. {choices(name, BASELINES)}")
    return BASELINES[name]
