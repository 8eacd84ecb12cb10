import bz2
import datetime
import graphlib
import gzip
import hashlib
import lzma
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from fsc import _limits
from fsc._errors import DataError, FscWarning, LimitError
from fsc._notes import collect
from fsc._tables.numbers import read_numbers, require_numbers
from fsc._tables.table import read_table

HEADER = "machine,time,event,cost\n"
BODY = "007,1.5,Köln,10.25\nA2,2.5,pm,20.5\nA2,3.25,f1,31\n"
LOG = HEADER + BODY


def left_out(table):
    return {item.reason: item.rows for item in table.left_out}


def assert_is_the_log(table):
    assert table.columns == ["machine", "time", "event", "cost"]
    assert list(table.labels("machine")) == ["007", "A2", "A2"]
    assert list(table.labels("event")) == ["Köln", "pm", "f1"]
    assert list(require_numbers(table, "time")) == [1.5, 2.5, 3.25]
    assert list(require_numbers(table, "cost")) == [10.25, 20.5, 31]


FORMS = {
    "plain": LOG,
    "semicolons": LOG.replace(",", ";").replace(".", ","),
    "tabs": LOG.replace(",", "\t"),
    "pipes": LOG.replace(",", "|"),
    "spaces": LOG.replace(",", "  "),
    "padded": LOG.replace(",", " , "),
    "quotes after spaces": LOG.replace(",pm", ', "pm"'),
    "declared separator": "sep=~\n" + LOG.replace(",", "~"),
    "crlf": LOG.replace("\n", "\r\n"),
    "cr": LOG.replace("\n", "\r"),
    "no last line end": LOG.strip(),
    "trailing separators": LOG.replace("\n", ",\n"),
    "trailing separators on rows only": HEADER + BODY.replace("\n", ",\n"),
    "decomposed accents": LOG.replace("ö", "o\u0308"),
    "title": "Work orders, plant 2\n\n" + LOG,
    "title with a comma": "Report, 2024\n" + LOG.replace(",", ";").replace(".", ","),
    "details": "Site:,North\nFrom:,2020-01-01,To:,2021-01-01\n" + LOG,
    "group names": "Details,,Values,\n" + LOG,
    "units": HEADER + ",[h],,EUR\n" + BODY,
    "rule": HEADER + "-------,----,-----,----\n" + BODY + "\n(3 rows affected)\n",
    "fence": f"```csv\n{LOG}```\n",
    "footer": LOG + "Total,,,61.75\n\nPrinted by:,Finance\nPage 1 of 1\n",
    "gzip": gzip.compress(LOG.encode()),
    "bzip2": bz2.compress(LOG.encode()),
    "xz": lzma.compress(LOG.encode()),
    **{code: LOG.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_text_file_holds_the_same_log(read, form):
    assert_is_the_log(read(FORMS[form]))


def test_a_zip_of_one_file_is_that_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "log.zip", "w") as archive:
        archive.writestr("log.csv", LOG)
    assert_is_the_log(read_table(tmp_path / "log.zip"))


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("cp1251", ["Замена масла", "Ремонт двигателя", "Утечка гидравлики"]),
        ("cp1250", ["Wymiana łożyska", "Przegląd główny", "Pęknięty wał"]),
        ("cp932", ["エンジンの修理", "油圧ホース交換", "定期点検"]),
    ],
)
def test_another_code_page_is_recognised_with_a_warning(read, code, words):
    with pytest.warns(FscWarning, match="encoding="):
        table = read("".join(f"A,{word}\n" for word in ["event", *words]).encode(code))
    assert list(table.labels("event")) == words


def test_one_legacy_byte_does_not_garble_a_utf8_file(read):
    with pytest.warns(FscWarning, match="1 byte"):
        table = read("a,b\nKöln,1\n".encode() + b"Li\xe8ge,2\n")
    assert list(table.labels("a")) == ["Köln", "Liège"]


def test_the_checksum_is_that_of_the_file_as_stored(read):
    assert read(FORMS["gzip"]).checksum == hashlib.sha256(FORMS["gzip"]).hexdigest()


def test_rows_are_numbered_as_an_editor_shows_them(read):
    table = read('Title\n\nid,note,cost\nA,"two\nlines",1\n\nB,x,2\nid,note,cost\nC\n')
    assert list(table.rows) == [4, 7, 9]
    assert left_out(table) == {"title rows": 1, "blank rows": 2, "repeated headers": 1}
    assert table.where([0, 1, 2]).endswith("log.csv, row 4 (2 more such rows: 7, 9)")
    assert table.take([2]).where([0]).endswith("log.csv, row 9")
    assert list(read(HEADER + "\n" + BODY).rows) == [3, 4, 5]


def test_a_long_file_with_a_ragged_end_keeps_its_rows_and_their_numbers(read):
    body = "".join(f'"A",{time},f,1\n' for time in range(5000))
    table = read(HEADER + body + "\nB,5000\nPrinted: today\n")
    assert list(require_numbers(table, "time")) == list(range(5001))
    assert list(table.rows) == [*range(2, 5002), 5003]


