"""The simulated distribution of a cost, in bounded memory."""

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._display import panel
from fsc._errors import ContractError

_FEWEST_IN_TAIL = 10


class CostDistribution:
    """The distribution of a contract's discounted cost. Made by ``cost_distribution``."""

    def __init__(self, costs: Floats) -> None:
        # The first costs are kept, and later ones only counted and summed in the gaps between.
        self._edges = np.unique(costs)
        self._counts = np.zeros(len(self._edges) + 1)
        self._sums = np.zeros(len(self._edges) + 1)
        self._centre, self._squares, self._largest = float(costs.mean()), 0.0, 0.0
        self._add(costs)

    def _add(self, costs: Floats) -> None:
        ordered = np.sort(costs)
        gap = np.searchsorted(self._edges, ordered)
        self._counts += np.bincount(gap, minlength=len(self._counts))
        self._sums += np.bincount(gap, ordered, minlength=len(self._counts))
        self._squares += float(((costs - self._centre) ** 2).sum())
        self._largest = max(self._largest, float(costs.max()))

    @property
    def paths(self) -> int:
        """The number of simulated contracts."""
        return int(self._counts.sum())

    @property
    def mean(self) -> float:
        """The simulated mean. ``quote`` computes it exactly."""
        return float(self._sums.sum() / self.paths)

    @property
    def sd(self) -> float:
        """The standard deviation."""
        squares = self._squares - self.paths * (self.mean - self._centre) ** 2
        return float(np.sqrt(max(squares, 0.0) / (self.paths - 1)))

    def var(self, level: float) -> float:
        """The value at risk: the cost that is not exceeded with probability ``level``."""
        return float(np.r_[self._edges, self._largest][self._gap(level)])

    def tvar(self, level: float) -> float:
        """The tail value at risk: the mean of the worst ``1 - level`` of outcomes."""
        gap, tail = self._gap(level), (1 - level) * self.paths
        inside = tail - self._counts[gap + 1 :].sum()
        worst = self._sums[gap + 1 :].sum() + inside * self._sums[gap] / self._counts[gap]
        return max(float(worst / tail), self.var(level))

    def loss_probability(self, price: float) -> float:
        """The probability that the cost exceeds ``price``."""
        used = self._counts > 0
        above = self._sums[used] / self._counts[used] > price * (1 + 1e-9)
        return float(self._counts[used][above].sum() / self.paths)

    def histogram(self, bins: int = 50) -> pd.DataFrame:
        """``low, high, probability``, for equal bins up to the largest of 99.9% of outcomes."""
        used = self._counts > 0
        top = self.var(min(0.999, 1 - 2 * _FEWEST_IN_TAIL / self.paths))
        weights = self._counts[used] / self.paths
        span = min(self._edges[0], top), top * (1 + 1e-9)
        shares, edges = np.histogram(
            self._sums[used] / self._counts[used], bins, span, weights=weights
        )
        return pd.DataFrame({"low": edges[:-1], "high": edges[1:], "probability": shares})

    def _gap(self, level: float) -> int:
        check_level(level, self.paths)
        return int(np.searchsorted(np.cumsum(self._counts), level * self.paths * (1 - 1e-12)))

    def __repr__(self) -> str:
        return f"<CostDistribution: mean {self.mean:.6g}, sd {self.sd:.6g}, {self.paths:,} paths>"

    def _repr_html_(self) -> str:
        levels = [level for level in (0.5, 0.9, 0.95, 0.99) if paths_for(level) <= self.paths]
        rows = [(level, self.var(level), self.tvar(level)) for level in levels]
        headline = f"mean {self.mean:,.2f}, sd {self.sd:,.2f}, {self.paths:,} paths"
        table = pd.DataFrame(rows, columns=["level", "var", "tvar"])
        return panel("CostDistribution", headline, {"": table})


def paths_for(level: float) -> int:
    """The fewest paths that say anything about a level."""
    if not 0 < level < 1:
        raise ContractError(f"The risk level is {level}. Give a probability such as 0.99.")
    return int(np.ceil(_FEWEST_IN_TAIL / (1 - level) - 1e-6))


def check_level(level: float, paths: int) -> None:
    if paths < paths_for(level):
        raise ContractError(
            f"{paths:,} paths are too few for the level {level}. Give --paths {paths_for(level)}."
        )


def check_at_price(price: float | None) -> None:
    if price is not None and not 0 <= price < np.inf:
        raise ContractError(f"--at-price is {price}. Give an amount, 0 or more.")
