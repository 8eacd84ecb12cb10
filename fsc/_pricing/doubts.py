"""What a quote leaves out because the log cannot show it."""

import numpy as np

from fsc._contracts.book import Book
from fsc._formulas.history_terms import AGE
from fsc._history.log import Role
from fsc._notes import note, warn
from fsc._process.estimates import NONE_SEEN
from fsc._words import counted

_FEW_IN_LAYER = 10
_FEW_OVERHAULS = 0.02  # Per contract.


def raise_doubts(book: Book, *, with_interval: bool) -> None:
    contract = book.terms.contract
    if gone := (~book.quoted.in_service).sum():
        note(
            f"{counted(gone, 'quote')} for machines that left service before the log ended: they "
            "have in_service false, and belong in no total."
        )
    if contract.fee_index:
        note("--fee-index changes how the fee is spread, not the price. --period shows the fees.")
    if book.model.training and book.terms.has_costs:
        if contract.deductible:
            _doubt_layer(book)
        if with_interval:
            _doubt_overhauls(book)


def _doubt_layer(book: Book) -> None:
    process, terms = book.model.process, book.terms
    paid = [
        k
        for k, pays in zip(process.kinds, terms.pays, strict=True)
        if pays and k.role != Role.VISIT
    ]
    machines = book.cases.machines
    rows = np.unique(np.linspace(0, len(book) - 1, 200).astype(int))
    frame = book.quoted.frame.iloc[rows].assign(
        **{AGE: book.mean(machines.age + book.cases.horizon / 2)[rows]}
    )
    costs = [process.costs[name] for name in {name for kind in paid for name in kind.margins}]
    fitted = [cost for cost in costs if cost.estimates.observations and cost.distribution.term]
    above = sum(cost.observed_above(terms.contract.deductible, frame).max() for cost in fitted)
    if fitted and above < _FEW_IN_LAYER < sum(cost.estimates.observations for cost in fitted) / 3:
        warn(
            f"Only about {above:.0f} of the log's costs reach --deductible "
            f"{terms.contract.deductible:g}, so the price of failures rests on the shape of the "
            "tail, not on experience."
        )


def _doubt_overhauls(book: Book) -> None:
    """None seen in the exposure ``E`` still allows a rate of ``NONE_SEEN / E``."""
    process, training, cases = book.model.process, book.model.training, book.cases
    if process.catastrophic or not process.minor or not training or book.terms.contract.cover:
        return
    most = NONE_SEEN / training.exposure * float((cases.horizon - cases.failures_from).max())
    if most < _FEW_OVERHAULS:
        return
    wears = np.diff(process.minor.wear.baseline.hazard(training.oldest * np.array([0.1, 1]))) > 0
    matters = most >= 2 * _FEW_OVERHAULS and process.kind_index(Role.VISIT) is not None
    (warn if wears.item() and matters else note)(
        f"The log has no catastrophic failure, so prices and intervals hold none. A log of this "
        f"size cannot rule out {most:.2g} per contract: if an overhaul can happen, up to "
        f"{most:.0%} of its cost may be hiding in each price."
    )
