"""The web pages and XML that business systems export under the name .xls."""

import datetime
import email
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from html.parser import HTMLParser
from xml.etree import ElementTree

from fsc._errors import DataError
from fsc._notes import note
from fsc._tables.grid import HEADER_SEARCH, Grid, hits, is_value
from fsc._tables.number_text import currency_of_format
from fsc._tables.sheet import Place, Sheet, choose_sheet, read_sheet
from fsc._tables.unpack import as_utf8, damaged, not_a_table

MARKUP = re.compile(
    rb"(?i)\s*(<(\?xml|!doctype|!--|(html|head|meta|style|title|body|div|table|h\d|p|br|font|center|link"
    rb"|script|span|form|(\w+:)?workbook)[\s>/])|([\w-]+:.*\n)*mime-version:)"
)
_CHARSET = re.compile(rb"""(?i)<(?:meta[^>]*charset|\?xml[^>]*encoding)=["']?([\w-]+)""")
_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"
_WIDEST_SPAN = 1000  # As in browsers.


def declared_encoding(data: bytes) -> str | None:
    """The encoding that a page names, if it is needed: some that are UTF-8 name another."""
    try:
        data.decode()
    except UnicodeDecodeError:
        if (found := _CHARSET.search(data, 0, 4096)) and not found[1].lower().startswith(b"utf"):
            name = found[1].decode().lower()
            return "cp1252" if name in ("iso-8859-1", "us-ascii") else name  # As browsers do.
    return None


def read_markup(
    name: str, data: bytes, wanted: str | None, expect: Collection[str], stored: int
) -> Grid:
    """Read HTML, MHTML or Excel's XML of 2003, in UTF-8."""
    if re.search(rb"<(\w+:)?Workbook\b", data[:4096]) and b"<html" not in data[:4096].lower():
        sheets = _xml_sheets(name, data)
    else:
        text = data.decode() if data.lstrip().startswith(b"<") else _mime_pages(name, data)
        sheets = _html_sheets(name, text, expect if wanted is None else ())
    if not sheets:
        raise not_a_table(name, "a web page or XML with no table in it, whatever its name says")
    title = choose_sheet(name, wanted, sheets)
    return read_sheet(name, title, sheets[title], [], expect, stored)


def _mime_pages(name: str, data: bytes) -> str:
    pages = []
    for part in email.message_from_bytes(data.lstrip()).walk():
        content = part.get_payload(decode=True)
        if part.get_content_type() == "text/html" and isinstance(content, bytes):
            encoded = part.get("Content-Transfer-Encoding", "").lower() in (
                "base64",
                "quoted-printable",
            )
            charset = part.get_content_charset() if encoded else None
            encoding = None if charset == "us-ascii" else charset or declared_encoding(content)
            pages.append(as_utf8(name, content, encoding).decode())
    return "".join(pages)


def _xml_sheets(name: str, data: bytes) -> dict[str, Sheet]:
    try:
        book = ElementTree.fromstring(data.lstrip(), ElementTree.XMLParser(encoding="utf-8"))
        formats = {
            _attribute(style, "ID"): _attribute(number, "Format")
            for style in book.iterfind("{*}Styles/{*}Style")
            for number in style.iterfind("{*}NumberFormat")
        }
        pages = enumerate(book.iterfind("{*}Worksheet"), start=1)
        return {
            _attribute(page, "Name") or str(at): _xml_sheet(page, formats) for at, page in pages
        }
    except (ElementTree.ParseError, ValueError, OverflowError) as error:
        raise damaged(name, "Excel's XML", error) from error


def _attribute(element: ElementTree.Element, name: str) -> str:
    return element.get(_SS + name) or element.get(name, "")


def _xml_sheet(page: ElementTree.Element, formats: dict[str, str]) -> Sheet:
    def count(element: ElementTree.Element, name: str, default: int = 0) -> int:
        return max(int(_attribute(element, name) or default), default)

    sheet = Sheet(hidden="Hidden" in page.findtext("{*}WorksheetOptions/{*}Visible", ""))
    row = 0
    for cells in page.iterfind("{*}Table/{*}Row"):
        row, column = count(cells, "Index", row + 1), 0
        for cell in cells.iterfind("{*}Cell"):
            column = count(cell, "Index", column + 1)
            place, content = (row - 1, column - 1), cell.find("{*}Data")
            code = formats.get(_attribute(cell, "StyleID"), "")
            if content is not None:
                text = "".join(content.itertext()).strip()
                sheet.put(place, text and _xml_value(text, _attribute(content, "Type"), code))
            if _attribute(cell, "Formula"):
                sheet.formulas[place] = content is not None
            if sign := "€" if code == "Euro Currency" else currency_of_format(code):
                sheet.currencies[place] = sign
            sheet.merge(place, 1 + count(cell, "MergeDown"), 1 + count(cell, "MergeAcross"))
            column += count(cell, "MergeAcross")
        row += count(cells, "Span")
    return sheet


