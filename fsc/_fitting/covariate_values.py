"""The values that a fleet's covariates take, for tariffs and simulation."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from fsc._formulas.design import Design
from fsc._formulas.expression import compile_expression
from fsc._formulas.history_terms import AGE, parse_history
from fsc._history.covariates import is_numeric
from fsc._history.fleet import Fleet
from fsc._process.variables import Variable
from fsc._words import natural_order

_MOST_TABULATED = 5
_MOST_STORED = 25


def describe_variables(fleet: Fleet, designs: Iterable[Design]) -> dict[str, Variable]:
    designs = list(designs)
    as_factor = {
        name for d in designs for text in d.levels for name in compile_expression(text).variables
    }
    names = [name for design in designs for name in design.variables if not parse_history(name)]
    names = [name for name in names if name != AGE]
    not_random = {name for design in designs for name in design.fixed.variables}
    line = fleet._timeline
    at_risk, last = line.at_risk, line.last
    return {
        name: variable if name in not_random else _as_random(variable)
        for name in dict.fromkeys(names)
        for values in [fleet._covariate(name)]
        for variable in [_describe(values[at_risk], values[last], name in as_factor)]
    }


def _as_random(variable: Variable) -> Variable:
    """Customer numbers are names too."""
    levels = tuple(variable.levels)
    return replace(variable, values=levels, tabulated=levels, range=None, is_random=True)


def _describe(at_risk: pd.Categorical, by_machine: pd.Categorical, as_factor: bool) -> Variable:
    size = len(at_risk.categories)
    seen = np.bincount(at_risk.codes, minlength=size) > 0
    values = at_risk.categories[seen].tolist()
    counts = np.bincount(by_machine.codes, minlength=size)[seen] + 1e-12
    shares = np.round(counts / counts.sum(), 10).tolist()
    if not is_numeric(at_risk):
        order = list(range(len(values)))
        if not at_risk.ordered:
            order.sort(key=lambda i: natural_order(values[i]))
        levels = tuple(values[i] for i in order)
        return Variable(levels, tuple(shares[i] for i in order), levels)
    span = (min(values), max(values))
    tabulated = values
    numbers = np.asarray(by_machine, dtype=float)
    if len(values) > _MOST_TABULATED and not as_factor:
        points = np.quantile(numbers, [0.1, 0.5, 0.9], method="inverted_cdf")
        spread = points[-1] - points[0] or span[1] - span[0]
        rounded = np.round(points, 1 - int(np.floor(np.log10(spread))))
        # Rounding must not leave the observed range, where log(x) may not exist.
        inside = (span[0] <= rounded) & (rounded <= span[1])
        tabulated = np.unique(np.where(inside, rounded, points)).tolist()
    if len(values) > _MOST_STORED and not as_factor:
        middles = (np.arange(_MOST_STORED) + 0.5) / _MOST_STORED
        values = np.quantile(numbers, middles, method="inverted_cdf").tolist()
        shares = [1 / _MOST_STORED] * _MOST_STORED
    return Variable(tuple(values), tuple(shares), tuple(tabulated), span)
