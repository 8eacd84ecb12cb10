import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def repairs():
    """Six machines with three repairs a year from 2018 to 2021, costing 72,000 in all.

    That is 3,000 per machine and year, or 2,400 above a deductible of 200.
    """
    number = np.arange(72)
    days = 40 + 120 * (number // 6) + 11 * (number % 6)
    return pd.DataFrame(
        {
            "machine": [f"K{n % 6}" for n in number],
            "date": pd.Timestamp("2018-01-01") + pd.to_timedelta(days, "D"),
            "event": "repair",
            "cost": 1000.0 + np.tile([-40, -20, 0, 20, 40, 30, -30, 0], 9),
        }
    )


@pytest.fixture
def machines():
    names = [f"K{n}" for n in range(6)]
    return pd.DataFrame(
        {"machine": names, "commissioned": "2018-01-01", "observed_until": "2022-01-01"}
    )
