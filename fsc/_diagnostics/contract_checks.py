"""The verdicts on the part of the model that one contract's price rests on.

A misfit that hardly moves a total can decide the price of the first year, or of a high layer.
"""

from collections.abc import Iterator

import numpy as np

from fsc._arrays import Floats, sum_by
from fsc._contracts.terms import Terms
from fsc._diagnostics.checks import LEAST_IN_BAND, Verdict, price_error, short_time, try_auto
from fsc._diagnostics.control_limits import score
from fsc._diagnostics.cost_checks import departs_from_family
from fsc._diagnostics.experience import Experience
from fsc._diagnostics.tally import is_clear, more_or_less
from fsc._history.log import Role
from fsc._process.event_types import Kind
from fsc._process.limited_costs import limited_cost
from fsc._words import amount, time_unit

_LEAST_IN_LAYER = 0.15
_FEW_IN_LAYER = 30
_MOST_PROFILES = 2_000
_LEVELS = 1 - np.geomspace(1, 1e-6, 200)  # Of a cost's quantiles, closing in on the largest.


def check_contract(experience: Experience, terms: Terms, ages_fit: bool) -> Iterator[Verdict]:
    process = experience.model.process
    if any(terms.pays[: len(process.minor_kinds)]):
        contract = terms.contract
        end = contract.starts_after + contract.duration
        if (start := max(contract.starts_after, contract.warranty or 0)) < end:
            yield from _check_first_ages(experience, start, end, ages_fit)
    if terms.layered and experience.has_costs:
        yield from _check_layer(experience, terms)


def _check_first_ages(
    experience: Experience, start: float, end: float, ages_fit: bool
) -> Iterator[Verdict]:
    """The ages of a new machine's contract, against the others.

    A baseline of the wrong shape shows most clearly in the log of age, so that counts as evidence.
    """
    edges = np.unique(np.r_[end * 2.0 ** np.arange(-8, 9), start or end])
    edges = np.r_[0, _on_logged_times(experience, edges), np.inf]
    pieces = experience.cut(experience.start, edges)
    tally = experience.tally("minor", pieces)
    covered = (edges[1:] > start * (1 + 1e-6)) & (edges[1:] <= end * (1 + 1e-6))
    contrast = tally.contrast(covered[pieces.band].astype(np.int64), 2)
    if not contrast.tests:
        return
    actual, expected = (
        sum_by(pieces.band, a, len(covered)) @ covered for a in (tally.actual, tally.expected)
    )
    excess = actual / expected - 1
    mean = np.array([actual / (1 + contrast.excess[1]) if actual else expected])
    error = mean * contrast.excess[1] / (contrast.score[1] or np.inf)
    direct = score(np.array([actual]), mean, error**2, is_count=True)[0]
    shape = tally.trend(np.log(np.minimum(edges[1:], 4 * edges[-2]))[pieces.band])
    is_off = is_clear(direct, 2) or (abs(direct) > 2 and (is_clear(shape, 2) or not ages_fit))
    span = f"From the age of {short_time(start)} to" if start else "Up to the age of"
    span += f" {short_time(end)} {time_unit(experience.fleet._log.time_unit)}"
    check = "a new machine's contract"
    if not (is_off and excess * np.sign(direct) > LEAST_IN_BAND):
        yield Verdict(check, True, f"{span}, minor failures show no clear misfit.")
        return
    yield Verdict(
        check,
        False,
        f"{span} there are {more_or_less(excess)} minor failures than the model "
        f"expects, so a new machine's price for them is {price_error(excess)}.",
        try_auto(experience, "which lets the log shape the ageing", "Try --baseline auto."),
    )


def _on_logged_times(experience: Experience, edges: Floats) -> Floats:
    """In a log by the month, the edges moved down to a month's end."""
    failed = experience.stop[experience.minor > 0]
    seen = np.unique(np.round(failed / edges[0], 5)) * edges[0]
    if len(seen) >= len(failed) / 2:
        return edges
    below = np.searchsorted(seen, edges * (1 + 1e-6), "right") - 1
    return np.unique(np.r_[seen[below[below >= 0]] + 1e-5 * edges[0], edges[-1]])


def _check_layer(experience: Experience, terms: Terms) -> Iterator[Verdict]:
    """What the deductible and the limit leave of the logged costs, against the model's mean."""
    process, charges = experience.model.process, experience.costs.charges
    actual = expected = variance = 0.0
    count, departs = 0, False
    for i, kind in enumerate(process.kinds):
        own = np.flatnonzero(charges.is_logged & (charges.kind == i))
        whole = kind.label in terms.covered or (kind.parts and {*kind.parts} <= terms.covered)
        if not (whole and len(own)) or kind.role == Role.VISIT:
            continue
        paid = terms.layer(charges.cost[own])
        mean, square = _layer_moments(experience, terms, kind, charges.row[own])
        actual, expected, count = (
            actual + paid.sum(),
            expected + mean,
            count + len(paid.nonzero()[0]),
        )
        variance += max(square - mean**2 / len(own), 0)
        departs |= any(departs_from_family(experience, name) for name in kind.margins)
    if not (actual or expected):
        return
    expected = max(expected, 1e-9 * actual)
    sums = (np.array([x]) for x in (actual, expected, max(variance, 1e-6 * expected**2)))
    is_off = is_clear(score(*sums, is_count=False)[0]) or departs
    check, excess = "the layer being priced", actual / expected - 1
    found = (
        f"On the log's own failures this deductible and limit would have paid {amount(actual)}, "
        f"where the model expects {amount(expected)}"
    )
    if not is_off or abs(np.log(max(1 + excess, 1e-9))) <= np.log1p(_LEAST_IN_LAYER):
        yield Verdict(check, True, f"{found}: no clear misfit.")
        return
    rough = f", though only {count} of them reach the layer" * bool(0 < count < _FEW_IN_LAYER)
    yield Verdict(
        check,
        False,
        f"{found}. So its price for failures is {price_error(excess)}{rough}.",
        try_auto(
            experience, "which takes the observed distribution", "Use --cost-family empirical."
        ),
    )


def _layer_moments(
    experience: Experience, terms: Terms, kind: Kind, rows: np.ndarray
) -> tuple[float, float]:
    """Over events of one kind, the sums of the payment's mean and of its mean square."""
    process, contract = experience.model.process, terms.contract
    step = -(-len(rows) // _MOST_PROFILES)
    position, profiles = experience.costs.profiles(rows[::step])
    weight = np.bincount(position) * len(rows) / len(position)
    costs = [process.costs[name] for name in kind.margins]
    means = [cost.positive_mean(profiles) for cost in costs]
    zeros = [cost.zero_probability(profiles) for cost in costs]
    top = sum(cost.mean(profiles) for cost in costs)
    if contract.event_limit is not None and np.isfinite(contract.event_limit):
        top = limited_cost(process, kind, means, zeros, contract.deductible + contract.event_limit)
    mean = top - limited_cost(process, kind, means, zeros, contract.deductible)
    # The parts of a joint failure are taken to move together, which can only overstate the square.
    middles = (_LEVELS[1:] + _LEVELS[:-1]) / 2
    sizes = sum(
        np.outer(m, c.distribution.quantile(middles)) for m, c in zip(means, costs, strict=True)
    )
    square = terms.layer(np.asarray(sizes)) ** 2 @ np.diff(_LEVELS) * (1 - np.prod(zeros, axis=0))
    return float(weight @ np.maximum(mean, 0)), float(weight @ square)
