"""``E[min(cost, limit)]`` for an event, from which deductibles and limits are priced."""

from functools import lru_cache
from typing import Any

import numpy as np

from fsc._arrays import Floats, chunks, group_rows
from fsc._process.copula import partner_level
from fsc._process.distributions import Distribution, limited_mean
from fsc._process.event_types import Kind
from fsc._process.process import Process


def limited_cost(
    process: Process, kind: Kind, means: list[Any], zeros: list[Any], limit: float
) -> Floats:
    """``E[min(cost, limit)]`` for one margin, or for the sum of two."""
    shapes = [process.costs[name].distribution for name in kind.margins]
    alone = [limited_mean(shape, mean, limit) for shape, mean in zip(shapes, means, strict=True)]
    if len(alone) == 1:
        return (1 - zeros[0]) * alone[0]
    if means[0].any() and means[1].any():
        copula = process.copulas.get(kind.label)
        together = _limited_pair(shapes, copula.theta if copula else 0.0, means, limit)
    else:
        together = alone[0] + alone[1]
    first, second = 1 - zeros[0], 1 - zeros[1]
    return first * (second * together + zeros[1] * alone[0]) + zeros[0] * second * alone[1]


def _limited_pair(shapes: list[Any], theta: float, means: list[Any], limit: float) -> Floats:
    first, second, weights = pair_nodes(shapes[0], shapes[1], theta)
    a, b = (mean.ravel() for mean in means)
    group, rows = group_rows([a, b], len(a))
    values = np.empty(len(rows))
    for block in chunks(len(rows), 64):
        totals = np.outer(a[rows[block]], first) + np.outer(b[rows[block]], second)
        values[block] = np.minimum(totals, limit) @ weights
    return values[group].reshape(means[0].shape)


@lru_cache(maxsize=64)
def pair_nodes(first: Distribution, second: Distribution, theta: float) -> tuple[Floats, ...]:
    """A quadrature rule for a pair of costs of mean 1: an even grid of normal scores."""
    from scipy.special import ndtr

    # Unequal steps keep the kink of a limit from passing through a whole line of nodes.
    outer, inner = np.linspace(-6, 7.5, 127), np.linspace(-6, 7.5, 110)
    weights = np.exp(-(outer[:, None] ** 2 + inner**2) / 2)
    levels = ndtr(outer)[:, None]
    nodes = (
        first.quantile(levels) + 0 * inner,
        second.quantile(partner_level(theta, levels, ndtr(inner))),
    )
    return nodes[0].ravel(), nodes[1].ravel(), (weights / weights.sum()).ravel()
