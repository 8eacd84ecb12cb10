"""Tells a file's format from its content, and hands it to the reader of that format."""

import hashlib
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

from fsc._tables.delimited import read_delimited
from fsc._tables.frames import R_FILE, read_parquet, read_r
from fsc._tables.grid import Grid
from fsc._tables.spreadsheets import read_workbook
from fsc._tables.unpack import as_utf8, decompress, read_bytes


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
        else:
            grid = read_delimited(name, as_utf8(name, data, encoding), separator, expect, stored)
    return grid, digest.result().hexdigest()
