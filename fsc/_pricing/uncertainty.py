"""How the uncertainty of the parameters reaches a price: the delta method."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fsc._arrays import Floats
from fsc._contracts.book import Book
from fsc._contracts.records import Records
from fsc._engines.renewal.engine import expected_costs
from fsc._history.fleet import Fleet
from fsc._work import track


def price_shifts(book: Book, price: Floats, source: object) -> Iterator[Floats]:
    """The change in each price for one standard error, along each independent direction.

    ``source`` is what the machines came from. A fleet's record is judged again under each change:
    if the baseline is really higher, the same failures speak less against a machine.
    """
    model = book.model
    records = Records(model.process, source) if isinstance(source, Fleet) else None
    total = sum(len(part.estimates.names) for part in model.process.parts.values())
    for part, nudged, share in track(model.process.nudged(), total, "Parameter uncertainty"):
        if part.startswith("copula") and not book.terms.layered:
            continue
        moved = replace(book, model=replace(model, process=nudged))
        if records and part == "minor":
            machines = records.judged_again(nudged, book.machines, np.arange(len(book)))
            moved = replace(moved, machines=machines)
        yield (expected_costs(moved)[:, 2:].sum(axis=1) - price) / share


def relative_error(book: Book, price: Floats, source: object) -> Floats:
    """The standard error of the log of each price."""
    variance = np.zeros(len(price))
    for shift in price_shifts(book, price, source):
        variance += shift**2
    return np.sqrt(variance) / np.maximum(price, 1e-300)
