import datetime
import gzip
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import xlsxwriter

from fsc._errors import DataError, FscWarning, LimitError
from fsc._notes import collect
from fsc._tables import unpack
from fsc._tables.dates import is_dated, read_dates
from fsc._tables.numbers import read_numbers, require_numbers
from fsc._tables.table import read_table

FRAME = pd.DataFrame(
    {
        "machine": ["007", "Köln", None],
        "date": pd.to_datetime(["2021-03-04 00:00", "2021-03-05 10:30", None]),
        "cost": [1.234, np.nan, 2000.0],
        "flag": [True, False, True],
        "size": [1, 2, 2],
    }
)
IN_R = """
log <- data.frame(
  machine = c("007", "K\\u00f6ln", NA),
  date = as.POSIXct(c("2021-03-04 00:00", "2021-03-05 10:30", NA), tz = "Europe/Brussels"),
  cost = c(1.234, NA, 2000), flag = c(TRUE, FALSE, TRUE), size = c(1L, 2L, 2L),
  day = as.Date(c("2021-03-04", NA, "1999-12-31")), zone = factor(c(20, NA, 10)), n = 1:3)
other <- data.frame(x = 1)
saveRDS(log, "log.rds"); saveRDS(log, "xz.rds", compress = "xz")
saveRDS(log, "ascii.rds", ascii = TRUE)
class(log) <- c("tbl_df", "tbl", "data.frame")
save(log, file = "one.RData"); save(log, other, file = "two.RData")
saveRDS(1:3, "vector.rds"); saveRDS(data.frame(x = 1:2e9), "huge.rds")
"""


def assert_is_the_frame(table):
    assert list(table.labels("machine")[:2]) == ["007", "Köln"]
    assert list(table.labels("machine").isna()) == [False, False, True]
    assert list(table.labels("size")) == ["1", "2", "2"]
    assert list(table.labels("flag")) == ["TRUE", "FALSE", "TRUE"]
    assert list(table.covariate("flag")) == [1.0, 0.0, 1.0]
    assert is_dated(table, "date")
    np.testing.assert_array_equal(read_dates(table, "date", allow_blank=True), FRAME["date"])
    np.testing.assert_array_equal(require_numbers(table, "cost", allow_blank=True), FRAME["cost"])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return book


