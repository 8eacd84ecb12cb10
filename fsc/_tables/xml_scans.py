"""Scans of .xlsx and .ods files, for what calamine does not tell."""

import posixpath
import re
import zipfile
from functools import cache
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np

from fsc._tables.cells import ERROR_CELL
from fsc._tables.number_text import currency_of_format
from fsc._tables.sheet import Sheet
from fsc._tables.unpack import MOST_BYTES

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)(\d+)["'][^>/]*>""")
# An error, a formula, or a cell that does not start with its place.
_NEEDS_A_LOOK = re.compile(rb"""t=["']e["']|<(?:\w+:)?(?:f[\s>/]|c>|c\s(?!r=))""")


def linked_members(archive: zipfile.ZipFile, workbook: str) -> dict[str | None, str]:
    """The members that a workbook refers to, by the identifier of the link."""
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    paths = {link.get("Id"): posixpath.join("/xl", link.get("Target", "")) for link in links}
    return {link: posixpath.normpath(path).lstrip("/") for link, path in paths.items()}


def read_member(archive: zipfile.ZipFile, member: str) -> bytes:
    """A member's content, whatever the case of its name; nothing if it is not there."""
    found = [name for name in archive.namelist() if name.lower() == member.lower()]
    return archive.read(found[0]) if found else b""


def scan_xlsx(archive: zipfile.ZipFile) -> dict[str, Sheet]:
    members = linked_members(archive, "workbook.xml")
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    asks = any(one.get("fullCalcOnLoad") in ("1", "true") for one in book.iterfind("{*}calcPr"))
    currencies = _currency_styles(read_member(archive, "xl/styles.xml"))
    strings = read_member(archive, "xl/sharedStrings.xml").split(b"si>")[1::2]
    lengths = np.array([len(text) for text in strings])
    sheets = {}
    for entry in book.iterfind(".//{*}sheet"):
        link = next((value for key, value in entry.attrib.items() if key.endswith("}id")), None)
        xml = read_member(archive, members[link])
        sheet = sheets[entry.get("name", "")] = Sheet(asks_for_calculation=asks)
        if xml and (currencies or _NEEDS_A_LOOK.search(xml)):
            _XlsxCells(sheet, currencies).scan(xml)
        else:
            letters, height = set(), 0
            for cell in _FILLED_CELL.finditer(xml):
                letters.add(cell[1])
                height = max(height, int(cell[2]))
            for column in letters:
                sheet.reach(height - 1, _column_number(column.decode()))
        # Each cell gets a copy of its shared text.
        if len(lengths) and int(lengths.max()) * sheet.height * sheet.width > 2**26:
            used = re.findall(rb't="s"[^>]*><(?:\w+:)?v>(\d{1,9})<', xml)
            sheet.text_bytes = int(lengths.take(np.array(used, np.int64), mode="clip").sum())
    return sheets


def _currency_styles(xml: bytes) -> dict[str, str]:
    if not xml:
        return {}
    styles = ElementTree.fromstring(xml)
    signs = {
        one.get("numFmtId"): currency_of_format(one.get("formatCode", ""))
        for one in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    cells = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(at): sign for at, style in cells if (sign := signs.get(style.get("numFmtId")))}


@cache
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


class _XlsxCells:
    """Walks a sheet's XML. A row or a cell that does not give its place follows the last."""

    def __init__(self, sheet: Sheet, currencies: dict[str, str]) -> None:
        self.sheet, self.currencies = sheet, currencies
        self.row = self.column = -1
        self.cell: dict[str, str] = {}
        self.tag, self.past_the_cells = "", False

    def scan(self, xml: bytes) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        parser.Parse(xml, True)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.tag = tag = tag.rpartition(":")[2]
        if tag == "c":
            self.cell = attributes
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                self.row, self.column = int(place[len(letters) :]) - 1, _column_number(letters)
            else:
                self.column += 1
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif tag == "f" and not self.past_the_cells:
            self.sheet.formulas[self.row, self.column] = self.cell.get("t") == "str"
        elif tag == "extLst":  # Its formulas are rules for formats and lists.
            self.past_the_cells = True

    def _text(self, text: str) -> None:
        if self.tag not in ("v", "t") or text.isspace():
            return
        sheet, place = self.sheet, (self.row, self.column)
        sheet.reach(*place)
        if place in sheet.formulas:
            sheet.formulas[place] = True
        if self.cell.get("t") == "e":
            sheet.put(place, text)
        elif sign := self.currencies.get(self.cell.get("s", "0")):
            sheet.currencies[place] = sign


def scan_ods(archive: zipfile.ZipFile) -> dict[str, Sheet]:
    cells = _OdsCells()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = cells.start, cells.end
    parser.CharacterDataHandler = cells.text.append
    with archive.open("content.xml") as content:
        parser.ParseFile(content)
    return cells.sheets


class _OdsCells:
    """Walks a workbook's XML, in which one row or cell may stand for a million equal ones."""

    _CELLS = ("table:table-cell", "table:covered-table-cell")
    _MOST_MARKS = 2**22  # Repeated formulas and currencies, beyond which the sheet is too large.

    def __init__(self) -> None:
        self.sheets: dict[str, Sheet] = {}
        self.sheet = Sheet()
        self.row = self.column = self.rows = self.spaces = self.marks = 0
        self.cell: dict[str, str] = {}
        self.text: list[str] = []
        self.has_paragraph = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in self._CELLS:
            self.cell, self.spaces, self.has_paragraph = attributes, 0, False
            self.text.clear()
        elif tag == "table:table-row":
            self.column, self.rows = 0, int(attributes.get("table:number-rows-repeated", 1))
        elif tag == "table:table":
            self.sheet = self.sheets.setdefault(attributes.get("table:name", ""), Sheet())
            self.row = 0
        elif tag == "text:p":
            self.has_paragraph = True
        elif tag == "text:s":
            self.spaces += int(attributes.get("text:c", 1))

    def end(self, tag: str) -> None:
        if tag in self._CELLS:
            columns = int(self.cell.get("table:number-columns-repeated", 1))
            self._record(columns, "".join(self.text).strip())
            self.column += columns
        elif tag == "table:table-row":
            self.row += self.rows

    def _record(self, columns: int, text: str) -> None:
        sheet, cell = self.sheet, self.cell
        is_formula, has_value = "table:formula" in cell, "office:value-type" in cell
        if not (is_formula or has_value):
            return
        count = self.rows * columns
        sheet.reach(self.row + self.rows - 1, self.column + columns - 1)
        length = len(text) + self.spaces + len(cell.get("office:string-value", ""))
        sheet.text_bytes += count * length
        spans = (int(cell.get(f"table:number-{way}-spanned", 1)) for way in ("rows", "columns"))
        sheet.merge((self.row, self.column), *spans)
        is_error = cell.get("calcext:value-type") == "error" or (
            is_formula and re.match(ERROR_CELL, text)
        )
        sign = cell.get("office:currency")
        if not (is_formula or is_error or sign):
            return
        self.marks += count - 1
        if self.marks > self._MOST_MARKS:
            sheet.text_bytes += MOST_BYTES
            return
        for row in range(self.row, self.row + self.rows):
            for column in range(self.column, self.column + columns):
                if is_formula:
                    sheet.formulas[row, column] = has_value or self.has_paragraph
                if is_error:
                    sheet.put((row, column), text or "#VALUE!")
                elif sign:
                    sheet.currencies[row, column] = sign
