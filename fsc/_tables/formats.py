"""Tells a file's format from its content, and hands it to the reader of that format."""

import hashlib
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

from fsc._notes import warn
from fsc._tables.delimited import read_delimited
from fsc._tables.framed import is_framed, read_framed
from fsc._tables.frames import read_parquet
from fsc._tables.grid import Grid
from fsc._tables.markup import MARKUP, declared_encoding, read_markup
from fsc._tables.r_files import R_FILE, read_r
from fsc._tables.spreadsheets import read_workbook
from fsc._tables.statistics_files import STATISTICS_FILE, read_statistics
from fsc._tables.unpack import as_utf8, decompress, read_bytes

_OPENING = 4096  # Bytes.


def read_file(
    name: str,
    sheet: str | None,
    encoding: str | None,
    separator: str | None,
    expect: Collection[str],
) -> tuple[Grid, str]:
    """The cells of a file, and its SHA-256."""
    data = read_bytes(name)
    stored = len(data)
    with ThreadPoolExecutor(1) as pool:
        digest = pool.submit(hashlib.sha256, data)
        data = decompress(name, data)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            grid = read_workbook(name, data, sheet, expect, stored)
        elif data.startswith(b"PAR1\x15") or data[:4] == data[-4:] == b"PAR1":
            grid = read_parquet(name, data, stored)
        elif R_FILE.match(data):
            grid = read_r(name, data, sheet, stored)
        elif found := STATISTICS_FILE.match(data):
            grid = read_statistics(name, data, str(found.lastgroup), encoding, stored)
        else:
            if encoding is None and MARKUP.match(data, 0, _OPENING):
                encoding = declared_encoding(data)
            data = as_utf8(name, data, encoding)
            if MARKUP.match(data, 0, _OPENING):
                grid = read_markup(name, data, sheet, expect, stored)
            elif separator in (None, "|", "pipe") and is_framed(data):
                grid, separator = read_framed(name, data, expect, stored), None
            else:
                grid, separator = read_delimited(name, data, separator, expect, stored), None
    if separator is not None:
        warn(f"--separator has no effect on {name}, which is not separated text.")
    return grid, digest.result().hexdigest()
