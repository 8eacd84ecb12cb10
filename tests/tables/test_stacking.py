import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsc._errors import DataError, FscWarning
from fsc._notes import collect
from fsc._tables.dates import read_dates
from fsc._tables.numbers import require_numbers
from fsc._tables.quantities import read_quantities
from fsc._tables.table import read_table

HEADER = "machine,time,cost\n"


@pytest.fixture
def folder(tmp_path):
    def folder(**files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return tmp_path

    return folder


def test_files_are_stacked_by_column_name_in_their_natural_order(folder):
    path = folder(
        part10="Cost,MACHINE,time\n30,C,3\n", part9=HEADER + "A,1,10.5\nB,2,20\nTotal,,30.5\n"
    )
    for source in (path, path / "part*.csv", [path / "part9.csv", path / "part10.csv"]):
        table = read_table(source)
        assert list(table.labels("machine")) == ["A", "B", "C"]
        assert list(require_numbers(table, "cost")) == [10.5, 20, 30]
        assert [(item.reason, item.rows) for item in table.left_out] == [("totals rows", 1)]


def test_a_folders_other_files_are_passed_over_and_named(folder):
    path = folder(log=HEADER + "A,1,10\n", machines="machine,site\nA,north\n", README="Hello")
    (path / "chart.png").touch()
    (path / "~$log.xlsx").touch()
    with collect() as notes:
        assert len(read_table(path, skip=[path / "machines.csv"])) == 1
    assert "did not stack chart.png, machines.csv" in notes[0].text
    with pytest.raises(DataError, match=r"machines\.csv has the columns machine, site"):
        read_table(path)


def test_each_file_has_its_own_decimal_mark(folder):
    path = folder(a=HEADER + "A,1.5,1.234\n", b="machine;time;cost\nB;2,5;1.234\n")
    assert list(require_numbers(read_table(path), "cost")) == [1.234, 1234]


def test_an_error_names_the_file_and_the_row_in_it(folder):
    table = read_table(folder(a=HEADER + "A,1,10\nA,2,10\n", b=HEADER + "B,2,ten\n"))
    with pytest.raises(DataError, match=r"b\.csv, row 2: 'ten'"):
        require_numbers(table, "cost")


def test_two_files_in_two_currencies_are_not_added(folder):
    table = read_table(folder(a=HEADER + "A,1,€10\n", b=HEADER + "B,2,£10\n"))
    with pytest.raises(DataError, match="mixes currencies"):
        require_numbers(table, "cost")


def test_rows_that_two_exports_share_are_warned_about_and_twins_within_one_are_not(folder):
    with collect() as notes:
        read_table(folder(a=HEADER + "A,1,10\nA,1,10\n", b=HEADER + "A,2,10\n"))
    assert not any(note.is_warning for note in notes)
    with pytest.warns(FscWarning, match=r"b\.csv, row 3: the exports overlap.*row 2 of .*a\.csv"):
        read_table(folder(b=HEADER + "A,2,10\nA,1.0,10.00\n"))


def test_a_column_or_the_rows_that_one_file_lacks_are_warned_about(folder):
    path = folder(a=HEADER + "A,1,10\n", b="machine,time,amount\nB,2,20\n", c=HEADER)
    with collect() as notes:
        table = read_table(path)
    warnings = " ".join(note.text for note in notes if note.is_warning)
    assert "Column 'cost' is not in" in warnings
    assert "c.csv has a header" in warnings
    np.testing.assert_array_equal(require_numbers(table, "cost", allow_blank=True), [10, np.nan])


def test_typed_and_written_cells_stack_into_one_column(folder):
    typed = {"date": pd.to_datetime(["2021-03-04"]), "run": pd.to_timedelta(["36h"]), "cost": 1.234}
    path = folder(a="date;run;cost\n25.03.2021;12 h;1.234,5\n") / "a.csv"
    table = read_table([pd.DataFrame(typed), path])
    assert list(read_dates(table, "date").astype("M8[D]").astype(str)) == [
        "2021-03-04",
        "2021-03-25",
    ]
    assert list(read_quantities(table, "run", unit="hours")[0]) == [36, 12]
    assert list(require_numbers(table, "cost")) == [1.234, 1234.5]


@settings(max_examples=25)
@given(st.lists(st.integers(-(10**7), 10**7), min_size=2, max_size=12), st.data())
def test_cutting_a_frame_in_two_changes_no_amount(cents, data):
    frame = pd.DataFrame({"machine": "A", "event": "pump", "cost": np.array(cents) / 100})
    cut = data.draw(st.integers(1, len(frame) - 1))
    table = read_table([frame[:cut], frame[cut:].astype(str).iloc[:, ::-1]])
    assert list(require_numbers(table, "cost")) == list(frame["cost"])
