"""History states on the clock of the baseline's integral, expanded in a few exponentials.

Given the overhauls, the history covariates follow a Markov chain on the clock ``x``, the integral
of the baseline. The time spent in each state up to ``x`` is close to a combination of the functions
``(1 - exp(-c * x)) / c`` for a few rates ``c``. Their expectations over the overhauls do not
depend on a machine's covariates, so all machines share them.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fsc._arrays import Floats

_TINY = 4


def saturating(rates: Floats, x: Floats) -> Floats:
    """``(1 - exp(-c * x)) / c`` for each rate, on a new first axis. The first rate is 0."""
    values = np.empty((len(rates), *np.shape(x)))
    values[0] = x
    for row, rate in zip(values[1:], rates[1:], strict=True):
        np.multiply(x, -rate, out=row)
        np.exp(row, out=row)
        np.subtract(1.0, row, out=row)
        row /= rate
    return values


@dataclass(frozen=True)
class Basis:
    reach: float  # The largest x.
    speed: float  # The fastest rate at which a state is left, times ``reach``.
    depth: int  # The most moves that one machine can make.

    @cached_property
    def rates(self) -> Floats:
        if not self.speed:
            return np.zeros(1)
        top = np.log1p(self.speed)
        count = int(np.ceil(3 + 2.5 * top + 0.6 * (self.depth - 1) * min(top, 3)))
        return np.expm1(top * (1 - np.cos(np.linspace(0, np.pi, count))) / 2) / self.reach

    @cached_property
    def _octaves(self) -> int:
        return max(int(np.ceil(np.log2(self.speed))), 1)

    @cached_property
    def nodes(self) -> Floats:
        """Multiples of a small step: 1 to 8, then four in each doubling."""
        if not self.speed:
            return np.array([self.reach])
        steps = [
            np.arange(1.0, 9),
            *(np.arange(5.0, 9) * 2**j for j in range(1, self._octaves + 2)),
        ]
        return np.concatenate(steps) * self.reach / steps[-1][-1]

    @cached_property
    def _factors(self) -> tuple[Floats, Floats]:
        sampled = saturating(self.rates, self.nodes) / self.nodes
        left, values, right = np.linalg.svd(sampled, full_matrices=False)
        kept = values > 1e-9 * values[0]
        return (left[:, kept] / values[kept]).T, right[kept] / self.nodes

    @property
    def mixer(self) -> Floats:
        """Turns the saturating functions into ones that are orthonormal on the nodes."""
        return self._factors[0]

    def values(self, x: Floats) -> Floats:
        """The orthonormal functions at ``x``, on a new first axis."""
        flat = saturating(self.rates, x.ravel())
        return (self.mixer @ flat).reshape(-1, *x.shape)

    def expand(self, generator: Floats) -> Floats:
        """For a stack of generators, the coefficients of ``integral of exp(Q * y)`` up to x."""
        if not self.speed:
            eye = np.broadcast_to(np.eye(generator.shape[-1]), generator.shape)
            return self._factors[1][0, 0] * self.reach * eye[None]

        # For tiny matrices, NumPy is far quicker with the stack on the last axis.
        *stack, size, _ = generator.shape
        flat = np.ascontiguousarray(generator.reshape(-1, size, size).transpose(1, 2, 0))

        def add(a: Floats, b: Floats) -> Floats:
            return a + b + _times(a, _times(flat, b))

        at = [_short_integral(flat, self.nodes[0])]
        for _ in range(7):
            at.append(add(at[-1], at[0]))
        while len(at) < len(self.nodes):
            at += [add(half, half) for half in at[-4:]]
        found = np.tensordot(self._factors[1], np.array(at), 1)
        return np.moveaxis(found, 3, 1).reshape(-1, *stack, size, size)


def _times(a: Floats, b: Floats) -> Floats:
    """The products of matrices that are stacked on the last axis."""
    if len(a) <= _TINY:
        return np.einsum("ikn,kjn->ijn", a, b)
    left, right = (np.ascontiguousarray(x.transpose(2, 0, 1)) for x in (a, b))
    return (left @ right).transpose(1, 2, 0)


def _short_integral(generator: Floats, x: float) -> Floats:
    """The integral of ``exp(Q * y)`` up to ``x``: Taylor's series, and doubling."""
    norm = 2 * np.abs(generator).max() * x
    doublings = int(np.ceil(np.log2(max(norm / 0.1, 1))))
    step = generator * (x / 2**doublings)
    eye = np.eye(len(generator))[:, :, None]
    total = eye + step / 8
    for order in range(7, 1, -1):
        total = eye + _times(step, total) / order
    total *= x / 2**doublings
    for _ in range(doublings):
        total = 2 * total + _times(total, _times(generator, total))
    return total


@lru_cache(maxsize=64)
def _shared(reach: float, speed: float, depth: int) -> Basis:
    return Basis(reach, speed, depth)


def basis_for(reach: float, fastest: float, depth: int) -> Basis:
    """A basis that is a little larger than needed, so that many batches get the same one."""
    if not fastest:
        return _shared(1.0, 0.0, 0)
    reach = 2.0 ** np.ceil(np.log2(max(reach, 1e-100)))
    return _shared(reach, 2.0 ** np.ceil(np.log2(max(reach * fastest, 0.25))), depth)
