"""The factors by which ``--auto`` lets the mix of failure types differ."""

from collections.abc import Callable

import numpy as np

from fsc._arrays import Floats, group_rows
from fsc._errors import FscError
from fsc._fitting.cost_evidence import residualised
from fsc._fitting.samples import Sample
from fsc._fitting.term_search import Gains, next_terms
from fsc._formulas.design import Design, independent_columns
from fsc._formulas.formula import Formula

_FAILURES_PER_PARAMETER = 10


def choose_type_factors(
    sample: Sample, candidates: Formula, code: Callable[[Formula], Design]
) -> Gains:
    """Add the best term while the criterion falls. Returns each with that fall.

    The first term must lower the BIC. That proves that the mix differs, and further terms need
    only lower the AIC.
    """
    mix = _Mix(sample, candidates)
    chosen: Gains = []
    explained, parameters = 0.0, 0
    while True:
        best = None
        penalty = 2.0 if chosen else float(np.log(len(sample.outcome)))
        for term, formula in next_terms(candidates, chosen):
            try:
                statistic, count, design_effect = mix.test(code(formula))
            except FscError:
                continue  # Such as a factor that repeats another.
            gain = (statistic - explained) / design_effect - penalty * (count - parameters)
            fits = parameters < count <= len(sample.outcome) / _FAILURES_PER_PARAMETER
            if fits and gain > (best[1] if best else 0):
                best = term, gain, statistic, count
        if best is None:
            return chosen
        chosen.append(best[:2])
        explained, parameters = best[2:]


class _Mix:
    """Each machine's failures by type, against the fleet's mix."""

    def __init__(self, sample: Sample, candidates: Formula) -> None:
        values = [sample.variables[name] for name in candidates.variables]
        row, first = group_rows([sample.machine, *values], len(sample.outcome))
        self._variables, classes = sample.variables.iloc[first], int(sample.outcome.max()) + 1
        counts = np.bincount(row * classes + sample.outcome, minlength=len(first) * classes)
        counts = counts.reshape(len(first), classes)[:, np.bincount(sample.outcome) > 0]
        self._size: Floats = counts.sum(axis=1).astype(float)
        share = counts.sum(axis=0) / counts.sum()
        self._excess = (counts / self._size[:, None] - share) / np.sqrt(share)

    def test(self, design: Design) -> tuple[float, int, float]:
        """The logit's score statistic, its parameters, and the design effect of like failures.

        Pearson's statistic over the machines, ``sum n (mix - share)^2 / share``, splits into what
        least squares on the design explains and a rest. By chance the rest is 1 for each of its
        degrees of freedom; the design effect weighs that by the machines' failures.
        """
        matrix, size = design.matrix(self._variables), self._size
        matrix = matrix[:, independent_columns(matrix)]
        matrix = np.c_[np.ones(len(size)), (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)]
        rest = (residualised(self._excess, matrix, size) ** 2).sum(axis=1)
        explained = size @ ((self._excess**2).sum(axis=1) - rest)
        freedom, (rows, width) = self._excess.shape[1] - 1, matrix.shape
        if rows <= width or not freedom:  # The factor only tells the machines apart.
            return 0.0, 0, 1.0
        design_effect = size**2 @ rest / (size.sum() * freedom) * rows / (rows - width)
        return float(explained), freedom * (width - 1), max(float(design_effect), 1.0)
