"""Machines that were observed in several windows, with pauses between them."""

import numpy as np

from fsc._arrays import Bools, Floats, Ints, run_ends, run_starts
from fsc._history.log import Pauses


def pauses_of_marks(
    machine: Ints, time: Floats, is_entry: Bools, is_end: Bools
) -> tuple[Pauses, Ints]:
    """The pauses from an end row to the machine's next entry row, and the rows that bound them."""
    rows = np.flatnonzero(is_entry | is_end if is_entry.any() else is_entry)
    rows = rows[np.lexsort((is_entry[rows], time[rows], machine[rows]))]
    first = run_starts(machine[rows])
    resumes = is_end[rows[:-1]] & is_entry[rows[1:]] & ~first[1:]
    # An end before an entry, and nothing else, is one window the wrong way round.
    at = np.flatnonzero(resumes & ~(first[:-1] & run_ends(first)[1:]))
    ends, entries = rows[at], rows[at + 1]
    return Pauses(machine[ends], time[ends], time[entries]), np.concatenate([ends, entries])


def pauses_of_windows(machine: Ints, since: Floats, until: Floats) -> tuple[Pauses, Ints, Ints]:
    """From windows in any order: the pauses, each machine's first and last, in machine order."""
    order = np.lexsort((np.nan_to_num(since, nan=-np.inf), machine))
    first = run_starts(machine[order])
    last = run_ends(first)
    before, after = order[~last], order[~first]
    return Pauses(machine[after], until[before], since[after]), order[first], order[last]