@pytest.fixture(scope="module")
def r_files(tmp_path_factory, rscript):
    folder = tmp_path_factory.mktemp("r")
    subprocess.run([rscript, "-e", IN_R], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("kind", ["csv", "excel", "parquet"])
def test_a_format_is_told_from_the_content(tmp_path, kind):
    with (tmp_path / "export.dat").open("wb") as file:
        getattr(FRAME, f"to_{kind}")(file, index=False)
    assert_is_the_frame(read_table(tmp_path / "export.dat"))


def test_a_frame_is_read_like_a_file():
    assert_is_the_frame(read_table(FRAME))
    assert_is_the_frame(read_table(FRAME.convert_dtypes()))
    assert_is_the_frame(read_table(FRAME.convert_dtypes(dtype_backend="pyarrow")))
    assert_is_the_frame(read_table(FRAME.astype(object)))


def test_parquet_keeps_factors_and_a_named_index(tmp_path):
    FRAME.astype({"size": "category"}).rename_axis("id").to_parquet(tmp_path / "log")
    table = read_table(tmp_path / "log")
    assert list(table.covariate("size")) == ["1", "2", "2"]
    assert list(table.labels("id")) == ["0", "1", "2"]


def test_a_parquet_column_of_lists_is_left_out_with_a_note(tmp_path):
    FRAME.assign(parts=[["belt"], [], ["pump", "belt"]]).to_parquet(tmp_path / "log")
    with collect() as notes:
        assert_is_the_frame(read_table(tmp_path / "log"))
    assert "left out the column 'parts'" in notes[0].text


@pytest.mark.parametrize("name", ["log.rds", "xz.rds", "ascii.rds", "one.RData"])
def test_files_written_by_r_keep_their_dates_and_factors(r_files, name):
    table = read_table(r_files / name)
    assert_is_the_frame(table)
    days = read_dates(table, "day", allow_blank=True).astype("datetime64[D]").astype(str)
    assert list(days) == ["2021-03-04", "NaT", "1999-12-31"]
    assert list(table.covariate("zone").categories) == ["10", "20"]
    assert list(table.covariate("zone").codes) == [1, -1, 0]


def test_one_of_several_r_objects_must_be_chosen(r_files):
    with pytest.raises(DataError, match=r"log, other.*sheet="):
        read_table(r_files / "two.RData")
    assert read_table(r_files / "two.RData", sheet="other").columns == ["x"]
    with pytest.raises(DataError, match="no data frame"):
        read_table(r_files / "vector.rds")


def test_a_tiny_r_file_of_two_billion_rows_is_refused(r_files):
    with pytest.raises(LimitError, match="2,000,000,000 rows"):
        read_table(r_files / "huge.rds")


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    path = tmp_path / "book.xlsx"
    book = workbook(path, Empty=[], Log=[["a"], [1]], Notes=[["b"], [2]])
    with pytest.raises(DataError, match=r"2 sheets: Log, Notes.*sheet="):
        read_table(path)
    with pytest.raises(DataError, match="Did you mean 'Notes'"):
        read_table(path, sheet="Note")
    with pytest.raises(DataError, match="is empty"):
        read_table(path, sheet="Empty")
    assert read_table(path, sheet="notes").columns == ["b"]
    book["Notes"].sheet_state = "hidden"
    book.save(path)
    assert read_table(path).columns == ["a"]


def test_a_sheet_of_remarks_is_passed_over_with_a_note(tmp_path):
    workbook(tmp_path / "b.xlsx", About=[["Read me"], ["Text"]], Log=[["a", "b"], [1, 2]])
    with collect() as notes:
        assert read_table(tmp_path / "b.xlsx").columns == ["a", "b"]
    assert "read sheet 'Log'" in notes[0].text


def test_a_sheet_keeps_its_row_numbers_errors_and_typed_numbers(tmp_path):
    day = datetime.date(2021, 3, 4)
    rows = [[], [None, "Report"], [None, "id", "date", "cost"], [None, "A", day, 1.234]]
    rows += [[], [None, "B", "25/03/2021", "1.234,5"], [None, "C", day, "#DIV/0!"]]
    workbook(tmp_path / "book.xlsx", Log=rows)
    table = read_table(tmp_path / "book.xlsx")
    cost, unreadable = read_numbers(table, "cost")
    assert (table.columns, list(table.rows)) == (["id", "date", "cost"], [4, 6, 7])
    assert (list(cost[:2]), list(unreadable)) == ([1.234, 1234.5], [False, False, True])
    assert read_dates(table, "date")[1] == np.datetime64("2021-03-25")


def test_a_formula_without_a_result_is_warned_about(tmp_path):
    workbook(tmp_path / "b.xlsx", Log=[["id", "cost"], ["A", "=1+1"]])
    with pytest.warns(FscWarning, match="row 2: column 'cost' has 1 formula"):
        read_table(tmp_path / "b.xlsx")


def test_a_small_gzip_that_expands_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(unpack, "FREE_BYTES", 2**20)
    (tmp_path / "log.gz").write_bytes(gzip.compress(b"a,b\n" + b"1,2\n" * 2**20))
    with pytest.raises(LimitError, match="expands past"):
        read_table(tmp_path / "log.gz")


def test_a_sheet_with_one_cell_in_the_far_corner_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "b.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "id")
        sheet.write("XFD1048576", 1)
    with pytest.raises(LimitError, match="expands past"):
        read_table(tmp_path / "b.xlsx")


def test_one_long_text_in_every_row_is_refused(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "b.xlsx") as book:
        book.add_worksheet().write_column(0, 0, ["x" * 32_000] * 10_000)
    column = pa.DictionaryArray.from_arrays(np.zeros(10_000, "int32"), ["x" * 1_000_000])
    pyarrow.parquet.write_table(pa.table({"a": column}), tmp_path / "b.pq", store_schema=False)
    for name in ("b.xlsx", "b.pq"):
        with pytest.raises(LimitError, match="expands past"):
            read_table(tmp_path / name)
