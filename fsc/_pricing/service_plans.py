"""The even plans of visits that ``optimize`` compares, and their prices."""

from dataclasses import dataclass, replace
from itertools import pairwise, product

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._contracts.book import Book
from fsc._engines.computed import expected_flows
from fsc._engines.sampled import paths_for_changes
from fsc._notes import warn
from fsc._process.visits import Schedule
from fsc._work import track

_MOST_VISITS = 400
_RISES_TO_STOP = 3
_STEPS = (1, 2, 3, 4, 6, 8, 12, 18, 24)

# The visits of the smallest service, then for each larger one at every how-manyth of them it falls.
Plan = tuple[int, ...]


def price_under(book: Book, plan: Plan | None = None) -> Floats:
    """Under an even plan, or by default under the contract's own."""
    if plan is not None:
        cases = book.cases
        length = cases.horizon - cases.start
        evenly = Schedule.evenly(np.full(len(cases), plan[0]), cases.start, length)
        schedules = (evenly, *(evenly.every(np.array(steps)) for steps in plan[1:]))
        book = replace(book, cases=replace(cases, schedules=schedules))
    return expected_flows(book).price


@dataclass(frozen=True)
class Search:
    plans: Ints  # A row per plan.
    prices: Floats  # By plan and contract.

    @classmethod
    def of(cls, book: Book) -> "Search":
        """By number of visits, until each machine's best price has been rising for a while."""
        today, larger = book.cases.visits.max(), len(book.cases.schedules) - 1
        if book.model.process.is_sampled:
            book = replace(book, paths=paths_for_changes(len(book.cases)))
        plans: list[Plan] = []
        prices: list[Floats] = []
        for visits in track(range(_MOST_VISITS + 1), _MOST_VISITS, "Comparing schedules"):
            # One step more than there are visits is a plan without that service.
            options = [*(steps for steps in _STEPS if steps <= visits), visits + 1]
            for steps in product(options, repeat=larger):
                if all(b % a == 0 or max(a, b) > visits for a, b in pairwise(steps)):
                    plans.append((visits, *steps))
                    prices.append(price_under(book, plans[-1]))
            best = np.array(plans)[np.argmin(prices, axis=0), 0].max()
            if visits >= max(best + _RISES_TO_STOP, min(today, 2 * best + 10)):
                break
        else:
            warn(
                f"The price still falls at {_MOST_VISITS} visits, the most searched. Check their "
                "cost."
            )
        return cls(np.array(plans), np.array(prices))


def plan_columns(book: Book, plans: Ints, length: Floats) -> dict[str, Floats | Ints]:
    """``plans`` has a row for each ``length`` of cover. A service with no visit has that length."""
    visits, services = plans[:, 0], book.model.process.services
    columns: dict[str, Floats | Ints] = {"pm_interval": length / (visits + 1), "pm_visits": visits}
    steps = np.c_[np.ones(len(plans), dtype=np.int64), plans[:, 1:]]
    for index, service in enumerate(services):
        due = np.arange(1, visits.max() + 1)[:, None, None]
        is_due = (due % steps == 0) & (due <= visits[:, None])
        own = is_due[:, :, index] & ~(is_due[:, :, index + 1 :].any(axis=2) & service.is_replaced)
        columns[f"pm_interval[{service.label}]"] = steps[:, index] * columns["pm_interval"]
        columns[f"pm_visits[{service.label}]"] = own.sum(axis=0)
    if services:
        columns["pm_visits"] = np.sum([columns[f"pm_visits[{s.label}]"] for s in services], axis=0)
    return columns
