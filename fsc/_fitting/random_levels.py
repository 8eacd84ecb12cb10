"""Random factors, such as ``(1 | customer)``, in a failure intensity."""

from dataclasses import replace

import numpy as np

from fsc._arrays import Floats
from fsc._fitting.credibility import Shrunk, fit_credibility
from fsc._fitting.likelihood import Likelihood
from fsc._formulas.design import Design
from fsc._process.estimates import Estimates


def fit_levels(
    likelihood: Likelihood,
    design: Design,
    penalty: Floats,
    start: Floats,
    *,
    hold_frailty: bool = False,
) -> Shrunk:
    """The levels' effects come after all of the likelihood's own parameters."""
    from scipy.sparse import block_array

    size, shift = len(start), len(start) - len(design.fixed.columns)
    count = len(design.columns) - len(design.fixed.columns)

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        own, pull = point[:size], penalty @ point[:size]
        with np.errstate(all="ignore"):
            (value, gradient, hessian), levels = likelihood.with_levels(own, point[size:])
        blocks = [[hessian - penalty, levels.cross.T], [levels.cross, levels.hessian]]
        gradient = np.r_[gradient - pull, levels.gradient]
        return float(value - pull @ own / 2), gradient, block_array(blocks, format="csr")

    is_variance = (np.arange(size + count) == size - 1) & likelihood.frailty
    return fit_credibility(
        objective,
        np.r_[start, np.zeros(count)],
        {text: slice(own.start + shift, own.stop + shift) for text, own in design.random.items()},
        lower=np.r_[likelihood.lower, np.full(count, -np.inf)],
        upper=np.r_[likelihood.upper, np.full(count, np.inf)],
        held=is_variance & hold_frailty,
        spread=np.flatnonzero(is_variance).tolist(),
    )


def with_levels(
    fixed: Estimates,
    names: tuple[tuple[str, str], ...],
    shrunk: Shrunk,
    slopes: Floats,
    design: Design,
) -> Estimates:
    """The ``fixed`` estimates with the levels' among them, as ``names`` has them.

    ``slopes`` is the derivative of the fixed estimates in the working parameters.
    """
    size = len(fixed.names)
    at = len(names) - (len(shrunk.point) - size)
    shrunk.tell(f"{names[at][0]} failures", design.random)
    estimates = fixed.inserted(
        at,
        names[at:],
        shrunk.point[size:],
        shrunk.covariance[size:, size:],
        slopes @ shrunk.covariance[:size, size:],
    )
    return replace(estimates, effective_parameters=fixed.parameters + len(design.random))
