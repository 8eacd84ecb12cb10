"""The files that a path, a folder or a pattern stands for."""

import glob
import os
import re
from collections.abc import Collection

from fsc._errors import DataError
from fsc._notes import note
from fsc._words import listed, natural_order

_TABLE_NAME = re.compile(
    r"(?i)\.(csv|tsv|tab|txt|dat|xls[xmb]?|ods|xml|m?html?|mht|parquet|pq|rds|rda|rdata"
    r"|sas7bdat|xpt|dta|z?sav|gz|bz2|xz|zip)$"
)
# Hidden files, the lock files of open workbooks, and a folder's description.
_NO_DATA = re.compile(r"(?i)\.|~\$|readme\b")


def files_of(path: str, skip: Collection[str]) -> list[str]:
    """The file itself, or the tables in a folder or under a pattern, without those to ``skip``."""
    full = os.path.expanduser(path)
    if os.path.isdir(full):
        try:
            names = [os.path.join(path, name) for name in os.listdir(full)]
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}. Check its rights.") from error
    elif "*" not in path or os.path.exists(full) or not (names := glob.glob(full)):
        return [path]
    skipped = {_real(other) for other in skip}
    names = [name for name in names if not _NO_DATA.match(os.path.basename(name))]
    names.sort(key=natural_order)
    tables = [
        name
        for name in names
        if _TABLE_NAME.search(name) and os.path.isfile(_real(name)) and _real(name) not in skipped
    ]
    if not tables:
        raise DataError(f"{path} is a folder with no table in it. Give the name of a file.")
    if others := [os.path.basename(name) for name in names if name not in tables]:
        note(f"{path}: did not stack {listed(others)}.")
    return tables


def _real(path: str) -> str:
    return os.path.realpath(os.path.expanduser(path))
