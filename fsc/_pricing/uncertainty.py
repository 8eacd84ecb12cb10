"""How the uncertainty of the parameters reaches a price: the delta method."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fsc._arrays import Floats
from fsc._engines.renewal.engine import Book, expected_costs
from fsc._history.fleet import Fleet
from fsc._process.machines import expected_failures, fleet_intervals
from fsc._work import track


def price_shifts(book: Book, price: Floats, source: object) -> Iterator[Floats]:
    """The change in each price for one standard error, along each independent direction.

    ``source`` is what the machines came from. A fleet's record is judged again under each change:
    if the baseline is really higher, the same failures speak less against a machine.
    """
    model = book.model
    rated = isinstance(source, Fleet) and model._frailty_variance
    intervals = fleet_intervals(model, source) if isinstance(source, Fleet) and rated else None
    total = sum(len(part.estimates.names) for part in model._parts.values())
    for part, nudged, share in track(model._nudged(), total, "Parameter uncertainty"):
        if part.startswith("copula") and not book.terms.layered:
            continue
        moved = replace(book, model=nudged)
        if intervals is not None and part == "minor":
            record = expected_failures(nudged, intervals, len(book))
            moved = replace(moved, machines=replace(book.machines, expected_failures=record))
        yield (expected_costs(moved)[:, 2:].sum(axis=1) - price) / share


def relative_error(book: Book, price: Floats, source: object) -> Floats:
    """The standard error of the log of each price."""
    variance = np.zeros(len(price))
    for shift in price_shifts(book, price, source):
        variance += shift**2
    return np.sqrt(variance) / np.maximum(price, 1e-300)
