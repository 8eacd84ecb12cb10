"""Price full-service maintenance contracts from a fleet's service history.

The names in ``__all__`` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

# Names load on first use, so that the command line starts before pandas does.
_MODULES = {
    "_errors": (
        "ContractError",
        "ConvergenceError",
        "DataError",
        "FscError",
        "FscWarning",
        "LimitError",
        "ModelError",
        "OutputError",
    ),
    "_data.events": ("read_events",),
    "_data.fleet": ("Fleet",),
    "_models.compare": ("compare", "likelihood_ratio_test"),
    "_models.file": ("load",),
    "_models.fit": ("fit",),
    "_models.fitter": ("IntensityFitter",),
    "_models.handwritten": ("make_model", "paper_model"),
    "_models.model": ("Model",),
    "_simulation.fleet": ("simulate",),
    "_pricing.contract": ("Contract",),
    "_pricing.optimize": ("optimize", "visit_cost_curve"),
    "_pricing.periods": ("price_by_period",),
    "_pricing.portfolio": ("portfolio_risk",),
    "_pricing.quotes": ("cost_distribution", "quote", "tariff"),
    "_pricing.sample": ("CostDistribution",),
    "_evaluation.backtest": ("backtest",),
    "_evaluation.evaluation": ("Evaluation", "evaluate"),
    "_evaluation.diagnostics": ("Diagnostics", "diagnose"),
    "_crosscheck.check": ("crosscheck",),
    "_crosscheck.export": ("export",),
    "_report.price_list": ("PriceList", "price"),
    "_report.export": ("format_table",),
    "_report.rating": ("rating_table",),
    "_report.results": ("write_results",),
}
_HOME = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(_HOME)


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("fsc.plots")
    if name not in _HOME:
        raise AttributeError(f"module 'fsc' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"fsc.{_HOME[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__", "plots"]
