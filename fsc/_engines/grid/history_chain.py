"""The history covariates over one cell of the grid: a Markov chain on the baseline's integral."""

import numpy as np

from fsc._arrays import Floats


def mean_decay(x: Floats) -> Floats:
    """``(1 - exp(-x)) / x``: the mean of ``exp(-x * u)`` over ``u`` from 0 to 1."""
    x = np.maximum(x, 1e-300)
    return -np.expm1(-x) / x


class HistoryChain:
    def __init__(self, generator: Floats) -> None:
        """``generator[case, from, to]``. Counts only rise, so no move leads to an earlier state."""
        size = generator.shape[1]
        self._leaving = np.ascontiguousarray(-generator[:, np.arange(size), np.arange(size)].T)
        self._moves = [
            [
                (to, generator[:, state, to] / np.maximum(self._leaving[state], 1e-300))
                for to in range(state + 1, size)
                if generator[:, state, to].any()
            ]
            for state in range(size)
        ]

    def advance(self, start: Floats, clock: Floats) -> tuple[Floats, Floats]:
        """The probability of each state (first axis): its mean over ``clock``, and after it.

        Those who enter a state within the cell are taken to do so at their mean time, with the
        share ``left`` of the cell to go. For ``x = leaving * clock``, the mean is then

            start * mean_decay(x) + entered * left * mean_decay(x * left)

        which is exact for a state that is never left, and keeps the total at any length of cell.
        """
        if not any(self._moves):
            return start, start
        mean, end = np.empty_like(start), start.copy()
        entered: dict[int, Floats] = {}
        to_go: dict[int, Floats] = {}  # entered * left
        for state, moves in enumerate(self._moves):
            own, later = start[state], to_go.get(state, 0.0)
            if not moves:
                mean[state] = own + later
                continue
            x = self._leaving[state] * clock
            mean[state] = own * mean_decay(x)
            if state in entered:
                mean[state] += later * mean_decay(x * later / np.maximum(entered[state], 1e-300))
            gone, rest = x * mean[state], np.maximum(own + later - mean[state], 0.0)
            end[state] -= gone
            for to, share in moves:
                end[to] += gone * share
                entered[to] = entered.get(to, 0.0) + gone * share
                to_go[to] = to_go.get(to, 0.0) + rest * share
        return mean, end
