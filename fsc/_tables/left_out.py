"""The account of rows that were not used."""

from dataclasses import dataclass


@dataclass(frozen=True)
class LeftOut:
    """Rows of the file that are not in the log."""

    reason: str
    rows: int
    cost: float = 0.0
