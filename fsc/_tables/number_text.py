"""Numbers as people write them: ``1.234,50 €``, ``(1,234.50)``, ``1 234,5-``."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Bools, Floats, Ints
from fsc._tables.cells import NO_TEXT, Cells, distinct, matches, says_missing, spread

MARKS = (".", ",")

_CODES = (
    "AED ARS AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EGP EUR GBP HKD HUF IDR ILS INR ISK JPY KRW "
    "MXN MYR NGN NOK NZD PEN PHP PLN RMB RON RUB SAR SEK SGD THB TRY TWD UAH USD VND ZAR"
)
_CURRENCY = re.compile(
    rf"[A-Z]{{0,3}}\$|[£¤¥₠-₿฿円元]|{_CODES.replace(' ', '|')}|(?:kr|S?Fr|Rs)\.?|zł|Kč|Ft|euros?",
    re.IGNORECASE,
)
# A sign stands for any of the codes beside it.
_SIGNS = {
    "$": "USD AUD CAD NZD SGD HKD MXN ARS CLP COP TWD US$ A$ AU$ C$ CA$ NZ$",
    "US$": "USD",
    "€": "EUR EURO EUROS",
    "£": "GBP",
    "¥": "JPY CNY RMB",
    "₹": "INR RS",
    "KR": "SEK NOK DKK ISK",
    "FR": "CHF SFR",
    "ZŁ": "PLN",
    "KČ": "CZK",
    "FT": "HUF",
}
_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u00a0\u2009\u202f\u3000−–’\uffe5", "    --'¥"
)
_SIGNED = re.compile(r"\((?P<brackets>[^-+()]+)\)|(?P<before>[-+]?)(?P<body>.+?)(?P<after>-?)")
_AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def _grammar(mark: str) -> str:
    point, group = re.escape(mark), "[,' ]" if mark == "." else "[.' ]"
    plain = rf"(\d+{point}?\d*|{point}\d+)([eE][+-]?\d+)?"
    grouped = rf"([1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})({point}\d*)?"
    if mark == ",":  # India's groups of two come only with a decimal point.
        grouped = rf"[1-9]\d{{0,2}}({group}\d{{3}})+(,\d*)?"
    return rf"^[+-]?({plain}|{grouped})$"


@dataclass(frozen=True)
class Spelling:
    """The distinct texts of a column, and what each means under either decimal mark."""

    codes: Ints  # Each cell's text, or -1 for a blank.
    text: pa.Array
    bare: pa.Array  # Without the currency, and with the sign in front.
    currency: pd.Categorical  # The sign or code in each text.
    valid: dict[str, Bools]
    missing: Bools
    ambiguous: Bools

    @classmethod
    def of(cls, values: pa.ChunkedArray) -> "Spelling":
        codes, text = distinct(values)
        missing = says_missing(text)
        dressed = ~matches(text, r"^[+-]?[\d.,]+$") & ~missing & matches(text, r"[\pN-]|–")
        pairs = [_undress(value) for value in text.filter(dressed).to_pylist()]
        undressed = [number for number, _ in pairs]
        signs = pd.Categorical([sign if number and sign else None for number, sign in pairs])
        currency = signs.take(np.where(dressed, np.cumsum(dressed) - 1, -1), allow_fill=True)
        bare = pc.replace_with_mask(text, pa.array(dressed), pa.array(undressed, pa.string()))
        valid = {mark: matches(bare, _grammar(mark)) for mark in MARKS}
        return cls(codes, text, bare, currency, valid, missing, matches(bare, _AMBIGUOUS))

    def evidence(self, mark: str) -> int:
        """How many texts are numbers only if ``mark`` is the decimal mark."""
        return int((self.valid[mark] & ~self.valid[other_mark(mark)]).sum())

    def readable(self) -> Bools:
        return self.valid["."] | self.valid[","]

    def values(self, mark: str) -> Floats:
        """The number of each distinct text, or NaN."""
        text = pc.if_else(self.valid[mark], self.bare, NO_TEXT)
        for group in (other_mark(mark), " ", "'"):
            text = pc.replace_substring(text, group, "")
        return as_floats(pc.replace_substring(text, ",", "."))


def may_stand_for(sign: str, code: str) -> bool:
    """Whether a currency in a cell, such as ``€`` or ``kr``, can be that of this code."""
    sign, code = sign.upper(), code.upper()
    return sign == code or code in _SIGNS.get(sign, "").split()


@cache
def currency_of_format(code: str) -> str:
    """The currency in a spreadsheet's number format, such as ``#,##0.00 [$€-407]``, or ``""``."""
    if named := re.search(r"\[\$([^\]-]+)", code):
        return named[1].strip().upper().rstrip(".")
    # Without colours, conditions and padding, what is left beside the digits is shown as it is.
    shown = re.sub(r'\[[^\]]*\]|[_*]\\?.|["\\]', "", code.split(";")[0])
    found = (_CURRENCY.fullmatch(word) for word in re.split(r"[\s#0?,.()+-]+", shown))
    return next((sign[0].upper() for sign in found if sign), "")


def is_number(text: str) -> bool:
    bare = _undress(text)[0]
    return any(re.match(_grammar(mark), bare) for mark in MARKS)


def different_currencies(signs: Collection[str]) -> list[str]:
    """These signs and codes, without those that may be another of them."""
    return [a for a in signs if not any(a != b and may_stand_for(a, b) for b in signs)]


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def as_floats(values: pa.Array | pa.ChunkedArray) -> Floats:
    """Numbers, or text in the notation of programs. Other text raises ``pa.ArrowInvalid``."""
    floats = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return floats if floats.flags.writeable else floats.copy()


def plain_floats(values: pa.Array | pa.ChunkedArray) -> Floats | None:
    """``as_floats``, or None if some text needs a closer look."""
    try:
        as_floats(values[:1000])  # A failing cast is slow to give up.
        return as_floats(values)
    except pa.ArrowInvalid:
        return None


def readings(cells: Cells) -> list[Floats]:
    """The column's numbers under each decimal mark that could apply."""
    if cells.is_timestamp:
        return []
    plain = plain_floats(cells.values)
    if plain is not None:
        return [plain]
    spelling = Spelling.of(cells.values)
    return [spread(spelling.values(mark), spelling.codes, np.nan) for mark in MARKS]


def _undress(text: str) -> tuple[str, str]:
    """A number with its sign in front and nothing around it, and its currency."""
    text = text.translate(_ASCII)
    currency = ""
    if found := _CURRENCY.search(text):
        before, after = text[: found.start()], text[found.end() :]
        if re.search(r"\d", before) and re.search(r"\d", after):
            return "", ""
        text, currency = (before.strip() + after.strip()), found[0].upper().rstrip(".")
        if text == "-":  # Excel's accounting format for zero.
            return "0", currency
    signed = _SIGNED.fullmatch(re.sub(r"(?<=\d)([.,])--?$", r"\g<1>00", text))
    if not signed or (signed["before"] and signed["after"]):
        return "", ""
    body = (signed["brackets"] or signed["body"]).strip()
    if not re.fullmatch(r"[\d.,][\d.,' ]*([eE][+-]?\d+)?", body):
        return "", ""
    negative = signed["brackets"] or "-" in (signed["before"], signed["after"])
    return ("-" if negative else "") + body, currency