def test_expected_names_find_the_header_below_a_table_of_details(read):
    details = "Plant,North,Year,2024\nUser,Finance,Page,1\n"
    assert_is_the_log(read(details + LOG, expect=["Machine", "time"]))


@pytest.mark.parametrize(
    "row",
    [
        "Total,,,61.75",
        "Grand total,7.25,,61.75",
        ",,,61.75",
        ",7.25,,61.75",
        "Yhteensä,7.25,,61.75",
        "Total,9,all,61.75",
        "Total,,,999",
        "Total",
    ],
)
def test_a_totals_row_is_left_out_and_noted(read, row):
    with collect() as notes:
        table = read(f"{LOG}{row}\n")
    assert_is_the_log(table)
    assert sum(left_out(table).values()) == 1
    assert "row 5" in notes[0].text


def test_subtotals_are_left_out(read):
    rows = ["A,1,f,10", "A,2,f,20", "A Total,,,30", "B,1,f,5", "B,4,f,6", "B Total,,,11", ",,,41"]
    table = read(HEADER + "\n".join(rows))
    assert list(table.rows) == [2, 3, 5, 6]
    assert left_out(table) == {"totals rows": 3}


def test_a_first_column_with_blanks_does_not_make_a_row_a_total(read):
    rows = [f"BE,A,{time},f,100" for time in range(1, 6)]
    assert len(read("\n".join(["country," + HEADER, *rows, ",B,7,f,500"]))) == 6


def test_a_header_with_a_blank_name_is_not_taken_for_a_title(read):
    assert len(read(",duty,size\nA,high,NA\nB,low,3\n", expect=["duty"])) == 2


def test_a_row_of_sums_under_prices_is_left_out(read):
    assert len(read("cost,price\n10.5,11.25\n0,12.5\n30.25,13\n40.75,36.75\n")) == 3


@pytest.mark.parametrize(
    "text",
    [
        LOG + "Total,4,f1,12\n",
        HEADER + "Total,1,f1,5\n" + BODY + "Total,4,,12\n",
        LOG + "A2,7.25,,\n",
        HEADER + "1,1,f,5\n2,2,f,5\n3,3,,10\n",
        "machine,customer,load\nA,Shell,1\nB,BP,2\nC,Total,3\n",
        "customer,load\nShell,1\nBP,5\nTotal,3\n",
        "machine,age,duty\nA,1,low\nB,2,low\nC,3,\n",
        "machine,age,duty\nPress 1,1,low\nPress 2,2,low\nPress 3\n",
        HEADER + "17,1,f,5\n17,2,total loss,\n",
    ],
)
def test_data_that_resembles_a_total_is_kept(read, text):
    table = read(text)
    assert len(table) == text.count("\n") - 1
    assert table.left_out == ()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        (HEADER, "header .* but no rows"),
        (HEADER.strip(), "header .* but no rows"),
        ("1,2,3\n4,5,6\n", "Add a header"),
        (LOG + "A3,1,f1,1,234.5\n", "row 5: 5 cells under a header of 4"),
        ("id,cost,note\nA,5,\nB,6,\nC,1,234,\n", "row 4: 4 cells"),
        (LOG + 'A3,1,"12 inch,4\nA4,1,f1,4\n', "row 5: a quote"),
        (LOG + 'A3,1,"pipe,4\nA4,1,hose 2",4\n', "row 5: a quote"),
        (LOG + "Total,8,,999\n", "row 5: 'Total' looks like a totals row"),
        ("<html><table></table></html>", "web page"),
        (bytes(range(256)), "binary file"),
        (gzip.compress(LOG.encode())[:-9], "compressed file"),
        (b"PAR1\x15 cut short", "Parquet"),
        (b"PK\x03\x04 cut short", "workbook"),
        (b"RDX3\nX\n\x00\x00", "R file"),
    ],
)
def test_a_broken_file_gets_a_message_that_names_the_cause(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    "option", [{"encoding": "nope"}, {"encoding": "ascii"}, {"separator": ";;"}, {"decimal": ";"}]
)
def test_a_wrong_option_is_named(read, option):
    with pytest.raises(DataError, match=f"{next(iter(option))}="):
        read(LOG, **option)


def test_a_missing_file_a_folder_and_a_missing_column_are_named(read, tmp_path):
    with pytest.raises(DataError, match=r"none\.csv does not exist"):
        read_table(tmp_path / "none.csv")
    with pytest.raises(DataError, match="is a folder"):
        read_table(tmp_path)
    assert read(LOG).column(" TIME", "time_col=") == "time"
    with pytest.raises(DataError, match=r"'age' \(time_col=\).*machine, time, event, cost"):
        read(LOG).column("age", "time_col=")


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(_limits, "ROWS", 2)
    with pytest.raises(LimitError, match="3 rows"):
        read(LOG)


