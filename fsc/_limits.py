"""The sizes beyond which a job is refused before its memory is spent."""

from fsc._errors import LimitError

ROWS = 100_000_000
FAILURE_TYPES = 200
MODEL_COLUMNS = 2_000
DESIGN_CELLS = 400_000_000
TARIFF_ROWS = 100_000
GRID_ROWS = 10_000_000
VISITS = 10_000
HISTORY_STATES = 256
COUNT_CAP = 10
OVERHAULS = 100
SIMULATED_EVENTS = 100_000
PATHS = 1_000_000_000


def check_limit(size: float, limit: int, what: str, cure: str) -> None:
    """Refuse ``size`` of ``what`` if it is over ``limit``."""
    if size > limit:
        raise LimitError(f"{size:,.0f} {what} are over the limit of {limit:,}. {cure}")
