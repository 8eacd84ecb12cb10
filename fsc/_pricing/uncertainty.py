"""How the uncertainty of the parameters reaches a price: the delta method."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fsc._arrays import Floats, members_of, run_starts
from fsc._contracts.book import Book
from fsc._engines.cash_flows import ROLES, CashFlows
from fsc._engines.computed import expected_flows
from fsc._engines.grid.history_chain import mean_decay
from fsc._engines.sampled import paths_for_changes
from fsc._history.log import Role
from fsc._pricing.contract_limit import PassThrough
from fsc._process.estimates import Z95
from fsc._process.process import Process
from fsc._work import track


class Sensitivity:
    """How each contract's price moves with the model's parameters."""

    def __init__(self, book: Book, flows: CashFlows, seed: int = 0) -> None:
        through = PassThrough.of(book, flows, seed)
        if book.model.process.is_sampled:
            paths = paths_for_changes(len(book.cases))
            through = replace(through, capped=replace(through.capped, paths=paths))
        self._through = through
        flows = flows if through.capped is book else expected_flows(through.capped)
        self._costs = flows.by_role(flows.payments)

    @property
    def capped(self) -> Book:
        return self._through.capped

    def change_to(self, other: Book, *, in_size: bool = False) -> Floats:
        """The change in price from ``capped`` to a book like it, with more or dearer events."""
        flows = expected_flows(other)
        share = self._through.size if in_size else self._through.frequency
        return ((flows.by_role(flows.payments) - self._costs) * share).sum(axis=1)

    def change(self, part: str, process: Process) -> Floats:
        """The change in price under a process that differs in this part."""
        moved = self.capped.under(process, judge_again=part == "minor")
        return self.change_to(moved, in_size=part.startswith(("cost", "copula")))

    def by_frequency(self) -> Floats:
        """The change in price, for each of ``ROLES``, per unit of the log of those events' rate."""
        return self._costs * self._through.frequency

    def shifts(self, process: Process) -> Iterator[Floats]:
        """The change in each price for one standard error, along each independent direction."""
        total = sum(len(part.estimates.names) for part in process.parts.values())
        layered = any(terms.layered for terms in self.capped.all_terms)
        for part, nudged, share in track(process.nudged(), total, "Parameter uncertainty"):
            if layered or not part.startswith("copula"):
                yield self.change(part, nudged) / share


def price_interval(book: Book, sensitivity: Sensitivity, price: Floats) -> tuple[Floats, Floats]:
    """The 95% interval: normal on a scale on which a price is neither negative nor over a limit.

    An effect that the log bounds on one side only, as for a level with no failures, is far from
    normal. The price is worked out at both ends of that effect, and the reach added in squares.
    """
    process = known = book.model.process
    ceiling = _ceiling(book)
    centre = _to_scale(price, ceiling)
    down, up = np.zeros((2, len(price)))
    for name, part in process.parts.items():
        for estimates in part.estimates.at_ends():
            moved = price + sensitivity.change(name, process.with_estimates(name, estimates))
            step = _to_scale(moved, ceiling) - centre
            down, up = np.minimum(down, step), np.maximum(up, step)
        if part.estimates.ends:
            known = known.with_estimates(name, part.estimates.without_ends())
    variance = np.zeros(len(price))
    for shift in sensitivity.shifts(known):
        variance += shift**2
    if process.rating:
        minor = sensitivity.by_frequency()[:, ROLES.index(Role.MINOR)]
        variance += process.rating.level_variance * minor**2
    # d scale / d price = 1 / (exp(scale) * (1 - price / ceiling))
    spread = Z95 * np.sqrt(variance) / (np.exp(centre) * (1 - _used(price, ceiling)))
    low, high = centre - np.hypot(spread, down), centre + np.minimum(np.hypot(spread, up), 50)
    free = price > 0
    return np.minimum(_from_scale(low, ceiling), price), np.maximum(
        _from_scale(high, ceiling) * free, price
    )


def _ceiling(book: Book) -> Floats:
    """The most that each contract can cost, after discounting."""
    cases, most = book.cases, np.empty(len(book.cases))
    for terms, rows in zip(book.all_terms, members_of(cases.terms), strict=False):
        early, late = (terms.discount(times[rows]) for times in (cases.start, cases.span))
        most[rows] = cases.limit[rows] * np.maximum(early, late)
    return most[run_starts(book.contract)]


def _used(price: Floats, ceiling: Floats) -> Floats:
    return np.clip(price / ceiling, 1e-100, 1 - 1e-9)


def _to_scale(price: Floats, ceiling: Floats) -> Floats:
    """``log(-L * log(1 - price / L))`` for a ceiling ``L``, which is ``log(price)`` far below it.

    If any one failure uses the limit up, that is the log of the failure rate, plus a constant.
    """
    used = _used(price, ceiling)
    return np.log(np.clip(price, 1e-200, ceiling) * -np.log1p(-used) / used)


def _from_scale(value: Floats, ceiling: Floats) -> Floats:
    amount = np.exp(value)
    return amount * mean_decay(amount / ceiling)
