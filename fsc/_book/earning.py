"""How much of each fee is still to be earned."""

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints
from fsc._book.standing import Register
from fsc._notes import collect

EARNINGS = ("cost", "time")
_CURVE_CONTRACTS, _CURVE_STEPS = 1_000, 20


def unearned_shares(register: Register, running: Bools, earning: str) -> Floats:
    """By time, or by the cost that was expected when the contract began."""
    contracts = register.contracts
    left = contracts.stop - np.maximum(contracts.start, 0)
    shares = running * left / (contracts.end - contracts.start)
    rows = np.flatnonzero(running & (contracts.start < 0))
    if earning == "cost" and len(rows):
        with collect(silent=True):
            for part in register.standing(rows, contracts.start[rows], contracts.end[rows]):
                times = contracts.start, np.zeros(len(contracts)), contracts.stop, contracts.end
                costs = part.flows(np.column_stack(times)[part.rows]).payments.sum(axis=2)
                whole, by_time = costs.sum(axis=1), shares[part.rows]
                shares[part.rows] = np.divide(costs[:, 1], whole, out=by_time, where=whole > 0)
    return shares


def earning_curve(register: Register, rows: Ints, earning: str) -> pd.DataFrame:
    """The share of the cost that falls in each share of the duration, on a sample of ``rows``."""
    contracts, elapsed = register.contracts, np.linspace(0, 1, _CURVE_STEPS + 1)
    # One contract for a machine, since its state is taken at that contract's start.
    rows = rows[~pd.Index(contracts.frame["machine"].to_numpy()[rows]).duplicated()]
    rows = rows[:: max(-(-len(rows) // _CURVE_CONTRACTS), 1)]
    costs = np.zeros(_CURVE_STEPS)
    with collect(silent=True):
        known = np.minimum(contracts.start[rows], 0)
        for part in register.standing(rows, known, contracts.end[rows]) if len(rows) else ():
            start, end = contracts.start[part.rows, None], contracts.end[part.rows, None]
            costs += part.flows(start + (end - start) * elapsed).payments.sum(axis=(0, 2))
    by_cost = np.r_[0, np.cumsum(costs)] / costs.sum() if costs.any() else elapsed
    earned = by_cost if earning == "cost" else elapsed
    return pd.DataFrame({"elapsed": elapsed, "cost": by_cost, "earned": earned})
