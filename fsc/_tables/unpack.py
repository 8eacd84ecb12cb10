"""From a path to bytes and from bytes to UTF-8, without letting a small file fill the memory."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO

from fsc._errors import DataError, LimitError
from fsc._notes import note, warn
from fsc._words import counted, listed

# Real logs shrink 5 to 30 times. Any file may grow to FREE_BYTES, and none past MOST_BYTES.
EXPANSION = 200
FREE_BYTES = 256 * 2**20
MOST_BYTES = 32 * 2**30

_OPENERS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_MARKED = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp932", "gbk", "cp949", "cp950"]
_WESTERN = "ÀÁÂÃÄÅÆÇÈÉÊËÍÎÏÑÓÔÕÖØÚÜßàáâãäåæçèéêëìíîïñòóôõöøùúûüœ’–—\u00a0"
_ODS = ("content.xml", "encrypted-package")
_SAMPLE = 2**16


def read_bytes(name: str) -> bytes:
    try:
        return Path(name).expanduser().read_bytes()
    except FileNotFoundError:
        raise DataError(f"{name} does not exist. Check the name and the folder.") from None
    except (OSError, ValueError, RuntimeError) as error:
        if os.path.isdir(os.path.expanduser(name)):
            raise DataError(f"{name} is a folder. Give the name of a file.") from None
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {name}: {reason}. Check the name and its rights.") from error


def check_expansion(name: str, stored: int, expanded: float) -> None:
    """Refuse a file of ``stored`` bytes that would take ``expanded`` bytes of memory."""
    allowed = min(max(FREE_BYTES, EXPANSION * stored), MOST_BYTES)
    if expanded > allowed:
        raise LimitError(
            f"{name} has {stored:,} bytes but expands past the limit of {allowed:,} bytes for a "
            "file of that size. If it is a real table, save just its cells as plain CSV."
        )


def damaged(name: str, kind: str, error: BaseException) -> DataError:
    return DataError(f"{name} cannot be read as {kind}: {error}. Export or copy it again.")


def has_password(name: str) -> DataError:
    return DataError(f"{name} is protected by a password. Save a copy without one.")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(member.startswith("xl/") or member in _ODS for member in archive.namelist())


def decompress(name: str, data: bytes) -> bytes:
    """The content of a gzip, bzip2 or xz file, or of a zip archive of one file."""
    stored = len(data)
    try:
        for _ in range(3):  # A browser may have compressed a compressed file.
            packed = io.BytesIO(data)
            stream = _open_packed(name, data, packed)
            if stream is None:
                break
            content = io.BytesIO()
            with stream:
                while block := stream.read(2**22):
                    content.write(block)
                    # Judged by the rate so far, so that the memory is not spent first.
                    size = content.tell()
                    share = packed.tell() / len(data) if size > FREE_BYTES else 1
                    check_expansion(name, stored, size / share)
            data = content.getvalue()
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise damaged(name, "a compressed file or workbook", e) from e
    return data


def _open_packed(
    name: str, data: bytes, packed: io.BytesIO
) -> IO[bytes] | io.BufferedIOBase | None:
    for magic, opener in _OPENERS.items():
        if re.match(magic, data):
            return opener(packed)
    if not data.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(packed)
    if is_workbook(archive):
        return None
    members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
    if len(members) != 1:
        raise DataError(
            f"{name} is an archive of {counted(len(members), 'file')} ({listed(members)}). "
            "Unpack it and give the table."
        )
    return archive.open(members[0])


def as_utf8(name: str, data: bytes, encoding: str | None) -> bytes:
    """A text file's content in UTF-8, without a byte-order mark."""
    if data.startswith(codecs.BOM_UTF8):
        data, encoding = data[len(codecs.BOM_UTF8) :], None
    marked = next((codec for mark, codec in _MARKED if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:_SAMPLE])
    if encoding:
        return _decode(name, data, encoding).encode(errors="replace")
    head = data[:_SAMPLE]
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", head)) > 1 + len(head) // 100:
        raise not_a_table(name, "a binary file of another kind")
    if data.isascii():
        return data
    try:
        data.decode()
    except UnicodeDecodeError:
        return _decode_legacy(name, data).encode()
    return data


def not_a_table(name: str, kind: str) -> DataError:
    return DataError(
        f"{name} is {kind}. Save the table as CSV, Excel (.xlsx), Parquet or R (.rds, .RData)."
    )


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode(name: str, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError:
        raise DataError(
            f"--encoding '{encoding}' is not an encoding. Try utf-8, utf-16 or cp1252."
        ) from None
    except UnicodeDecodeError as error:
        row = data.count(b"\n", 0, error.start) + 1
        raise DataError(
            f"{name}, row {row}: the text is not {encoding}. Give the right --encoding, or save "
            "the file as UTF-8."
        ) from None


def _decode_legacy(name: str, data: bytes) -> str:
    text = data.decode(errors="surrogateescape")
    strays = len(data) - len(data.decode(errors="ignore").encode())
    if len(text) - len(text.encode("ascii", errors="ignore")) >= 2 * strays:
        warn(
            f"{name} is UTF-8 apart from {counted(strays, 'byte')}, read as Windows-1252. Check "
            "the names with accents, or give --encoding."
        )
        western = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        return text.translate(western)
    start = max(data.rfind(b"\n", 0, re.search(rb"[\x80-\xff]|$", data).start()), 0)  # type: ignore[union-attr]
    lines = data[start : start + 16 * _SAMPLE].splitlines()
    encoding = _code_page(b"\n".join([line for line in lines if not line.isascii()][:500]))
    text = _decode(name, data, encoding)
    example = re.findall(r"\w{0,20}[^\x00-\x7f]\w{0,20}", text[start : start + _SAMPLE])[:1]
    (note if encoding == "cp1252" else warn)(
        f"{name} is not UTF-8. Read it as {encoding}, which gives '{''.join(example)}'. If that "
        "is misspelt, give --encoding."
    )
    return text


def _code_page(sample: bytes) -> str:
    # Detectors mistake a few Western accents for other alphabets, so try the likeliest first.
    text = sample.decode("cp1252", errors="replace")
    odd = rf"\ufffd|[^\x00-\x7f]{{4}}|[a-z][^\x00-\x7f{_WESTERN}][a-z]"
    if not re.search(odd, text):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[^,;\t|\n\"]*[\x80-\xff][^,;\t\n\"]*", sample))
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
