"""The same sheets as .xlsx, .xls, .ods and .xlsb."""

import datetime
import zipfile
from dataclasses import dataclass
from struct import pack

import numpy as np
import openpyxl
import pytest
import xlsxwriter

import fsc
from fsc._errors import DataError, FscWarning, LimitError
from fsc._notes import collect
from fsc._tables.dates import read_dates
from fsc._tables.numbers import read_money, read_numbers, require_numbers
from fsc._tables.quantities import read_quantities
from fsc._tables.table import read_table

DATE, HOURS, EURO, KRONA = FORMATS = ("yyyy-mm-dd", "[h]:mm:ss", "0.00 [$€-407]", "0.00 [$SEK]")
ERROR_CODES = {"#DIV/0!": 7, "#REF!": 23, "#N/A": 42}


@dataclass
class Shown:
    value: float
    format: str


@dataclass
class Formula:
    text: str
    result: float | str


def log(*costs):
    return [["machine", "time", "cost"], *(["A", at + 1, cost] for at, cost in enumerate(costs))]


SHEETS = {
    "Clean": [
        ["machine", "date", "hours", "cost"],
        ["007", Shown(44259, DATE), Shown(1660.5 / 24, HOURS), Shown(1.234, EURO)],
        ["Köln", Shown(44260.4375, DATE), Shown(0.25, HOURS), Formula("=1500+500", 2000)],
    ],
    "Errors": log(10, Formula("=1/0", "#DIV/0!"), Formula("=#REF!", "#REF!"), 40),
    "Lookup": log(10, Formula("=NA()", "#N/A"), 30),
    "Currencies": log(Shown(10, EURO), Shown(110, KRONA), Shown(30, EURO)),
    "Zero": log(Shown(10, EURO), Shown(0, KRONA), Formula("=1-1", 0), Formula("=2+2", 4)),
    "Merged": [["machine", "time", "cost"], [7, 1, 50], [None, 2], [8, 3, 20]],
    "Two rows": [["machine", "time", "cost"], [None, None, "parts", "labour"], ["A", 1, 40, 60]],
    "One name": [["machine", "time", "cost"], ["A", 1, 40, 60]],
}
MERGED = {  # First row and column, last row and column.
    "Merged": [(1, 0, 2, 0), (1, 2, 2, 2)],
    "Two rows": [(0, 0, 1, 0), (0, 1, 1, 1), (0, 2, 0, 3)],
    "One name": [(0, 2, 0, 3)],
}
FAR_CORNER = {"Log": [*log(1), *[[]] * 65_533, [None] * 255 + [1]]}


