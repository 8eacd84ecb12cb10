"""A book's expected cash flows before any contract limit, from the engine that suits each case."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from fsc._arrays import Floats, Ints, chunks, group_rows, members_of
from fsc._contracts.book import Book
from fsc._contracts.cases import Cases
from fsc._contracts.terms import Terms
from fsc._engines.cash_flows import WHOLE_COVER, CashFlows, event_columns
from fsc._engines.grid.grid_counts import GridEngine
from fsc._engines.payments import Engine, Payments
from fsc._engines.renewal.renewal_counts import RenewalEngine
from fsc._engines.sampled import REPLICATES, SampledEngine, points_for
from fsc._process.process import Process
from fsc._process.states import HistoryStates, Rates
from fsc._work import one_thread, track

_BATCH_CELLS = 10_000_000
_FEWEST_CELLS = 500
_SAMPLED_PATHS = 50_000
# A renewal table takes as long as some hundred cases on the grid. It is made for a few intervals
# and durations in any event, and for more only where enough cases share one.
_FEW_TABLES, _CASES_PER_TABLE = 24, 200
# The renewal engine works once for each period, and the grid once for all.
_MOST_RENEWAL_WORK = 50_000


@one_thread()
def expected_flows(book: Book, edges: Floats = WHOLE_COVER, *, by_type: bool = False) -> CashFlows:
    """The cash flows in the periods between ``edges``, or by default in the whole cover.

    ``edges`` are rising times from today: one row for all contracts, or a row for each. Without
    ``by_type`` the event types are summed by role, which saves memory in a large book.
    """
    process, cases = book.model.process, book.cases
    edges = np.atleast_2d(edges)
    if len(edges) == 1:
        group, first = cases.distinct(process)
        edges = np.broadcast_to(edges, (len(cases), edges.shape[1]))
    else:
        group = first = np.arange(len(cases))
        edges = edges[book.contract]
    states, periods = HistoryStates(process), edges.shape[1] - 1
    roles, columns = event_columns(process, by_type)
    flows = CashFlows.zeros(roles, len(first), periods)
    distinct = cases.take(first)
    points = points_for(len(first), book.paths)
    batches = list(
        _sampled_batches(distinct, points)
        if process.is_sampled
        else _batches(process, book.all_terms, distinct, len(states), periods)
    )
    for rows, by_renewal in track(batches, len(batches), "Pricing"):
        part = distinct.take(rows)
        terms, rates = (
            book.all_terms[part.terms[0]],
            Rates.of(process, states, part.machines.profiles),
        )
        own = np.clip(edges[first[rows]].T, part.start, part.horizon)
        if process.is_sampled:
            copies = np.repeat(np.arange(len(part)), REPLICATES)
            part, own = part.take(copies), own[:, copies]
            engine: Engine = SampledEngine(process, states, rates, part, terms, points, book.seed)
        else:
            grid = partial(GridEngine, terms=terms, edges=own)
            engine = (RenewalEngine if by_renewal else grid)(process, states, rates, part)
        found = Payments(process, states, rates, part, terms).flows(engine, own, roles, columns)
        if process.is_sampled:
            error = found.price.reshape(-1, REPLICATES).std(axis=1, ddof=1) / np.sqrt(REPLICATES)
            found = replace(
                found.averaged(copies, np.full(len(copies), 1 / REPLICATES)), error=error
            )
        for whole, values in zip(flows.arrays, found.arrays, strict=True):
            whole[rows] = values
    return flows.take(group).averaged(book.contract, book.weight)


def _sampled_batches(cases: Cases, points: int) -> Iterator[tuple[Ints, bool]]:
    for rows in members_of(cases.terms):
        for block in chunks(len(rows), _SAMPLED_PATHS / REPLICATES / points):
            yield rows[block], False


def _batches(
    process: Process, all_terms: tuple[Terms, ...], cases: Cases, states: int, periods: int
) -> Iterator[tuple[Ints, bool]]:
    """Cases that one engine can take together in bounded memory, and whether it is the renewal."""
    schedule = cases.schedule
    visits = cases.span / schedule.interval
    paced = bool(process.minor and process.minor.wear.kappa)
    table, first = group_rows([cases.span, *[schedule.interval] * paced], len(cases))
    by_renewal = (np.bincount(table) >= _CASES_PER_TABLE)[table] | (len(first) <= _FEW_TABLES)
    by_renewal &= periods < 6 or periods * len(cases) < _MOST_RENEWAL_WORK
    for terms, rows in zip(all_terms, members_of(cases.terms), strict=False):
        if len(rows):
            own = cases if len(rows) == len(cases) else cases.take(rows)
            by_renewal[rows] &= RenewalEngine.supports(process, terms, own)
    # On the grid, cases with a like number of visits go together, so that few cells are empty.
    size = np.ceil(3 * np.log2(4 + visits * paced * ~schedule.irregular)).astype(int)
    keys = [cases.terms, by_renewal, np.where(by_renewal, table, 2 * size + schedule.irregular)]
    per_profile = states * (40 * states + 2 * len(process.kinds) + 2 * len(process.costs))
    for rows in members_of(group_rows(keys, len(cases))[0]):
        rows = rows[np.argsort(cases.machines.profile[rows], kind="stable")]
        is_new = np.diff(cases.machines.profile[rows], prepend=-1) != 0
        if process.frailty_variance and states > 1:
            is_new = np.full(len(rows), 8)
        points: Floats | int = 2 * periods + 40 * Payments.vary_with_time(
            process, all_terms[cases.terms[rows[0]]]
        )
        if not by_renewal[rows[0]]:
            points = points + 40 + 4 * visits[rows] * paced
        each = np.maximum(states * (200 + points * (12 + len(process.kinds))), 8 * visits[rows])
        cells = np.cumsum(is_new * per_profile + np.maximum(each, _FEWEST_CELLS))
        cuts = [0, *(np.flatnonzero(np.diff(cells // _BATCH_CELLS)) + 1), len(rows)]
        yield from ((rows[a:b], bool(by_renewal[rows[0]])) for a, b in pairwise(cuts))
