"""What a contract limit leaves of the expected payments, and of a change in them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Floats, Ints, chunks, count_before, run_starts
from fsc._contracts.book import Book
from fsc._engines.cash_flows import ROLES, CashFlows, roles_of_kinds
from fsc._engines.simulated import PATHS_AT_ONCE, Paid, SimulatedBook
from fsc._engines.simulator import generator
from fsc._history.log import Role
from fsc._history.timeline import TIME_TOLERANCE
from fsc._work import track

_EVENTS_AT_ONCE = 2_000_000
_EVENTS_IN_ALL = 20_000_000
_FEWEST_PATHS = 50


def _samples(
    book: Book, flows: CashFlows, most: int, seed: int
) -> Iterator[tuple[Ints, Iterator[Paid]]]:
    """Batches of paths of the limited contracts: each path's contract, and their events."""
    limited = np.flatnonzero(book.mean(np.isfinite(book.cases.limit).astype(float)))
    events = flows.counts[limited].sum() + len(limited)
    paths = int(np.clip(_EVENTS_IN_ALL / events, _FEWEST_PATHS, most))
    at_once = min(_EVENTS_AT_ONCE * len(limited) / events, PATHS_AT_ONCE)
    payer, rng = SimulatedBook(book), generator(seed)
    blocks = list(chunks(paths * len(limited), at_once))
    for block in track(blocks, len(blocks), "Simulating the limit"):
        contract = limited[np.arange(block.start, block.stop) // paths]
        yield contract, payer.events(contract, rng)


def under_limit(
    book: Book, flows: CashFlows, edges: Floats, *, most_paths: int = 200_000, seed: int = 0
) -> CashFlows:
    """``flows`` between ``edges``, each payment times the share of it that simulation pays."""
    if not book.is_limited:
        return flows
    edges = np.broadcast_to(edges, (len(book), edges.shape[-1]))
    process = book.model.process
    column = roles_of_kinds(process) if flows.roles == ROLES else np.arange(len(process.kinds))
    sums = np.zeros((2, flows.payments.size))
    for contract, events in _samples(book, flows, most_paths, seed):
        for event in events:
            paying = np.flatnonzero(event.unlimited)
            own, time = contract[event.path[paying]], event.time[paying]
            period = (time[:, None] > edges[own] * (1 + TIME_TOLERANCE)).sum(axis=1) - 1
            inside = (period >= 0) & (period < edges.shape[1] - 1)
            cell = (own, period, column[event.kind[paying]])
            index = np.ravel_multi_index(tuple(a[inside] for a in cell), flows.payments.shape)
            np.add.at(sums[0], index, event.amount[paying][inside])
            np.add.at(sums[1], index, event.unlimited[paying][inside])
    paid, unlimited = sums.reshape(2, *flows.payments.shape)
    # A cell that no simulated event met takes the share of its period, or else of its contract.
    share = np.ones(1)
    for axes in (1, 2), (2,), ():
        part, whole = (values.sum(axis=axes, keepdims=True) for values in (paid, unlimited))
        share = np.where(whole > 0, part / np.maximum(whole, 1e-300), share)
    return replace(flows, payments=flows.payments * share)


@dataclass(frozen=True)
class PassThrough:
    """How much of a small change in the ``capped`` book's price reaches the limited one's.

    In the capped book no one failure is paid more than the limit ``L``, and the sum ``S`` is
    free. With ``X`` an event's payment, more events raise ``E[min(S, L)]`` in proportion to
    ``E[sum of min(S, L) - min(S - X, L)]`` (Mecke's formula), and dearer events in proportion to
    ``E[sum of X; S < L]``. Under discounting, both also use the limit up sooner. Arrays are by
    contract and role.
    """

    capped: Book
    frequency: Floats
    size: Floats

    @classmethod
    def of(cls, book: Book, flows: CashFlows, seed: int) -> "PassThrough":
        shape = len(book), len(ROLES)
        if not book.is_limited:
            return cls(book, np.ones(shape), np.ones(shape))
        group, first = book.distinct()
        distinct, cap = book.take(first), float(book.cases.limit.max())
        limit, role = (
            distinct.cases.limit[run_starts(distinct.contract)],
            roles_of_kinds(book.model.process),
        )
        sums = np.zeros((4, len(first) * len(ROLES)))
        for contract, stream in _samples(distinct, flows.take(first), 20_000, seed):
            events = list(stream)
            path, kind, cost, worth = (
                np.concatenate([getattr(event, name) for event in events])
                for name in ("path", "kind", "nominal", "unlimited")
            )
            paying = np.flatnonzero(cost > 0)
            order = paying[np.argsort(path[paying], kind="stable")]
            path, kind, cost, worth = path[order], kind[order], cost[order], worth[order]
            if not len(path):
                continue
            one_more, dearer = _effects(path, cost, worth, limit[contract[path]])
            own_cap = np.where(role[kind] == ROLES.index(Role.VISIT), np.inf, cap)
            values = (
                *(one_more, worth * np.minimum(own_cap / cost, 1)),
                *(dearer, worth * (cost < own_cap)),
            )
            for total, value in zip(sums, values, strict=True):
                total += np.bincount(contract[path] * len(ROLES) + role[kind], value, len(total))
        shares = np.where(sums[1::2] > 0, sums[::2] / np.maximum(sums[1::2], 1e-300), 1.0)
        frequency, size = shares.reshape(2, len(first), len(ROLES))[:, group]
        terms = tuple(terms.capped(cap) for terms in book.all_terms)
        return cls(replace(book, all_terms=terms) if cap < np.inf else book, frequency, size)


def _effects(path: Ints, cost: Floats, worth: Floats, limit: Floats) -> tuple[Floats, Floats]:
    """What each event adds to its path's present value: by happening, and per unit of log size.

    The events are in order of path and time. Let ``G(c)`` be the present value of a path's first
    ``c`` of cost, ``C`` the cost up to and with an event ``X``, and ``d`` its discount. Without it,
    what lies between ``max(L, C)`` and ``L + X`` would have been paid, so it adds

        d * clip(L - (C - X), 0, X) - max(G(L + X) - G(max(L, C)), 0)

    If it is paid in full, a dearer one adds ``X * (d - d at L)``, where ``d`` is 0 past the end.
    """
    first = run_starts(path)
    own = np.cumsum(first) - 1
    before = count_before(cost, first)
    discount, left = worth / cost, limit - before
    # All paths lie end to end on one axis of cost, so that one interpolation serves them.
    spent, value = np.r_[0, np.cumsum(cost)], np.r_[0, np.cumsum(worth)]
    start, total = spent[:-1][first][own], np.bincount(own, cost)[own]

    def worth_of_first(amount: Floats) -> Floats:
        return np.interp(start + np.minimum(amount, total), spent, value)

    displaced = worth_of_first(limit + cost) - worth_of_first(np.maximum(limit, before + cost))
    reaches = (left > 0) & (left <= cost)
    at_limit = np.bincount(own, discount * reaches)[own]
    return (
        discount * np.clip(left, 0, cost) - np.maximum(displaced, 0),
        cost * (discount - at_limit) * (left > cost),
    )
