"""Spreadsheets, through calamine."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Collection, Sequence
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fsc._errors import DataError
from fsc._notes import note, warn
from fsc._tables.cells import from_objects, object_text
from fsc._tables.grid import (
    HEADER_SEARCH,
    Grid,
    check_header,
    counting_from,
    empty_file,
    find_header,
)
from fsc._tables.unpack import check_expansion, damaged
from fsc._words import choices, counted, find, listed

_BYTES_PER_CELL = 16
_FILLED_CELL = rb"""<(?:\w+:)?c\s[^>]*?\br=["']%s["'][^>/]*>"""
_ERROR = re.compile(
    rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>(?:<f[^>]*/>|<f[^>]*>[^<]*</f>)?<v>([^<]+)'
)
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


class NoSuchPart(DataError):
    """The sheet or R object to read was not named, or is not there."""


def choose_part(name: str, wanted: str | None, parts: Sequence[str], kind: str) -> str:
    """The sheet or R object to read: the one asked for, by name or number, or the only one."""
    if wanted is None:
        if len(parts) > 1:
            raise NoSuchPart(
                f"{name} has {counted(len(parts), kind)}: {listed(parts, 30)}. Choose one with "
                "--sheet."
            )
        return parts[0]
    wanted = str(wanted)
    found = find(wanted, parts)
    if found is None and wanted.isdecimal() and 1 <= int(wanted) <= len(parts):
        found = parts[int(wanted) - 1]
        note(f"{name}: {kind} {wanted} is '{found}'.")
    if found is None:
        raise NoSuchPart(f"{name} has no {kind} '{wanted}' (--sheet). {choices(wanted, parts)}")
    return found


def read_workbook(
    name: str, data: bytes, sheet: str | None, expect: Collection[str], stored: int
) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    try:
        package = _Package(name, data, stored) if data.startswith(b"PK") else None
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        page = _choose_sheet(name, book, sheet, package)
        rows = page.to_python(skip_empty_area=False)
        if package:
            package.restore_errors(page.name, rows)
    except PasswordError:
        raise DataError(f"{name} has a password. Save a copy without one.") from None
    except (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError) as e:
        raise damaged(name, "a workbook", e) from e
    top = page.start[0] if page.start else 0
    texts = [[object_text(cell) for cell in row] for row in rows[: top + HEADER_SEARCH]]
    header = find_header(texts, expect)
    if header is None:
        raise empty_file(f"{name}, sheet '{page.name}',")
    check_header(name, texts[header], header + 1)
    _fill_merged(name, page, rows, header)
    body = rows[header + 1 :]
    columns = [from_objects([row[at] for row in body]) for at in range(len(texts[header]))]
    return Grid(
        texts[header],
        columns,
        counting_from(header + 2, len(body)),
        texts[:header],
        None,
        page.name,
    )


def _choose_sheet(name: str, book: Any, wanted: str | None, package: "_Package | None") -> Any:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    def load(title: str) -> Any:
        if package:
            package.check_extent(title)
        return book.get_sheet_by_name(title)

    sheets = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
    if wanted is not None:
        return load(choose_part(name, wanted, [one.name for one in sheets], "sheet"))
    pages = {one.name: page for one in sheets if (page := load(one.name)).start is not None}
    if not pages:
        raise empty_file(name)
    shown = [s.name for s in sheets if s.name in pages and s.visible == SheetVisibleEnum.Visible]
    shown = shown or list(pages)
    tables = [title for title in shown if pages[title].width > 1 and pages[title].height > 1]
    title = choose_part(name, None, tables if len(tables) == 1 else shown, "sheet")
    if len(pages) > 1:
        note(
            f"{name}: read sheet '{title}', as the others are hidden or hold no table. "
            "To read another, give --sheet."
        )
    return pages[title]


def _fill_merged(name: str, page: Any, rows: list[list[Any]], header: int) -> None:
    """Repeat a machine or a date that is merged over several rows. An amount counts once."""
    count = 0
    for (top, left), (bottom, _) in getattr(page, "merged_cell_ranges", None) or ():
        if header < top < min(bottom, len(rows)) and left < len(rows[top]):
            value = rows[top][left]
            if left == page.start[1] or not isinstance(value, int | float):
                count += 1
                for row in rows[top + 1 : bottom + 1]:
                    row[left] = value
    if count:
        note(f"{name}: repeated the value of {counted(count, 'merged cell')} on each of its rows.")


class _Package:
    """What calamine does not tell about an .xlsx file: its true size and its error cells."""

    def __init__(self, name: str, data: bytes, stored: int) -> None:
        self.name, self.stored = name, stored
        self.archive = zipfile.ZipFile(io.BytesIO(data))
        check_expansion(name, stored, sum(member.file_size for member in self.archive.infolist()))
        self.members: dict[str, str] = {}
        if "xl/workbook.xml" in self.archive.namelist():
            links = ElementTree.fromstring(self.archive.read("xl/_rels/workbook.xml.rels"))
            targets = {link.get("Id"): link.get("Target", "") for link in links}
            book = ElementTree.fromstring(self.archive.read("xl/workbook.xml"))
            for sheet in book.iterfind(".//{*}sheet"):
                link = next((v for k, v in sheet.attrib.items() if k.endswith("}id")), None)
                member = posixpath.normpath(posixpath.join("/xl", targets[link]))
                self.members[sheet.get("name", "")] = member.lstrip("/")

    def _read(self, member: str | None) -> bytes:
        known = member is not None and member in self.archive.namelist()
        return self.archive.read(str(member)) if known else b""

    def check_extent(self, title: str) -> None:
        """calamine fills the whole rectangle of the cells, with a copy of each shared text."""
        xml = self._read(self.members.get(title))
        letters, height, cells = {b"A"}, 0, 0
        for cell in re.finditer(_FILLED_CELL % rb"([A-Za-z]+)(\d+)", xml):
            letters.add(cell[1])
            height, cells = max(height, int(cell[2])), cells + 1
        size = _BYTES_PER_CELL * height * (1 + max(map(_column_number, letters)))
        lengths = np.array([len(t) for t in self._read("xl/sharedStrings.xml").split(b"si>")[1::2]])
        if len(lengths) and lengths.max() * cells > 2**26:
            used = np.array(re.findall(rb't="s"[^>]*><v>(\d{1,9})<', xml)).astype(np.int64)
            size += int(lengths.take(used, mode="clip").sum())
        check_expansion(self.name, self.stored, size)

    def restore_errors(self, title: str, rows: list[list[Any]]) -> None:
        """Put back ``#DIV/0!`` and the like, which calamine reads as blank."""
        xml = self._read(self.members.get(title))
        if b't="e"' in xml:
            for letters, number, error in _ERROR.findall(xml):
                row, column = int(number) - 1, _column_number(letters)
                if row < len(rows) and column < len(rows[row]):
                    rows[row][column] = error.decode(errors="replace")
        if b"</f>" in xml and (cells := [cell.decode() for cell in _UNCALCULATED.findall(xml)]):
            warn(
                f"{self.name}: read {counted(len(cells), 'formula')} with no stored result as "
                f"blank ({listed(cells)}). Open the workbook in a spreadsheet and save it."
            )


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number - 1
