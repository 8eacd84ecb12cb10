"""Averaging over a gamma frailty."""

import numpy as np

from fsc._arrays import Floats


def gamma_nodes(shape: Floats, count: int) -> tuple[Floats, Floats]:
    """Gauss's nodes and weights for gamma distributions of rate 1 (Golub and Welsch)."""
    shapes, which = np.unique(shape, return_inverse=True)
    j = np.arange(count)
    jacobi = np.zeros((len(shapes), count, count))
    jacobi[:, j, j] = 2 * j
    jacobi[:, j[1:], j[:-1]] = np.sqrt(j[1:] * (j[:-1] + shapes[:, None]))
    nodes, vectors = np.linalg.eigh(jacobi)
    return (nodes + shapes[:, None])[which], vectors[which, 0] ** 2
