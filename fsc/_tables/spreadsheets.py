"""Workbooks. calamine reads the values, after a scan for what it does not tell.

That is a sheet's true size, its error cells, its formulas and the currencies in its formats.
"""

import io
import struct
import zipfile
import zlib
from collections.abc import Collection
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

from fsc._errors import FscError
from fsc._tables.binary_scans import scan_xls, scan_xlsb
from fsc._tables.grid import Grid
from fsc._tables.sheet import Rows, Sheet, choose_sheet, read_sheet
from fsc._tables.unpack import check_expansion, damaged, has_password
from fsc._tables.xml_scans import read_member, scan_ods, scan_xlsx

_BROKEN = (
    *(zipfile.BadZipFile, zlib.error, ElementTree.ParseError, ExpatError, struct.error),
    *(LookupError, ValueError, OSError, EOFError),
)


def read_workbook(
    name: str, data: bytes, wanted: str | None, expect: Collection[str], stored: int
) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        scanned = _scan(name, data, stored)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        about = [one for one in book.sheets_metadata if one.typ == SheetTypeEnum.WorkSheet]
        sheets = {one.name: scanned.get(one.name, Sheet()) for one in about}
        for one in about:
            sheets[one.name].hidden = one.visible != SheetVisibleEnum.Visible
        title = choose_sheet(name, wanted, sheets)
        sheet = sheets[title]
        check_expansion(name, stored, sheet.size)
        page = book.get_sheet_by_name(title)
        rows: Rows = page.to_python(skip_empty_area=False)  # type: ignore[assignment]
        sheet.merged += page.merged_cell_ranges or ()
    except FscError:
        raise
    except (CalamineError, *_BROKEN) as error:
        raise damaged(name, "a workbook", error) from error
    return read_sheet(name, title, sheet, rows, expect, stored)


def _scan(name: str, data: bytes, stored: int) -> dict[str, Sheet]:
    if data.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_expansion(name, stored, sum(member.file_size for member in archive.infolist()))
        members = archive.namelist()
        if "xl/workbook.bin" in members:
            return scan_xlsb(archive)
        if any(member.startswith("xl/") for member in members):
            return scan_xlsx(archive)
        if b"encryption-data" in read_member(archive, "META-INF/manifest.xml"):
            raise has_password(name)
        sheets = scan_ods(archive)
    else:
        sheets = scan_xls(name, data)
    # calamine lays out every sheet of these two formats as it opens the file.
    check_expansion(name, stored, sum(sheet.size for sheet in sheets.values()))
    return sheets
