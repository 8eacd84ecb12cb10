"""The arithmetic of lift: loss ratios, concentration curves and Gini indices."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats, Ints, sum_by
from fsc._history.factor_levels import equal_bands

# Prices or relativities closer than this share are equal but for rounding error.
TIE_TOLERANCE = 1e-9
CURVE_POINTS = 1_001


@dataclass(frozen=True)
class Ranking:
    """Contracts in order of a score. Ties share a block, so row order plays no part."""

    block: Ints
    blocks: int

    @classmethod
    def of(cls, score: Floats) -> "Ranking":
        order = np.argsort(score)
        ordered = score[order]
        rises = np.diff(ordered) > TIE_TOLERANCE * np.abs(ordered[1:])
        block = np.empty(len(score), dtype=np.int64)
        block[order] = np.r_[0, np.cumsum(rises)]
        return cls(block, int(rises.sum()) + 1)

    def shares(self, values: Floats) -> Floats:
        """The cumulative share of ``values`` at the edges of the blocks, from 0 to 1."""
        total = np.r_[0.0, np.cumsum(sum_by(self.block, values, self.blocks))]
        return total / total[-1]

    def bins(self, most: int) -> Ints:
        """Each contract's bin, from 0: as near equal in size as whole blocks allow."""
        return equal_bands(np.bincount(self.block), min(most, len(self.block)))[self.block]


@dataclass(frozen=True)
class Lorenz:
    """The share of cost against the share of a weight, and twice the area below the diagonal.

    The standard error is that of Frees, Meyers and Cummings (2011), with the shares taken at the
    middle of each block of ties.
    """

    weight_share: Floats
    cost_share: Floats
    gini: float
    std_error: float

    @classmethod
    def of(cls, ranking: Ranking, weight: Floats, cost: Floats) -> "Lorenz":
        x, y = ranking.shares(weight), ranking.shares(cost)
        middle_x, middle_y = (x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2
        gini = float(1 - 2 * np.diff(x) @ middle_y)
        weight, cost = weight / weight.mean(), cost / cost.mean()
        twice_h = weight * middle_y[ranking.block] + cost * (1 - middle_x[ranking.block])
        influence = twice_h - (1 - gini) / 2 * (cost + weight)
        std_error = float(2 * np.sqrt(influence.var(ddof=1) / len(cost)))
        if len(x) > CURVE_POINTS:
            grid = np.linspace(0, 1, CURVE_POINTS)
            x, y = grid, np.interp(grid, x, y)
        return cls(x, y, gini, std_error)


def loss_ratio_columns(
    cost: Floats, price: Floats, group: Ints | None = None
) -> dict[str, Floats | Ints]:
    """Total cost over total price in each group, with a 95% interval.

    The interval is the ratio estimator's, on the log scale because costs are skewed. It is NaN
    for a group with one contract or no cost, which shows nothing of the spread.
    """
    from scipy.special import stdtrit

    group = np.zeros(len(cost), dtype=np.int64) if group is None else group
    count = np.bincount(group)
    total_cost, total_price = (sum_by(group, values, len(count)) for values in (cost, price))
    ratio = total_cost / total_price
    squares = sum_by(group, (cost - ratio[group] * price) ** 2, len(count))
    freedom = np.maximum(count - 1, 1)
    error = divide(np.sqrt(squares * count / freedom), np.where(count > 1, total_cost, 0))
    spread = np.exp(np.minimum(stdtrit(freedom, 0.975) * error, 50))
    return {
        "contracts": count,
        "cost": total_cost,
        "price": total_price,
        "loss_ratio": ratio,
        "conf_low": ratio / spread,
        "conf_high": ratio * spread,
    }


def mean_deviance(cost: Floats, price: Floats, power: float) -> float:
    """Tweedie's, for a variance of ``price ** power``: Poisson's at 1. Credits count as no cost."""
    from scipy.special import xlogy

    y, p = np.maximum(cost, 0), power
    if p == 1:
        half = xlogy(y, y / price) - y + price
    else:
        half = y ** (2 - p) / ((1 - p) * (2 - p)) - y * price ** (1 - p) / (1 - p)
        half += price ** (2 - p) / (2 - p)
    return float(2 * half.mean())


def divide(top: Floats, bottom: Floats) -> Floats:
    """The ratio, and NaN where ``bottom`` is not positive."""
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)
