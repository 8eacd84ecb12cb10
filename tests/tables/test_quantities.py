import datetime

import pandas as pd
import pytest

from fsc._errors import DataError
from fsc._tables.quantities import parse_quantity, read_quantities
from fsc._tables.table import read_table


def quantities(*cells, unit=None):
    values, unit = read_quantities(
        read_table(pd.DataFrame({"id": "A", "x": cells})), "x", unit=unit
    )
    return list(values), unit


@pytest.mark.parametrize(
    "cell",
    [
        *("1660.5 h", "1660.5h", "1,660.5 hrs", "1.660,5 Std.", "1660:30", "1660:30:00"),
        *("69 days 04:30:00", "1660 h 30 min", "1660h30m", "P69DT4H30M", "99630 min"),
        datetime.timedelta(hours=1660.5),
        pd.Timedelta(hours=1660.5),
    ],
)
def test_a_duration_is_read_however_it_is_written(cell):
    assert quantities(cell, unit="hours") == ([pytest.approx(1660.5, rel=1e-14)], "hours")


def test_mixed_units_become_the_commonest_and_plain_numbers_have_none():
    assert quantities("10 km", "20 km", "100 mi") == ([10, 20, pytest.approx(160.9344)], "km")
    assert quantities("10 h", "20") == ([10, 20], "hours")
    assert quantities("10", "20") == ([10, 20], None)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("10 h", "20 h", "30 km"), "row 3: '30 km'.* is in km, but the other times are in hours"),
        (("10 h", "2 days", "30"), "row 3: '30'.* has no unit"),
        (("10 h", "3 m"), "row 2: '3 m'.* is not a number"),  # Minutes, months, metres or miles.
    ],
)
def test_units_that_cannot_be_reconciled_stop(cells, message):
    with pytest.raises(DataError, match=message):
        quantities(*cells)


def test_an_option_is_converted_to_the_unit_of_the_log():
    assert parse_quantity("2 days", "--until", "hours") == 48
    with pytest.raises(DataError, match="has a unit, but the log's times have none"):
        parse_quantity("2 days", "--until", None)
