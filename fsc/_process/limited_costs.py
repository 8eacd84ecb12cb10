"""``E[min(cost, limit)]`` for an event, from which deductibles and limits are priced."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fsc._arrays import Floats, chunks, group_rows
from fsc._process.copula import both_below
from fsc._process.distributions import Distribution, limited_mean
from fsc._process.empirical import Empirical
from fsc._process.event_types import Kind
from fsc._process.process import Process

# Gauss and Legendre's rule of three points, on (0, 1).
_POINTS = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_WEIGHTS = np.array([5, 8, 5]) / 18


def limited_cost(
    process: Process, kind: Kind, means: Sequence[Floats], zeros: Sequence[Floats], limit: float
) -> Floats:
    """``E[min(cost, limit)]`` for one margin, or for the sum of two."""
    shapes = [process.costs[name].distribution for name in kind.margins]
    alone = [limited_mean(shape, mean, limit) for shape, mean in zip(shapes, means, strict=True)]
    expected = sum((1 - zero) * mean for zero, mean in zip(zeros, alone, strict=True))
    if len(alone) == 2 and limit and means[0].any() and means[1].any():
        copula = process.copulas.get(kind.label)
        overlap = _overlap(shapes, copula.theta if copula else 0.0, means, limit)
        expected = expected - (1 - zeros[0]) * (1 - zeros[1]) * overlap
    return np.asarray(expected)


def _overlap(
    shapes: Sequence[Distribution], theta: float, means: Sequence[Floats], limit: float
) -> Floats:
    """What two costs lose by sharing the limit ``L``, against having it each:

        E[min(X, L) + min(Y, L) - min(X + Y, L)] = integral from 0 to L of P(X > t, Y > L - t) dt

    Frank's copula is its own survival copula, so that probability is ``C(P(X > t), P(Y > L - t))``.
    """
    first, second = np.broadcast_arrays(*(np.maximum(mean / limit, 1e-150) for mean in means))
    group, rows = group_rows([first.ravel(), second.ravel()], first.size)
    values = np.empty(len(rows))
    for block in chunks(len(rows), 256):
        a, b = first.ravel()[rows[block]], second.ravel()[rows[block]]
        # In units of L, and in pieces over which neither probability changes much.
        cuts = np.c_[np.outer(a, _cuts(shapes[0])), 1 - np.outer(b, _cuts(shapes[1]))]
        cuts = np.sort(np.clip(cuts, 0, 1), axis=1)
        row, piece = np.nonzero(np.diff(cuts, axis=1))
        start = cuts[row, piece]
        width = cuts[row, piece + 1] - start
        t = start + np.outer(_POINTS, width)
        above = 1 - shapes[0].cdf(t / a[row]), 1 - shapes[1].cdf((1 - t) / b[row])
        values[block] = np.bincount(row, _WEIGHTS @ both_below(theta, *above) * width, len(a))
    return limit * values[group].reshape(first.shape)


@lru_cache(maxsize=256)
def _cuts(shape: Distribution) -> Floats:
    """0, and the steps of a distribution or its quantiles at even normal scores."""
    from scipy.special import ndtr

    if isinstance(shape, Empirical):
        return np.r_[0.0, shape.atoms[0]]
    return np.unique(np.r_[0.0, shape.quantile(ndtr(np.linspace(-5, 7.5, 26)))])