def _xml_value(text: str, kind: str, code: str) -> object:
    try:
        if kind == "Number":
            return float(text)
        if kind == "DateTime":
            moment = datetime.datetime.fromisoformat(text)
            if "[h" not in code.lower():
                return moment
            # A duration. Excel's calendar has a 29 February 1900.
            zero = datetime.datetime(1899, 12, 31 if moment < datetime.datetime(1900, 3, 1) else 30)
            return moment - zero
    except ValueError:
        return text
    return text == "1" if kind == "Boolean" else text


def _html_sheets(name: str, text: str, expect: Collection[str]) -> dict[str, Sheet]:
    """A page's tables. One that goes on after a page break is joined to its beginning."""
    parser = _Tables()
    parser.feed(text)
    parser.close()
    if parser.open:
        if not re.search(r"(?i)</(body|html)>\s*$", text[-100:]):
            raise DataError(f"{name} ends in the middle of a table. Export or copy it again.")
        while parser.open:
            parser.handle_endtag("table")
    tables: list[Sheet] = []
    for table in parser.tables:
        first = _row(table, 0)
        same = [one for one in tables if one.width == table.width > 1]
        heads = [_row(same[-1], at) for at in range(min(same[-1].height, 5))] if same else []
        if heads and (first in heads or (table.width > 2 and any(map(is_value, first)))):
            _append(same[-1], table)
        elif table.height:
            tables.append(table)
    sheets = {f"table {at}": table for at, table in enumerate(tables, start=1)}
    known = [
        title
        for title, table in sheets.items()
        if any(hits(_row(table, at), expect) > 1 for at in range(min(table.height, HEADER_SEARCH)))
    ]
    if len(known) == 1 < len(sheets):
        note(f"{name}: read {known[0]} of {len(sheets)}. To read another, give --sheet.")
        return {known[0]: sheets[known[0]]}
    return sheets


def _row(sheet: Sheet, at: int) -> list[str]:
    return [str(sheet.values.get((at, column), "")) for column in range(min(sheet.width, 1000))]


def _append(sheet: Sheet, more: Sheet) -> None:
    start = sheet.height
    for (row, column), value in more.values.items():
        sheet.put((start + row, column), value)
    sheet.merged += [((start + a, b), (start + c, d)) for (a, b), (c, d) in more.merged]


@dataclass
class _OpenTable:
    sheet: Sheet = field(default_factory=Sheet)
    row: int = -1
    column: int = 0
    covered: dict[int, tuple[int, int]] = field(default_factory=dict)  # Last row, and width.
    cell: Place | None = None
    text: list[str] = field(default_factory=list)

    def open_cell(self, attributes: dict[str, str | None]) -> None:
        self.close_cell()
        self.row = max(self.row, 0)
        while (above := self.covered.get(self.column)) and above[0] >= self.row:
            self.column += above[1]
        spans = (attributes.get(name) or "" for name in ("rowspan", "colspan"))
        rows, columns = (max(int(n), 1) if re.fullmatch(r"\d{1,6}", n) else 1 for n in spans)
        columns = min(columns, _WIDEST_SPAN)
        self.cell = self.row, self.column
        self.sheet.merge(self.cell, rows, columns)
        self.covered[self.column] = self.row + rows - 1, columns
        self.column += columns

    def close_cell(self) -> None:
        if self.cell is not None:
            self.sheet.put(self.cell, " ".join("".join(self.text).split()))
        self.cell, self.text = None, []


class _Tables(HTMLParser):
    """Collects tables, also where they nest or leave their rows and cells unclosed."""

    def __init__(self) -> None:
        super().__init__()
        self.tables: list[Sheet] = []
        self.open: list[_OpenTable] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.open.append(_OpenTable())
        elif self.open:
            table = self.open[-1]
            if tag == "tr":
                table.close_cell()
                table.row, table.column = table.row + 1, 0
            elif tag in ("td", "th"):
                table.open_cell(dict(attrs))
            elif tag in ("br", "p", "div"):
                table.text.append(" ")

    def handle_endtag(self, tag: str) -> None:
        if self.open and tag in ("td", "th", "tr", "table"):
            self.open[-1].close_cell()
            if tag == "table":
                sheet = self.open.pop().sheet
                if self.open and len(sheet.values) == 1:  # Mere layout inside a cell.
                    self.open[-1].text += map(str, sheet.values.values())
                else:
                    self.tables.append(sheet)

    def handle_data(self, data: str) -> None:
        if self.open and self.open[-1].cell is not None and not self.cdata_elem:
            self.open[-1].text.append(data)
