"""Scans of .xls and .xlsb files, for what calamine does not tell.

Both are sequences of records, each with a type and a length. The names of the types are those of
Microsoft's specifications, [MS-XLS] and [MS-XLSB].
"""

import zipfile
from collections.abc import Iterator
from itertools import accumulate
from struct import pack, unpack_from

from fsc._tables.number_text import currency_of_format
from fsc._tables.sheet import Place, Sheet
from fsc._tables.unpack import has_password, not_a_table
from fsc._tables.xml_scans import linked_members, read_member

_ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}

_FORMULA, _EOF, _FILE_PASS, _BOUND_SHEET, _MUL_RK, _XF = 0x06, 0x0A, 0x2F, 0x85, 0xBD, 0xE0
_SST, _CONTINUE, _LABEL_SST, _DIMENSIONS, _BOOL_ERR, _FORMAT = 0xFC, 0x3C, 0xFD, 0x200, 0x205, 0x41E
_NUMBER, _LABEL, _RK, _R_STRING, _BOF = 0x203, 0x204, 0x27E, 0xD6, 0x809
_XLS_CELLS = {_FORMULA, _LABEL_SST, _BOOL_ERR, _NUMBER, _LABEL, _RK, _R_STRING}
_XLS_ROWS, _XLS_COLUMNS = 2**16, 2**8

_ROW_HDR, _CELL_ERROR, _CELL_ISST, _FMLA_STRING, _FMLA_ERROR, _SST_ITEM = 0, 3, 7, 8, 11, 19
_CELL_BLANK, _FMT, _BRT_XF, _BUNDLE_SH, _MERGE_CELL, _BEGIN_CELL_XFS = 1, 44, 47, 156, 176, 617
_XLSB_CELLS = range(1, 12)
_SHORT_CELLS = range(12, 19)  # The cells 1 to 7 without their column, which follows the last.


def _error(code: int) -> str:
    return _ERRORS.get(code, "#VALUE!")


def _mark_currency(sheet: Sheet, place: Place, signs: list[str], style: int) -> None:
    if style < len(signs) and signs[style]:
        sheet.currencies[place] = signs[style]


def scan_xls(name: str, data: bytes) -> dict[str, Sheet]:
    import olefile

    with olefile.OleFileIO(data.ljust(olefile.MINIMAL_OLEFILE_SIZE, b"\0")) as file:
        if file.exists("EncryptedPackage"):  # How an .xlsx with a password is stored.
            raise has_password(name)
        member = next(filter(file.exists, ("Workbook", "Book")), None)
        if member is None:
            raise not_a_table(name, "an Office document but no workbook")
        stream = file.openstream(member).read()
    is_unicode = stream[4:6] == b"\x00\x06"  # Since Excel 97.
    formats: dict[int, str] = {}
    styles: list[int] = []
    starts: dict[str, int] = {}
    strings: list[bytes] = []
    last = 0
    for kind, body in _xls_records(stream, 0):
        last = last if kind == _CONTINUE else kind
        if kind == _FILE_PASS:
            raise has_password(name)
        if kind == _FORMAT:
            code = _xls_text(body[2:], 2 if is_unicode else 1, is_unicode)
            formats[unpack_from("<H", body)[0]] = currency_of_format(code)
        elif kind == _XF:
            styles.append(unpack_from("<H", body, 2)[0])
        elif kind == _BOUND_SHEET:
            starts[_xls_text(body[6:], 1, is_unicode)] = unpack_from("<I", body)[0]
        elif last == _SST:
            strings.append(body)
    signs = [formats.get(style, "") for style in styles]
    lengths = _xls_string_lengths(strings)
    return {
        title: _xls_sheet(stream, at, signs, lengths, is_unicode) for title, at in starts.items()
    }


def _xls_records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of the part that starts here, without those of the charts inside it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = unpack_from("<HH", stream, at)
        depth += (kind == _BOF) - (kind == _EOF)
        if depth <= 0:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _xls_text(body: bytes, counter: int, is_unicode: bool) -> str:
    count = int.from_bytes(body[:counter], "little")
    if not is_unicode:
        return body[counter : counter + count].decode("cp1252", errors="replace")
    text = body[counter + 1 :]
    if body[counter] & 1:
        return text[: 2 * count].decode("utf-16-le", errors="replace")
    return text[:count].decode("latin-1")


