"""Fitting the cost of one type of event."""

from dataclasses import replace

import numpy as np

from fsc._errors import ConvergenceError
from fsc._fitting.cost_evidence import FEWEST_FOR_SHAPE
from fsc._fitting.logit_fit import fit_logit
from fsc._fitting.newton import NoMaximum
from fsc._fitting.positive_costs import Positive, PositiveCosts
from fsc._fitting.samples import Regressors, Sample
from fsc._formulas.design import Design
from fsc._formulas.history_terms import AGE
from fsc._notes import note
from fsc._process.costs import Cost, cost_names, fixed_cost
from fsc._process.empirical import Empirical
from fsc._process.estimates import Estimates, block_diagonal
from fsc._words import counted

COST_FAMILIES = ("gamma", "lognormal", "empirical", "auto")
FEWEST_FOR_BINS = 20
_FEWEST_FOR_LEVELS = 10
_FEWEST_MACHINES_TO_CLUSTER = 30


def fit_cost(
    label: str, sample: Sample, design: Design, family: str, robust: bool, tell_levels: bool = True
) -> Cost:
    """Fit known costs. ``family`` is one of ``COST_FAMILIES``; ``auto`` goes by AIC."""
    is_zero = sample.outcome == 0
    if is_zero.all():
        note(f"Every known cost of '{label}' is zero, so it is priced at zero.")
        return fixed_cost(label, 0.0)
    positive = sample.take(~is_zero) if is_zero.any() else sample
    count, what = len(positive.outcome), f"--costs for '{label}'"
    fewest = len(design.fixed.columns) + (_FEWEST_FOR_LEVELS if design.random else FEWEST_FOR_SHAPE)
    if design.columns and count < fewest:
        note(f"{what}: {counted(count, 'cost')} cannot carry the formula, so it is left out.")
        design = Design(offsets=design.offsets)
    try:
        fit = _fit_positive(PositiveCosts(label, positive, design), family, robust)
    except NoMaximum:
        raise ConvergenceError(
            f"The cost model of '{label}' did not converge. Use fewer terms in --costs, or look "
            "for a cost in another unit or currency."
        ) from None
    if fit.shrunk and tell_levels:
        fit.shrunk.tell(f"the costs of '{label}'", fit.design.random)

    parts, zero_design, zero_rows, priors = [], None, None, {}
    if is_zero.any():
        if tell_levels and (design.random or design.offsets):
            note(f"{what}: offsets and random factors do not act on the chance of a zero cost.")
        zeros = replace(sample, outcome=(~is_zero).astype(np.int64))
        regressors = Regressors.of(zeros, replace(design.fixed, offsets=()), what)
        zero_design, zero_rows = regressors.design, regressors.rows(zeros.outcome)
        names = cost_names(label, "free", Design(), zero_design)
        parts.append(fit_logit(zeros, regressors, names, robust))
        priors = {len(fit.values) + i: value for i, value in parts[0].priors.items()}
    names = cost_names(label, fit.family, fit.design, zero_design)
    levels = len(fit.design.columns) - len(fit.design.fixed.columns)
    estimates = Estimates(
        names,
        np.concatenate([fit.values, *(part.values for part in parts)]),
        block_diagonal([fit.covariance, *(part.covariance for part in parts)]),
        fit.log_likelihood + sum(part.log_likelihood or 0.0 for part in parts),
        len(sample.outcome),
        priors=priors,
        # A random factor counts as one parameter, its variance.
        effective_parameters=len(names) - levels + len(fit.design.random) if levels else None,
    )
    ages = None
    if AGE in fit.design.variables or (zero_design and AGE in zero_design.variables):
        ages = float(sample.variables[AGE].min()), float(sample.variables[AGE].max())
    return Cost(
        label, fit.family, fit.design, zero_design, estimates, ages, fit.bins, fit.rows, zero_rows
    )


def _fit_positive(costs: PositiveCosts, family: str, robust: bool) -> Positive:
    label, count = costs.label, len(costs.amounts)
    if costs.never_vary:
        note(f"The positive costs of '{label}' do not vary, so they are priced as a fixed fee.")
        return costs.fixed()
    if robust and costs.design.random:
        note(f"The costs of '{label}' have a random factor, so --robust leaves their errors alone.")
    clusters = costs.machine if robust else None
    if family == "empirical" and count < FEWEST_FOR_BINS:
        note(
            f"'{label}' has {counted(count, 'positive cost')}, and an empirical distribution "
            f"needs {FEWEST_FOR_BINS}, so it has a gamma."
        )
    elif family == "empirical":
        # The gamma's errors hold only for gamma costs, so these are always the sandwich's.
        many = np.count_nonzero(np.bincount(costs.machine)) >= _FEWEST_MACHINES_TO_CLUSTER
        fit = costs.gamma(costs.machine if robust or many else np.arange(count))
        bins = Empirical.of(fit.ratios, float(fit.values[-1]))
        return replace(fit, family="empirical", bins=bins)
    if family in ("gamma", "empirical") or count < FEWEST_FOR_SHAPE:
        return costs.gamma(clusters)
    if family == "lognormal":
        return costs.lognormal(clusters)
    # Both have as many parameters, so the higher likelihood has the lower AIC.
    fits = costs.gamma(clusters), costs.lognormal(clusters)
    best, other = sorted(fits, key=lambda fit: -fit.log_likelihood)
    gain = 2 * (best.log_likelihood - other.log_likelihood)
    note(f"The costs of '{label}' are {best.family}: its AIC is lower by {gain:.1f}.")
    return best