def test_duplicate_and_blank_names_lose_no_column(read):
    with pytest.warns(FscWarning, match="two columns are called 'cost'"):
        table = read(",cost,cost,cost_3,\n0,1,2,3,\n")
    assert table.columns == ["column_1", "cost", "cost_3_", "cost_3"]
    assert [table.cell(name, 0) for name in table.columns] == ["0", "1", "2", "3"]


def test_row_names_from_r_do_not_shift_the_columns(read):
    table = read('"id" "time" "type"\n"1" "A" 2.5 "f"\n"2" "B" 3 "m"\n')
    assert list(require_numbers(table, "time")) == [2.5, 3]


def test_one_column_may_have_decimal_commas(read):
    assert list(require_numbers(read("age\n1,5\n2,25\n"), "age")) == [1.5, 2.25]


def test_labels_are_the_text_as_written():
    values = ["007", "7", 7.0, " NA ", "", None, "1.0", "1.000", 123456789012.0]
    labels = read_table(pd.DataFrame({"x": values, "y": 1})).labels("x")
    expected = ["007", "7", "7", "NA", "?", "?", "1", "1.000", "123456789012"]
    assert list(labels.add_categories("?").fillna("?")) == expected


@pytest.mark.parametrize(
    ("values", "categories", "codes"),
    [
        (["10", "9", "NA", "9.0", ""], [9.0, 10.0], [1, 0, -1, 0, -1]),
        (["0,5", "1.200,5"], [0.5, 1200.5], [0, 1]),
        (["01", "2"], ["01", "2"], [0, 1]),
        (["EU", "NA"], ["EU", "NA"], [0, 1]),
        (["NA", "NA"], ["NA"], [0, 0]),
        (["1", "inf"], ["1", "inf"], [0, 1]),
        ([True, False, None], [0.0, 1.0], [1, 0, -1]),
        (["TRUE", "false", "NA"], [0.0, 1.0], [1, 0, -1]),
        (pd.Categorical([2, 1, None], categories=[3, 2, 1]), ["2", "1"], [0, 1, -1]),
        ([2**60, 2**60 + 1], [str(2**60), str(2**60 + 1)], [0, 1]),
        (np.array([0.1, np.nan], dtype="float32"), [0.1], [0, -1]),
        ([None, None], [], [-1, -1]),
    ],
)
def test_a_covariate_is_numeric_only_if_all_its_values_are_numbers(values, categories, codes):
    covariate = read_table(pd.DataFrame({"id": "A", "x": values})).covariate("x")
    assert list(covariate.categories) == categories
    assert list(covariate.codes) == codes


def test_a_frame_is_left_unchanged_and_its_named_index_is_a_column():
    frame = pd.DataFrame(
        {" cost ": [1.0, np.inf], "age": [datetime.timedelta(hours=36), None]},
        index=pd.Index(["A", "B"], name="machine"),
    )
    before = frame.copy()
    table = read_table(frame)
    assert (table.columns, list(table.rows)) == (["machine", "cost", "age"], [1, 2])
    assert list(read_numbers(table, "cost")[1]) == [False, True]
    assert read_numbers(table, "age")[0][0] == 1.5
    pd.testing.assert_frame_equal(frame, before)


def test_the_excavators_costs_add_up_and_the_shifted_line_is_unreadable(data):
    table = read_table(data / "excavators" / "excavators-cleaned.csv")
    cost, unreadable = read_numbers(table, "Cost")
    assert len(table) == 5485
    assert np.nansum(cost) == pytest.approx(17_506_068.13, abs=0.005)
    assert list(table.rows[unreadable]) == [3454]


def test_the_readers_of_other_formats_are_not_imported_until_needed():
    script = "import sys, fsc._tables.table; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "fsc._tables.table" in loaded
    readers = {"python_calamine", "olefile", "rdata", "pyreadstat", "pyarrow.parquet", "polars"}
    assert not {*readers, "charset_normalizer"} & set(loaded)


def test_a_version_is_text_and_an_amount_with_a_final_zero_is_not(read):
    table = read("version,load,price\n2.1,2.5,2.10\n2.10,2.10,2.20\n2.9,3,2.30\n")
    assert list(table.covariate("version")) == ["2.1", "2.10", "2.9"]
    assert list(table.covariate("load")) == [2.5, 2.1, 3]
    assert list(table.covariate("price")) == [2.1, 2.2, 2.3]
    with pytest.warns(FscWarning, match=r"both 2\.1 and 2\.10"):
        assert list(read("controller\n2.1\n2.10\n").covariate("controller")) == ["2.1", "2.10"]


def test_the_readers_import_each_other_in_no_circle():
    imports = {
        path.stem: re.findall(r"from fsc\._tables\.(\w+)", path.read_text(encoding="utf-8"))
        for path in Path(_limits.__file__).with_name("_tables").glob("*.py")
    }
    assert "table" in graphlib.TopologicalSorter(imports).static_order()  # A circle raises.
