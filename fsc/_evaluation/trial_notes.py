"""Saying which machines and events a back-test left out, or took in a way of its own."""

import numpy as np

from fsc._arrays import sum_by
from fsc._contracts.claims import Claims, Payer
from fsc._contracts.contract import Contract
from fsc._errors import DataError
from fsc._evaluation.cut import Cut
from fsc._evaluation.window import Window
from fsc._history.log import Role
from fsc._notes import note, warn
from fsc._words import counted, key, listed

_VISITS_APART = 0.1


def account_for_machines(cut: Cut, window: Window, contract: Contract) -> None:
    log = cut.fleet._log
    if not len(window.machine):
        raise DataError(
            f"{log.source}: no machine is observed both before {cut.split} and in the cover that "
            "follows. Choose an earlier --split."
        )
    at_risk = sum_by(window.machine, window.stop - window.start, len(cut.fleet))
    has_gap = (
        np.bincount(window.machine[window.start > contract.starts_after], minlength=len(at_risk))
        > 0
    )
    no_row = (
        np.bincount(log.machine[log.time <= cut.ages[log.machine]], minlength=len(at_risk)) == 0
    )
    for which, text in (
        (~cut.known, "first observed at or after the split: left out"),
        (cut.known & (at_risk == 0), "not observed during the contract: in the fit only"),
        (
            (at_risk > 0) & (at_risk < contract.duration * (1 - 1e-9)),
            "observed for part of the contract: priced for it",
        ),
        (has_gap, "with gaps in the time at risk: the gaps are not priced"),
        (
            no_row & cut.known & bool(log.row_covariates) & (log.start is None),
            "with no row before the split: their covariates, and nothing else, come from their "
            "first row after it",
        ),
    ):
        if which.any():
            note(f"{counted(which.sum(), 'machine')} {text}.")


def account_for_events(cut: Cut, claims: Claims, payer: Payer, priced_visits: int) -> None:
    types, kinds = cut.fleet._timeline.events.types, cut.fleet._timeline.events.type[claims.event]
    count = np.bincount(kinds, minlength=len(types))
    before = cut.past._timeline.events.types
    seen = {key(t.label) if t.role == Role.MINOR else t.role for t in before}
    new = [
        code
        for code, kind in enumerate(types)
        if count[code] and not {key(kind.label), kind.role} & seen
    ]
    if new:
        note(
            f"{counted(count[new].sum(), 'covered event')} of types first seen after the split "
            f"({listed([types[code].label for code in new], 4)}): in the costs, and in no fit."
        )
    is_visit = np.array([kind.role == Role.VISIT for kind in types])
    visits = round(np.sum(is_visit[kinds] * payer.terms.not_lapsed(claims.time)))
    apart = abs(visits - priced_visits) > _VISITS_APART * max(priced_visits, 10)
    if apart and (is_visit & payer.cover(cut.fleet).pays()).any():
        warn(
            f"The prices hold {counted(priced_visits, 'visit')} and the log shows {visits:,} in "
            "the same time, which moves every loss ratio. Set --pm-interval, or judge failures "
            "alone with --cover failures."
        )
    if payer.contract.inflation:
        note("Logged costs include inflation already, so it applies to prices and unit costs only.")
    if payer.contract.lapse:
        note("The log shows no cancellations, so each cost counts by the chance of none before it.")