def _xls_string_lengths(records: list[bytes]) -> list[int]:
    """The length of each shared text. One that runs on into the next record restates its width."""
    data, ends = b"".join(records), iter(accumulate(map(len, records)))
    lengths, at, end = [], 8, 0
    while at + 3 <= len(data):
        count, flags = unpack_from("<HB", data, at)
        lengths.append(count)
        at, extra = at + 3, 0
        for flag, size, unit in ((8, 2, 4), (4, 4, 1)):  # Runs of formats, and phonetic text.
            if flags & flag:
                extra += unit * int.from_bytes(data[at : at + size], "little")
                at += size
        while count and at < len(data):
            while end < at:
                end = next(ends)
            if at == end:
                flags, at = data[at], at + 1
                continue
            width = 1 + (flags & 1)
            taken = min(count, -((at - end) // width))
            at, count = at + taken * width, count - taken
        at += extra
    return lengths


def _xls_sheet(stream: bytes, at: int, signs: list[str], lengths: list[int], wide: bool) -> Sheet:
    sheet = Sheet()
    for kind, body in _xls_records(stream, at):
        if kind in _XLS_CELLS:
            row, column, style = unpack_from("<HHH", body)
            sheet.reach(row, column)
            _mark_currency(sheet, (row, column), signs, style)
            if kind == _LABEL_SST and (index := unpack_from("<I", body, 6)[0]) < len(lengths):
                sheet.text_bytes += lengths[index]
            elif kind == _BOOL_ERR and body[7]:
                sheet.put((row, column), _error(body[6]))
            elif kind == _FORMULA:
                sheet.formulas[row, column] = True
                if body[12:14] == b"\xff\xff" and body[6] == 2:
                    sheet.put((row, column), _error(body[8]))
        elif kind == _MUL_RK:
            row, first = unpack_from("<HH", body)
            for column, offset in enumerate(range(4, len(body) - 2, 6), start=first):
                sheet.reach(row, column)
                _mark_currency(sheet, (row, column), signs, unpack_from("<H", body, offset)[0])
        elif kind == _DIMENSIONS and wide:
            _, height, _, width = unpack_from("<IIHH", body)
            if height * width > (_XLS_ROWS + 1) * (_XLS_COLUMNS + 1):  # calamine reserves it.
                sheet.reach(height, width)
    return sheet


def scan_xlsb(archive: zipfile.ZipFile) -> dict[str, Sheet]:
    members = linked_members(archive, "workbook.bin")
    formats: dict[int, str] = {}
    signs: list[str] = []
    for kind, body in _xlsb_records(read_member(archive, "xl/styles.bin")):
        if kind == _FMT:
            formats[unpack_from("<H", body)[0]] = currency_of_format(_xlsb_text(body, 2)[0])
        elif kind == _BEGIN_CELL_XFS:  # Those before it are named styles.
            signs.clear()
        elif kind == _BRT_XF:
            signs.append(formats.get(unpack_from("<H", body, 2)[0], ""))
    strings = _xlsb_records(read_member(archive, "xl/sharedStrings.bin"))
    lengths = [len(body) // 2 for kind, body in strings if kind == _SST_ITEM]
    sheets = {}
    for kind, body in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind == _BUNDLE_SH:
            link, at = _xlsb_text(body, 8)
            content = read_member(archive, members.get(link, ""))
            sheets[_xlsb_text(body, at)[0]] = _xlsb_sheet(content, signs, lengths)
    return sheets


def _xlsb_records(stream: bytes) -> Iterator[tuple[int, bytes]]:
    at = 0

    def number() -> int:  # Seven bits a byte; the eighth says that more follow.
        nonlocal at
        value = 0
        for shift in (0, 7, 14, 21):
            byte, at = stream[at], at + 1
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    while at < len(stream):
        kind, size = number(), number()
        yield kind, stream[at : at + size]
        at += size


def _xlsb_text(body: bytes, at: int) -> tuple[str, int]:
    """The text that starts here, and where it ends."""
    end = at + 4 + 2 * max(unpack_from("<i", body, at)[0], 0)
    return body[at + 4 : end].decode("utf-16-le", errors="replace"), end


def _xlsb_sheet(stream: bytes, signs: list[str], lengths: list[int]) -> Sheet:
    sheet, row, column = Sheet(), 0, -1
    for kind, body in _xlsb_records(stream):
        if kind in _SHORT_CELLS:
            kind, body = kind - len(_XLSB_CELLS), pack("<I", column + 1) + body
        if kind == _ROW_HDR:
            row, column = unpack_from("<I", body)[0], -1
        elif kind in _XLSB_CELLS:
            column, style = unpack_from("<II", body)
            if kind == _CELL_BLANK:
                continue
            sheet.reach(row, column)
            _mark_currency(sheet, (row, column), signs, style & 0xFFFFFF)
            if kind >= _FMLA_STRING:
                sheet.formulas[row, column] = True
            if kind in (_CELL_ERROR, _FMLA_ERROR):
                sheet.put((row, column), _error(body[8]))
            elif kind == _CELL_ISST and (index := unpack_from("<I", body, 8)[0]) < len(lengths):
                sheet.text_bytes += lengths[index]
        elif kind == _MERGE_CELL:
            top, bottom, left, right = unpack_from("<IIII", body)
            sheet.merged.append(((top, left), (bottom, right)))
    return sheet
