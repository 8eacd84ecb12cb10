"""The verdicts on what an event costs."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints
from fsc._diagnostics import checks
from fsc._diagnostics.checks import Part, Verdict
from fsc._diagnostics.experience import Experience
from fsc._diagnostics.strata import Factor
from fsc._diagnostics.tally import LEVEL, Tally, more_or_less, ratio
from fsc._fitting.cost_regression import fit_cost
from fsc._fitting.samples import Sample
from fsc._formulas.design import Design
from fsc._notes import collect
from fsc._process.costs import Cost
from fsc._words import listed

FREQUENCIES = ("low", "middle", "high")
_FEWEST_FOR_SHAPE = 10
_LEAST_DISTANCE = 0.05  # Between the actual and the fitted distribution function.
_TAIL, _LEAST_IN_TAIL = 0.01, 2.0
_HIGHER = ("higher", "lower")


def _sizes(experience: Experience, wanted: np.ndarray | bool = True) -> tuple[Tally, Ints]:
    """Logged costs against the mean for their type, and the interval of each."""
    charges = experience.costs.charges
    kept = charges.is_logged & wanted
    row = charges.row[kept]
    return Tally.of_sizes(charges.cost[kept], charges.mean[kept], experience.machine[row]), row


def check_cost_factors(experience: Experience, factors: Sequence[Factor]) -> Iterator[Verdict]:
    model, charges = experience.model, experience.costs.charges
    known = charges.is_minor & (charges.kind >= 0)
    if model.process.types and known.any():
        # The mix of types matters to a price through the mean cost that it gives a failure.
        row = charges.row[known]
        mix = Tally.of_sizes(
            charges.mean[known], experience.costs.per_failure(row)[0], experience.machine[row]
        )
        finding = "the mix of failure types makes the mean cost {} than expected"
        used = model.process.types.design.variables
        part = Part("types by factor", "Failure types", finding, "--types", used, mix, row, _HIGHER)
        yield from checks.check_factors(experience, factors, part)
    sizes, row = _sizes(experience)
    if len(row):
        fitted = [cost for cost in model.process.costs.values() if cost.distribution.term]
        used = [f.name for f in factors if all(f.name in cost.variables for cost in fitted)]
        finding = "costs are {} than expected for their type"
        part = Part("costs by factor", "Costs", finding, "--costs", used, sizes, row, _HIGHER)
        yield from checks.check_factors(experience, factors, part)


def check_cost_ageing(experience: Experience) -> Iterator[Verdict]:
    sizes, row = _sizes(experience)
    if not len(row):
        return
    age, bands = experience.stop[row], experience.bands(experience.start)
    sizes = Tally(sizes.actual, sizes.expected, sizes.variance, experience.cluster(row))
    # Among heavy-tailed costs a steady trend may show in no single band, but between two halves.
    middle = bands[np.abs(bands - np.median(age)).argmin()]
    found, tested = [], False
    for edges in bands, np.unique([bands[0], middle, bands[-1]]):
        contrast = sizes.contrast(np.searchsorted(edges[1:-1] * (1 + 1e-9), age), len(edges) - 1)
        worst = contrast.worst(2 * contrast.tests, checks.LEAST_IN_BAND, checks.LEAST_SHARE_OF_ALL)
        tested |= contrast.tests > 0
        if worst is not None:
            found.append((checks.band_text(edges, worst), contrast.excess[worst]))
    check = "costs by age"
    if found:
        ages, excess = found[0]
        yield Verdict(
            check,
            False,
            f"At ages {ages} costs are {more_or_less(excess, *_HIGHER)} than expected for their "
            "type.",
            checks.try_auto(
                experience,
                "which looks for age and calendar terms in costs",
                "Add age() to --costs or, if prices rose, give --cost-index.",
            ),
        )
    elif tested:
        yield Verdict(check, True, "The cost of an event does not clearly change with age.")


def by_frequency(experience: Experience) -> tuple[Tally, Ints]:
    """Minor failures' costs, in thirds by how often their machine fails against expectation."""
    sizes, row = _sizes(experience, experience.costs.charges.is_minor)
    frequency = ratio(*experience.records)[experience.machine[row]]
    cuts = np.quantile(frequency, [1 / 3, 2 / 3]) if len(row) else np.zeros(0)
    # Machines with equal records stay together, whatever the rounding of their sums.
    return sizes, np.searchsorted(np.multiply(cuts, 1 + 1e-9), frequency)


