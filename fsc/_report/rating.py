"""The rating table: what each factor multiplies."""

from collections.abc import Iterator, Mapping, Sequence
from math import prod

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Floats, sum_by
from fsc._errors import DataError, ModelError
from fsc._formulas.design import Design, level_codes
from fsc._formulas.formula import term_variables
from fsc._formulas.history_terms import AGE
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._process.costs import Cost
from fsc._process.estimates import Z95
from fsc._process.intensity import Intensity
from fsc._process.logit import with_constant
from fsc._process.on_fleet import fleet_variables
from fsc._report.exposure import Exposure, nearest_level
from fsc._report.text import level_text

_NUMBERS = ["relativity", "conf_low", "conf_high", "exposure"]


def rating_table(model: Model, fleet: Fleet) -> pd.DataFrame:
    """The relativity of every level of every factor, base level first.

    A relativity multiplies one ``part`` of the model: the rate of ``minor`` or ``catastrophic``
    failures, or the mean cost of an event (``cost:<label>``). It does not multiply the price,
    which ``tariff`` gives. Factors that interact are listed as one, so a part's relativities
    always multiply exactly. A continuous factor is listed at the values that ``tariff`` uses, each
    with the exposure that lies nearest to it.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        fleet: Gives the exposure: the time at risk at each level.

    Returns:
        ``part, factor, level, relativity, conf_low, conf_high, exposure``, with 95% intervals.
    """
    if not isinstance(model, Model):
        raise ModelError(f"rating_table takes a model, not {type(model).__name__}. Use fsc.fit.")
    if not isinstance(fleet, Fleet):
        raise DataError("rating_table takes a Fleet. Read the log first, with fsc.read_events.")
    experience = Exposure(fleet, fleet_variables(model.process, fleet))
    levels: dict[str, Sequence[str | float]] = {
        n: model.process.variables[n].tabulated for n in model.process.covariates
    }
    levels |= {item.name: range(item.cap + 1) for item in model.process.histories}
    if AGE in experience.profiles:
        ages = np.quantile(experience.profiles[AGE], [0.1, 0.5, 0.9])
        levels[AGE] = sorted({float(f"{age:.2g}") for age in ages})
    for name, variable in model.process.variables.items():
        if name in levels and variable.range is None and not variable.is_random:
            # Refuses a level that the model has not seen.
            level_codes(experience.profiles[name], variable.levels, name)
    tables = [
        _factor(part, names, levels, experience).assign(part=label)
        for label, part in model.process.parts.items()
        if isinstance(part, Intensity | Cost)
        for names in _linked(_designs(part))
    ]
    columns = ["part", "factor", "level", *_NUMBERS]
    if not tables:
        return pd.DataFrame(columns=columns).astype(dict.fromkeys(_NUMBERS, float))
    return pd.concat(tables, ignore_index=True)[columns]


def _designs(part: Intensity | Cost) -> list[Design]:
    zero = part.zero_design if isinstance(part, Cost) else None
    return [part.design, *([zero] if zero else [])]


def _linked(designs: list[Design]) -> Iterator[list[str]]:
    """The variables, in groups that have no effect on one another's relativities."""
    terms = [term_variables(term) for term in designs[0].formula.terms]
    # The chance of a zero cost is not multiplicative, so it links all of its variables.
    terms += [design.variables for design in designs[1:]]
    order = list(dict.fromkeys(name for term in terms for name in term))
    group = {name: {name} for name in order}
    for term in terms:
        merged = set().union(*(group[name] for name in term))
        group |= dict.fromkeys(merged, merged)
    for name in order:
        names = [other for other in order if other in group[name]]
        if names[0] == name:
            yield names


def _factor(
    part: Intensity | Cost,
    names: list[str],
    levels: Mapping[str, Sequence[str | float]],
    experience: Exposure,
) -> pd.DataFrame:
    shape = [len(levels[name]) for name in names]
    factor = " × ".join(names)
    cure = "Group rare levels, or use fewer interactions."
    _limits.check_limit(prod(shape), _limits.TARIFF_ROWS, f"levels of '{factor}'", cure)
    grid = pd.MultiIndex.from_product([levels[name] for name in names], names=names)
    others = {n: levels[n][0] for d in _designs(part) for n in d.variables if n not in names}
    frame = grid.to_frame(index=False)
    frame = pd.concat([frame, pd.DataFrame(others, index=frame.index)], axis=1)

    own = [term_variables(column.term)[0] in names for column in part.design.columns]
    base = int(np.argmax(~part.design.keep(own).matrix(frame).any(axis=1)))
    effect, gradient = _log_effect(part, frame)
    effect, gradient = effect - effect[base], gradient - gradient[base]
    variance = ((gradient @ part.estimates.covariance) * gradient).sum(axis=1)
    margin = Z95 * np.sqrt(np.maximum(variance, 0))

    codes = [nearest_level(experience.profiles[name], levels[name]) for name in names]
    is_listed = np.min(codes, axis=0) >= 0
    cell = np.ravel_multi_index([code[is_listed] for code in codes], shape)
    table = pd.DataFrame(
        {
            "factor": factor,
            "level": [" × ".join(map(level_text, row)) for row in grid],
            "relativity": np.exp(effect),
            "conf_low": np.exp(effect - margin),
            "conf_high": np.exp(np.minimum(effect + margin, 700)),
            "exposure": sum_by(cell, experience.exposure[is_listed], len(grid)),
        }
    )
    return table.iloc[[base, *np.delete(np.arange(len(grid)), base)]]


def _log_effect(part: Intensity | Cost, frame: pd.DataFrame) -> tuple[Floats, Floats]:
    """The log of the rate or the mean cost, up to a constant, and its gradient in the estimates."""
    matrix = part.design.matrix(frame)
    first = len(part.terms) if isinstance(part, Intensity) else 1
    gradient = np.zeros((len(frame), len(part.estimates.names)))
    gradient[:, first : first + matrix.shape[1]] = matrix
    effect = gradient @ part.estimates.values + part.design.offset(frame)
    if isinstance(part, Cost) and part.zero_design:
        zero, columns = part.zero_probability(frame), with_constant(part.zero_design, frame)
        gradient[:, -columns.shape[1] :] = -zero[:, None] * columns
        effect += np.log1p(-zero)
    return effect, gradient