def write_xlsx(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        styles = {code: book.add_format({"num_format": code}) for code in FORMATS}
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for corners in MERGED.get(title, ()):
                sheet.merge_range(*corners, None)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if isinstance(cell, Shown):
                        sheet.write(row, column, cell.value, styles[cell.format])
                    elif isinstance(cell, Formula):
                        sheet.write_formula(row, column, cell.text, None, cell.result)
                    else:
                        sheet.write(row, column, cell)


def record(kind, body=b""):
    def short(number):
        return bytes([number]) if number < 128 else bytes([number & 127 | 128, number >> 7])

    return short(kind) + short(len(body)) + body


def wide(text):
    return pack("<I", len(text)) + text.encode("utf-16-le")


def xlsb_cell(column, cell):
    if column and isinstance(cell, Shown):  # The short form, which some writers use.
        return record(16, pack("<Id", 1 + FORMATS.index(cell.format), cell.value))
    place = pack("<II", column, 1 + FORMATS.index(cell.format) if isinstance(cell, Shown) else 0)
    if isinstance(cell, str):
        return record(6, place + wide(cell))
    if not isinstance(cell, Formula):
        return record(5, place + pack("<d", getattr(cell, "value", cell)))
    formula = pack("<HIBHI", 0, 3, 0x1E, 1, 0)  # Any will do: only its result is read.
    if cell.result in ERROR_CODES:
        return record(11, place + bytes([ERROR_CODES[cell.result]]) + formula)
    return record(9, place + pack("<d", cell.result) + formula)


def xlsb_sheet(rows, merged):
    parts = [record(129), record(148, bytes(16)), record(145)]
    for at, cells in enumerate(rows):
        if cells:
            parts.append(record(0, pack("<IIH", at, 0, 300) + bytes(7)))
            parts += (xlsb_cell(c, cell) for c, cell in enumerate(cells) if cell is not None)
    parts += [record(146), record(177, pack("<I", len(merged)))]
    parts += (record(176, pack("<4I", a, c, b, d)) for a, b, c, d in merged)
    return b"".join([*parts, record(178), record(130)])


def write_xlsb(path, sheets):
    """LibreOffice cannot write this format, so its records are put together after [MS-XLSB]."""
    numbers = range(164, 164 + len(FORMATS))
    styles = [record(278), record(615, pack("<I", len(FORMATS)))]
    styles += (record(44, pack("<H", n) + wide(f)) for n, f in zip(numbers, FORMATS, strict=True))
    styles += [record(616), record(617, pack("<I", 1 + len(FORMATS)))]
    styles += (record(47, pack("<HH", 0, n) + bytes(12)) for n in (0, *numbers))
    book, links = [record(131), record(153, bytes(12)), record(143)], []
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for at, (title, rows) in enumerate(sheets.items(), start=1):
            book.append(record(156, pack("<II", 0, at) + wide(f"rId{at}") + wide(title)))
            target = f"worksheets/sheet{at}.bin"
            links.append(f'<Relationship Id="rId{at}" Type="{kind}" Target="{target}"/>')
            archive.writestr(f"xl/{target}", xlsb_sheet(rows, MERGED.get(title, ())))
        archive.writestr("xl/workbook.bin", b"".join([*book, record(144), record(132)]))
        archive.writestr("xl/styles.bin", b"".join([*styles, record(618), record(279)]))
        links = f"<Relationships>{''.join(links)}</Relationships>"
        archive.writestr("xl/_rels/workbook.bin.rels", links)


@pytest.fixture(scope="module", params=["xlsx", "xls", "ods", "xlsb"])
def book(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("books") / f"book.{request.param}"
    suffix, write = (".xlsb", write_xlsb) if request.param == "xlsb" else (".xlsx", write_xlsx)
    originals = path.with_suffix(suffix), path.with_name(f"far{suffix}")
    write(originals[0], SHEETS)
    write(originals[1], FAR_CORNER)
    if not path.exists():
        request.getfixturevalue("save_as")(request.param, *originals)
    return path


def test_text_dates_durations_and_results_are_read_without_a_word(book):
    with collect() as notes:
        table = read_table(book, sheet="Clean")
    assert list(table.labels("machine")) == ["007", "Köln"]
    days = [datetime.datetime(2021, 3, 4), datetime.datetime(2021, 3, 5, 10, 30)]
    assert read_dates(table, "date").tolist() == days
    assert list(require_numbers(table, "cost")) == [1.234, 2000]
    hours, unit = read_quantities(table, "hours")
    assert (list(hours), unit, notes) == ([1660.5, 6], "hours", [])


def test_error_cells_are_not_blanks(book):
    with pytest.warns(
        FscWarning, match=r"row 3 \(1 more such row: 4\): '#DIV/0!' in column 'cost'"
    ):
        table = read_table(book, sheet="Errors")
    assert list(read_numbers(table, "cost")[1]) == [False, True, True, False]
    with pytest.raises(DataError, match="#DIV/0!"):
        fsc.read_events(book, sheet="Errors")


def test_a_failed_lookup_is_an_unknown_cost_with_a_warning(book):
    with pytest.warns(FscWarning, match="row 3: '#N/A' in column 'cost'"):
        table = read_table(book, sheet="Lookup")
    np.testing.assert_array_equal(read_numbers(table, "cost")[0], [10, np.nan, 30])


def test_currencies_that_only_the_cell_formats_show_are_not_added(book):
    currency = read_money(read_table(book, sheet="Currencies"), "cost")[2]
    assert [sign.replace("€", "EUR") for sign in currency] == ["EUR", "SEK", "EUR"]
    with pytest.raises(DataError, match="SEK"):
        fsc.read_events(book, sheet="Currencies")
    fleet = fsc.read_events(book, sheet="Currencies", exchange={"SEK": 0.1, "EUR": 1})
    assert fleet.account["cost"].iloc[0] == pytest.approx(10 + 11 + 30)


def test_a_true_zero_is_neither_a_second_currency_nor_uncalculated(book):
    assert list(require_numbers(read_table(book, sheet="Zero"), "cost")) == [10, 0, 0, 4]


def test_a_merged_machine_is_repeated_and_a_merged_cost_is_not(book):
    table = read_table(book, sheet="Merged")
    assert list(table.labels("machine")) == ["7", "7", "8"]
    np.testing.assert_array_equal(read_numbers(table, "cost")[0], [50, np.nan, 20])


def test_merged_cells_that_overlap_overwrite_no_machine(tmp_path):
    def cell(text, span=1):
        return (
            f'<table:table-cell office:value-type="string" table:number-rows-spanned="{span}">'
            f"<text:p>{text}</text:p></table:table-cell>"
        )

    blank = "<table:table-cell/>"
    first = [cell("machine"), cell("A", 2), blank, cell("B", 4), blank, cell("C", 6), blank]
    rows = "".join(f"<table:table-row>{one}{cell('pump')}</table:table-row>" for one in first)
    with zipfile.ZipFile(tmp_path / "log.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="Log">{rows}</table:table>')
    assert list(read_table(tmp_path / "log.ods").labels("machine")) == [*"AABBCC"]


def test_a_header_of_two_rows_names_every_column_under_it(book):
    table = read_table(book, sheet="Two rows")
    assert (table.columns, list(table.rows)) == (
        ["machine", "time", "cost parts", "cost labour"],
        [3],
    )


def test_one_name_over_two_columns_is_warned_about(book):
    with pytest.warns(FscWarning, match="two columns are called 'cost'"):
        read_table(book, sheet="One name")


def test_one_cell_in_the_far_corner_is_refused_before_it_fills_the_memory(book):
    with pytest.raises(LimitError, match="expands past"):
        read_table(book.with_stem("far"))


def test_half_a_workbook_is_named_as_damaged(book, read):
    with pytest.raises(DataError, match="cannot be read as"):
        read(book.read_bytes()[: book.stat().st_size // 2])


def test_formulas_that_no_spreadsheet_calculated_are_no_amounts(tmp_path):
    write_xlsx(tmp_path / "zeros.xlsx", {"Log": log(5, Formula("=6", 0), Formula("=7", 0))})
    blanks = openpyxl.Workbook()
    for row in log(5, "=6", "=7"):
        blanks.active.append(row)
    blanks.save(tmp_path / "blanks.xlsx")
    for name in ("zeros.xlsx", "blanks.xlsx"):
        with pytest.raises(DataError, match=r"row 3 \(1 more such row: 4\).*never calculated"):
            fsc.read_events(tmp_path / name)


def compound_file(stream_name, content):
    """The container of Office's binary files, with one stream of eight sectors."""

    def entry(name, kind, child, start, size):
        title = (name + "\0").encode("utf-16-le")
        links = pack("<HBBiii", len(title), kind, 1, -1, -1, child)
        return title.ljust(64, b"\0") + links + bytes(36) + pack("<iQ", start, size)

    head = bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + pack("<5H6x", 62, 3, 0xFFFE, 9, 6)
    head += pack("<10i", 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0)
    chain = pack("<10i", -3, -2, *range(3, 10), -2)
    entries = entry("Root Entry", 5, 1, -2, 0) + entry(stream_name, 2, -1, 2, 4096)
    sectors = head.ljust(512, b"\xff"), chain.ljust(512, b"\xff"), entries.ljust(512, b"\0")
    return b"".join(sectors) + content.ljust(4096, b"\0")


def test_a_password_is_named_as_the_cause(read, tmp_path):
    with zipfile.ZipFile(tmp_path / "locked.ods", "w") as archive:
        archive.writestr("content.xml", bytes(range(256)))
        archive.writestr("META-INF/manifest.xml", "<manifest:encryption-data/>")
    file_pass = pack("<HHH14xHH6x", 0x809, 16, 0x600, 0x2F, 6)
    for content in (
        compound_file("EncryptedPackage", b""),
        compound_file("Workbook", file_pass),
        (tmp_path / "locked.ods").read_bytes(),
    ):
        with pytest.raises(DataError, match="protected by a password"):
            read(content)
    with pytest.raises(DataError, match="Office document but no workbook"):
        read(compound_file("WordDocument", b""))
