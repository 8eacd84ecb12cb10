"""Rows at one instant become events: ties add up, credit notes net, minor types join."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Bools, Floats, Ints, count_before, group_rows, run_ends, run_starts, sum_by
from fsc._history.log import Log, Role
from fsc._notes import note, warn
from fsc._tables.left_out import LeftOut
from fsc._words import amount, counted, listed, natural_order


@dataclass(frozen=True)
class EventType:
    """A kind of event. ``parts`` are the minor types that a joint failure is made of."""

    label: str
    role: Role
    parts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Events:
    """Events in order of machine and time."""

    types: tuple[EventType, ...]
    instant: Ints
    type: Ints  # Position in ``types``.
    cost: Floats  # NaN is unknown.
    # Joint failures logged as two rows: their positions here, and the cost of each part.
    pair: Ints
    pair_costs: Floats
    # With --reported-col, the machine's age when the first of the event's rows entered the log.
    reported: Floats | None = None


@dataclass
class _Rows:
    instant: Ints
    type: Ints
    cost: Floats
    rank: Ints  # Which of several failures at one instant the row belongs to.
    row: Ints

    def take(self, which: np.ndarray) -> "_Rows":
        return _Rows(*(column[which] for column in vars(self).values()))


def merge_rows(log: Log, rows: Ints, instant: Ints) -> tuple[Events, list[LeftOut]]:
    """Make events of the log's ``rows``, which are sorted by ``instant``."""
    types, type_of_label = _plain_types(log, rows)
    cost = np.full(len(rows), np.nan) if log.cost is None else log.cost[rows]
    found = _Rows(
        instant, type_of_label[log.label.codes[rows]], cost, np.zeros(len(rows), np.int32), rows
    )
    starts = run_starts(instant)
    alone = starts & run_ends(starts) & ~(cost < 0)
    lone = found.take(alone)
    parts, left_out = _add_ties(log, types, found.take(~alone))
    shared, pair, pair_costs = _join(log, types, parts, left_out)

    order = np.argsort(np.concatenate([lone.instant, shared.instant]), kind="stable")
    position = np.empty_like(order)
    position[order] = np.arange(len(order))
    events = Events(
        tuple(types),
        np.concatenate([lone.instant, shared.instant])[order],
        np.concatenate([lone.type, shared.type])[order],
        np.concatenate([lone.cost, shared.cost])[order],
        position[len(lone.instant) + pair],
        pair_costs,
        None if log.reported is None else log.reported[np.append(lone.row, shared.row)[order]],
    )
    return events, left_out


def _plain_types(log: Log, rows: Ints) -> tuple[list[EventType], Ints]:
    """A type per minor label and service, one for other visits and one for all overhauls."""
    labels = [str(label) for label in log.label.categories]
    codes = log.label.codes[rows]
    counts = np.bincount(codes, minlength=len(labels))
    role_of = np.zeros(len(labels), dtype=np.int8)
    role_of[codes] = log.role[rows]
    used = sorted(np.flatnonzero(counts), key=lambda code: natural_order(labels[code]))
    types: list[EventType] = []
    type_of_label = np.full(len(labels), -1, dtype=np.int32)
    for code in used:
        if role_of[code] == Role.MINOR or labels[code] in log.services:
            type_of_label[code] = len(types)
            parts = log.joint.get(labels[code], ())
            types.append(EventType(labels[code], Role(role_of[code]), parts))
    used = [code for code in used if type_of_label[code] < 0]
    for role, noun in (Role.CATASTROPHIC, "catastrophic failure"), (Role.VISIT, "visit"):
        if members := [code for code in used if role_of[code] == role]:
            name = labels[max(members, key=lambda code: counts[code])]
            if len(members) > 1:
                note(
                    f"The labels {listed([labels[code] for code in members])} "
                    f"({counted(counts[members].sum(), 'row')}) are one kind of {noun}, "
                    f"called '{name}'."
                )
            type_of_label[members] = len(types)
            types.append(EventType(name, role))
    return types, type_of_label


def _leading(log: Log, rows: _Rows, starts: Bools) -> _Rows:
    """The first of each run of rows. It stands for the one in the log that was reported first."""
    leading = rows.take(starts)
    if log.reported is not None:
        leading.row = rows.row[np.lexsort((log.reported[rows.row], np.cumsum(starts)))][starts]
    return leading


def _is_minor(types: list[EventType], rows: _Rows) -> np.ndarray:
    return np.array([kind.role == Role.MINOR for kind in types], dtype=bool)[rows.type]


