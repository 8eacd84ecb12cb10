"""The files that a reference reads, and what their rows say."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._crosscheck.data_table import DataTable

INTERVALS, TYPES, COSTS, PAIRS = "intervals.csv", "types.csv", "costs.csv", "pairs.csv"


@dataclass(frozen=True)
class PartRow:
    """A row of ``parts.csv``: one thing to refit."""

    part: str
    form: str
    file: str = ""
    rows: str = ""  # The component whose rows of the file it takes; blank for all.
    robust: bool = False
    first: str = ""  # The margins of a copula.
    second: str = ""
    formula: str = "1"  # As the user wrote it, in the symbols of variables.csv.
    whole: bool = True  # False if only some of the formula's terms were chosen.
    offset: str = ""  # The column that holds it.
    by_row: bool = False  # Robust errors take each row as a cluster, and not each machine.
    errors: bool = True  # False if the standard errors hold more than the reference knows of.
    indexed: bool = False  # The costs are the logged ones over index.csv.
    step_sd: float = np.nan  # Of the penalty on the steps between bands.
    exponent: float = np.nan  # A machine ages (usage_rate / usual_usage) ** exponent times as fast.
    usual_usage: float = np.nan
    unknown_past: bool = False  # The machines of past.csv may have been overhauled before the log.
    memory: str = ""  # last or all, if the effective age comes from actions.csv.
    unchecked: str = ""  # Why there is no reference, if there is none.


@dataclass(frozen=True)
class TermRow:
    """What a parameter is in its part."""

    role: str = "own"  # Or intercept, effect, exponent, and for a random factor level and unseen.
    column: str = ""
    level: str = ""
    center: float = 0.0
    given: bool = False
    edge: float = np.nan  # Where a band ends.


@dataclass(frozen=True)
class Tables:
    parameters: pd.DataFrame  # The parameter table, and what each row is in its part.
    parts: pd.DataFrame
    data: dict[str, DataTable]  # By file name.
    small: dict[str, pd.DataFrame]  # Likewise.