def check_cost_and_count(experience: Experience) -> Iterator[Verdict]:
    sizes, third = by_frequency(experience)
    if not len(third) or not (contrast := sizes.contrast(third, len(FREQUENCIES))).tests:
        return
    check = "costs against failure count"
    if (worst := contrast.worst(contrast.tests, checks.LEAST_IN_LEVEL)) is None:
        yield Verdict(check, True, "A machine's costs do not clearly go with how often it fails.")
        return
    yield Verdict(
        check,
        False,
        f"Costs go with the failure count, which the model assumes they do not: on machines with "
        f"a {FREQUENCIES[worst]} count they are {more_or_less(contrast.excess[worst], *_HIGHER)} "
        "than expected.",
        "Add to --costs what sets these machines apart, or a term such as count(TYPE, 3).",
    )


def check_cost_shapes(experience: Experience) -> Iterator[Verdict]:
    samples = experience.costs.positive
    total = sum(costs.sum() for costs, _ in samples.values())
    tested = {
        name: costs / means
        for name, (costs, means) in sorted(samples.items(), key=lambda item: -item[1][0].sum())
        if len(costs) >= _FEWEST_FOR_SHAPE and costs.sum() >= checks.LEAST_SHARE_OF_ALL * total
    }
    models, check = experience.model.process.costs, "cost distributions"
    found = {
        name: text
        for name, relative in tested.items()
        if (text := _shape_misfit(models[name], relative, LEVEL / (2 * len(tested))))
    }
    if found:
        name, *others = found
        also = f"; nor do those of {listed(others, 4)}" if others else ""
        remedy = (
            "Use --cost-family empirical before you rely on deductibles, limits or risk measures."
        )
        if models[name].bins:
            remedy = "Fit the model to this log."
        elif other := _better_family(tested[name], models[name].family):
            remedy = f"The {other} fits better: use --cost-family auto, or --auto."
        verdict = f"The costs of {name} do not follow their {models[name].family} ({found[name]})"
        yield Verdict(check, False, f"{verdict}{also}.", remedy)
    elif tested:
        yield Verdict(check, True, "No type's costs clearly depart from their fitted distribution.")


def departs_from_family(experience: Experience, name: str) -> bool:
    """Whether one cost model's distribution is clearly not that of the logged costs."""
    if name not in experience.costs.positive:
        return False
    cost, relative = (
        experience.model.process.costs[name],
        np.divide(*experience.costs.positive[name]),
    )
    if len(relative) < _FEWEST_FOR_SHAPE:
        return False
    if cost.family == "gamma" and _lognormal_lead(relative) > -np.log(LEVEL):
        return True
    return _shape_misfit(cost, relative, LEVEL / 2) is not None


def _lognormal_lead(relative: Floats) -> float:
    """The best lognormal's log-likelihood less the best gamma's."""
    from scipy.stats import gamma, lognorm

    if np.ptp(np.log(relative)) < 1e-3:
        return 0.0
    first, second = (law.logpdf(relative, *law.fit(relative, floc=0)) for law in (lognorm, gamma))
    return float(first.sum() - second.sum())


def _shape_misfit(cost: Cost, relative: Floats, level: float) -> str | None:
    """Kolmogorov's test for the body of the distribution, and a binomial one for its tail."""
    from scipy.special import bdtrc, kolmogorov

    # A list price is a step of an empirical distribution, and rounding must not miss the step.
    count, slack = len(relative), 1.02 if cost.bins else 1.0
    levels, upper = (np.sort(cost.distribution.cdf(relative * x)) for x in (1 / slack, slack))
    beyond = int((levels > 1 - _TAIL).sum())
    if beyond > _LEAST_IN_TAIL * _TAIL * count and bdtrc(beyond - 1, count, _TAIL) < level:
        return f"{beyond / count:.1%} lie above its 99th percentile"
    below = np.arange(count) / count
    distance = max((levels - below).max(), (below + 1 / count - upper).max())
    if distance > _LEAST_DISTANCE and kolmogorov(distance * np.sqrt(count)) < level:
        return f"the share below some amount is off by {100 * distance:.0f} percentage points"
    return None


def _better_family(relative: Floats, family: str) -> str | None:
    """The other family, if it has the higher likelihood and would not move the mean much."""
    sample = Sample(
        relative, np.zeros(len(relative), int), pd.DataFrame(index=range(len(relative)))
    )
    with collect(silent=True):
        best = fit_cost("", sample, Design(), "auto", robust=False)
    shift = best.positive_mean(sample.variables[:1])[0] / relative.mean() - 1
    is_better = best.distribution.term and best.family != family
    return best.family if is_better and abs(shift) <= checks.LEAST_IN_TOTAL else None