def _add_ties(log: Log, types: list[EventType], rows: _Rows) -> tuple[_Rows, list[LeftOut]]:
    """One row per type and instant, or per failure when ties are counted."""
    rows = rows.take(np.lexsort((-rows.cost, rows.type, rows.instant)))
    if log.count_ties:
        # A credit note is no failure of its own: it goes with the dearest one.
        separate = (_is_minor(types, rows) & ~(rows.cost < 0)).astype(np.int32)
        rows.rank = count_before(separate, run_starts(rows.instant, rows.type)) * separate
        rows = rows.take(np.lexsort((rows.rank, rows.type, rows.instant)))
    starts = run_starts(rows.instant, rows.type, rows.rank)
    group, groups = np.cumsum(starts) - 1, int(starts.sum())
    size = np.bincount(group, minlength=groups)
    known = sum_by(group, np.nan_to_num(rows.cost), groups)
    # An invoice and its credit notes cancel to zero, not to a rounding error either side of it.
    known[np.abs(known) < 1e-12 * sum_by(group, np.abs(np.nan_to_num(rows.cost)), groups)] = 0
    blank = sum_by(group, np.isnan(rows.cost), groups) > 0
    credits = sum_by(group, rows.cost < 0, groups)
    only_credit = credits == size
    negative = known < 0
    merged = _leading(log, rows, starts)
    merged.cost = np.where(blank | negative, np.nan, known)

    tied = int((size - 1)[~only_credit].sum())
    if tied:
        cure = "" if log.count_ties else " Use --ties count if they are separate failures."
        note(
            f"{counted(tied, 'row')} had the machine, time and type of another row: each such "
            f"group is one event, and its costs are added up.{cure}"
        )
    if netted := credits[~negative].sum():
        note(f"{counted(netted, 'negative cost')} netted against the same event's other rows.")
    if negative.any():
        warn(
            f"{log.source}: negative costs of {amount(known[negative].sum())} in all have nothing "
            "to net against and are left out "
            f"(rows {listed(np.sort(log.rows[merged.row[negative]]))}). "
            "A credit note alone is not counted as an event. To net it, give it the time and "
            "type of its invoice."
        )
    return merged.take(~only_credit), [
        LeftOut("merged into an event of the same type", tied),
        LeftOut("negative cost", int(size[only_credit].sum()), known[negative].sum()),
        LeftOut(PARTLY_KNOWN, 0, known[blank & ~negative].sum()),
    ]


PARTLY_KNOWN = "cost of an event that is partly unknown"


def _join(
    log: Log, types: list[EventType], rows: _Rows, left_out: list[LeftOut]
) -> tuple[_Rows, Ints, Floats]:
    """Make one failure of the minor types at each instant, adding its type to ``types``."""
    apart = np.where(_is_minor(types, rows), -1, rows.type)
    order = np.lexsort((rows.type, rows.rank, apart, rows.instant))
    rows = rows.take(order)
    starts = run_starts(rows.instant, apart[order], rows.rank)
    first = np.flatnonzero(starts)
    group = np.cumsum(starts) - 1
    size = np.bincount(group, minlength=len(first))
    events = _leading(log, rows, starts)
    events.cost = sum_by(group, rows.cost, len(first))
    known = sum_by(group, np.nan_to_num(rows.cost), len(first))
    left_out.append(LeftOut(PARTLY_KNOWN, 0, known[np.isnan(events.cost)].sum()))
    left_out.append(LeftOut("merged into a joint failure", int((size - 1).sum())))

    plain = list(types)
    names = {frozenset(parts): name for name, parts in reversed(list(log.joint.items()))}
    code_of = {frozenset(kind.parts): code for code, kind in enumerate(types) if kind.parts}
    for width in np.unique(size[size > 1]):
        which = np.flatnonzero(size == width)
        members = rows.type[first[which, None] + np.arange(width)]
        combination, example = group_rows(list(members.T), len(which))
        codes = []
        for row in members[example]:
            parts = frozenset(p for code in row for p in plain[code].parts or [plain[code].label])
            if parts not in code_of:
                ordered = tuple(sorted(parts, key=natural_order))
                code_of[parts] = len(types)
                types.append(EventType(names.get(parts, "+".join(ordered)), Role.MINOR, ordered))
            codes.append(code_of[parts])
        events.type[which] = np.array(codes)[combination]
    if joined := int((size > 1).sum()):
        note(
            f"{counted(size[size > 1].sum(), 'row')} of different minor types at one instant "
            f"make {counted(joined, 'joint failure')}."
        )
    is_total = np.array([bool(kind.parts) for kind in plain], dtype=bool)[rows.type]
    pair = np.flatnonzero((size == 2) & (sum_by(group, is_total, len(first)) == 0))
    return events, pair, rows.cost[first[pair, None] + np.arange(2)]
