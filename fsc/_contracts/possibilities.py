"""What is not known of a machine, as a few possible values with their probabilities."""

import numpy as np

from fsc._arrays import Floats, Ints


class Possibilities:
    """Columns with a row per case. A contract has one case until something about it is unknown."""

    def __init__(self, columns: dict[str, Floats], size: int) -> None:
        self.columns = columns
        self.contract: Ints = np.arange(size)
        self.weight: Floats = np.ones(size)

    def split(self, name: str, contracts: Ints, values: Floats, chances: Floats) -> None:
        """Give each case of ``contracts`` one case for each of its row of ``values``."""
        shape = len(contracts), values.shape[-1]
        values, chances = np.broadcast_to(values, shape), np.broadcast_to(chances, shape)
        row = np.full(self.contract[-1] + 1, -1)
        row[contracts] = np.arange(len(contracts))
        row = row[self.contract]
        copies = np.where(row < 0, 1, shape[1])
        case = np.repeat(np.arange(len(row)), copies)
        which = np.arange(len(case)) - (np.cumsum(copies) - copies)[case]
        is_split = row[case] >= 0
        cell = row[case][is_split], which[is_split]
        weight, column = self.weight[case], self.columns[name][case]
        weight[is_split] *= chances[cell]
        column[is_split] = values[cell]
        possible = weight > 0
        case = case[possible]
        self.columns = {key: a[case] for key, a in self.columns.items()} | {name: column[possible]}
        self.contract, self.weight = self.contract[case], weight[possible]


def draw_cases(contract: Ints, weight: Floats, wanted: Ints, rng: np.random.Generator) -> Ints:
    """One case for each of the ``wanted`` contracts, by the cases' probabilities."""
    if len(contract) == contract[-1] + 1:
        return wanted
    # Each contract's weights add up to 1, so contract c has the stretch from c to c + 1.
    case = np.searchsorted(np.cumsum(weight), wanted + rng.random(len(wanted)))
    first, after = (np.searchsorted(contract, wanted, side) for side in ("left", "right"))
    return np.clip(case, first, after - 1)
