"""The rows of a report that are not data: blanks, repeated headers, units, totals and footers."""

import re
from collections.abc import Iterator
from functools import cache, cached_property
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Bools, Floats, Ints
from fsc._errors import DataError
from fsc._tables.cells import Cells, as_mask, as_text, matches
from fsc._tables.grid import Grid, filled, is_value
from fsc._tables.number_text import readings

_TAIL = 8  # Rows at the end that may be totals or footers, whatever their shape.
_TOTAL_WORDS = (
    "(sub|grand )?-?tota(l|ls|le|al|ux|les)|sum|summe|summa|somme|suma|som|gesamt(summe|ergebnis)?"
    "|zwischensumme|ergebnis|eindtotaal|razem|celkem|итого|всего|合計|合计|总计|average|mean|count"
)
_TOTAL = rf"(?i)(^|\s)({_TOTAL_WORDS})($|[\s:])"
_STARRED = r"^\*+( |$)"  # SAP marks a subtotal with a star for each level.
_IDENTIFIER = re.compile(r"[\w-]*\d[\w-]*")
_LONGEST_FOOTER = 10_000  # Rows; bounds the search in a table that is all text.
_FOOTER = re.compile(
    r"^(```|# |\*|---|===|©)|:( |$)|^\(?\d[\d,.]* (rows?|records?|lines?|items?)\b"
    r"|^(page \d|end of |(printed|generated|exported|created|confidential|copyright)\b)"
    r"|^(notes?|footnotes?|remarks?|legend|sources?|disclaimer)$|^(\(?\d\d?\)|\[\d\d?\]|[¹²³†‡])",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[-=]+|[(\[].*[)\]]|[$€£¥%#]|eur|usd|gbp|chf|aud|h|hrs?|hours|d|days|y|yrs?|years|km|mi|miles"
    r"|kg|kw|t|[ymd]{2,4}([-/.][ymd]{2,4}){2}",
    re.IGNORECASE,
)


def find_furniture(name: str, grid: Grid) -> Iterator[tuple[str, Ints]]:
    """Each kind of row that is not data, with its positions."""
    size = len(grid.rows)
    blanks = np.zeros(size, dtype=np.int16)
    for cells in grid.columns:
        if cells.values.null_count:
            blanks += cells.blank()
    empty = blanks == len(grid.columns)
    yield "blank row", np.flatnonzero(empty)
    data = ~empty
    for reason, rows in (("repeated header", [grid.header]), ("title row", grid.above)):
        positions = np.flatnonzero(_repeats(grid, rows) & data)
        data[positions] = False
        yield reason, positions
    if data.sum() < 2:
        return
    first = np.argmax(data, keepdims=True)
    if _is_units(grid, int(first[0])):
        data[first] = False
        yield "units row", first
    lead = next((c for c in grid.columns if 2 * (size - c.values.null_count) > data.sum()), None)
    if lead is None:
        return
    summaries = _Summaries(name, grid, lead, data, blanks)
    footers = summaries.footers(empty)
    if len(footers):
        data[footers] = False
        summaries = _Summaries(name, grid, lead, data, blanks)
    totals = summaries.totals()
    if len(totals):  # Footers may also stand above the total.
        data[totals] = False
        footers = np.union1d(footers, _Summaries(name, grid, lead, data, blanks).footers(empty))
    yield "footer row", footers
    yield "totals row", totals


def _row(grid: Grid, position: int) -> list[str]:
    return [Cells(c.values[position : position + 1]).text()[0].as_py() or "" for c in grid.columns]


def _repeats(grid: Grid, rows: list[list[str]]) -> Bools:
    found = np.zeros(len(grid.rows), dtype=bool)
    for row in rows if len(grid.columns) > 1 else ():
        texts = [cell.strip() for cell in row] + [""] * len(grid.columns)
        same = np.full(len(found), any(texts))
        for text, cells in zip(texts, grid.columns, strict=False):
            if not same.any() or (text and not cells.is_text):
                same[:] = False
                break
            # Files that were joined end to end keep each one's byte-order mark.
            values = cells.values
            same &= (
                as_mask(pc.or_(pc.equal(values, text), pc.equal(values, "\ufeff" + text)))
                if text
                else cells.blank()
            )
        found |= same
    return found


def _is_units(grid: Grid, position: int) -> bool:
    row = _row(grid, position)
    if position + 1 == len(grid.rows) or not all(map(_UNIT.fullmatch, filled(row))):
        return False
    below = _row(grid, position + 1)
    pairs = [(unit, value) for unit, value in zip(row, below, strict=True) if unit]
    if any(is_value(unit) for unit, _ in pairs):
        return False
    return all(len(unit) > 1 and not unit.strip("-=") for unit in row) or any(
        (is_value(value) or not value) and unit != "-" for unit, value in pairs
    )


def _is_setting(row: list[str]) -> bool:
    """A label and its value in a wide table, such as ``Run by, planner``. It may also be data."""
    first, *others = filled(row)
    return len(row) > 3 and len(others) == 1 and len(first) > 3 and not re.search(r"\d", first)


class _Summaries:
    """Tells totals and footers from data by their gaps, their words and their arithmetic.

    A gap is a blank in a column that every ordinary row fills. No one sign is enough: a customer
    may be called Total, a type may be blank, and 3 is the sum of 1 and 2 by chance.
    """

    def __init__(self, name: str, grid: Grid, lead: Cells, data: Bools, blanks: np.ndarray) -> None:
        self.name, self.grid, self.lead, self.data = name, grid, lead, data
        positions = np.flatnonzero(data)
        self.tail = positions[1:][-_TAIL:]
        self.suspect = data & lead.blank()
        if lead.is_text:
            some = data & (blanks > 0)
            self.suspect[some] |= matches(lead.values.filter(some), f"{_TOTAL}|{_STARRED}")
        for cells in takewhile(lambda cells: cells is not lead, grid.columns):
            if cells.is_text:  # SAP's stars may have a column of their own.
                self.suspect |= data & matches(cells.values, _STARRED)
        ordinary = data & ~self.suspect
        self.prose = list(takewhile(self._may_be_prose, positions[:0:-1]))[::-1]
        ordinary[self.prose] = False
        for position in positions[1 : len(positions) - len(self.prose)][: -_TAIL - 1 : -1]:
            ordinary[position] = False
            if 2 * len(filled(_row(grid, position))) > len(grid.columns):
                break
        ordinary[positions[0]] |= not ordinary.any()
        self.ordinary = ordinary
        self.gaps = np.zeros(len(data), dtype=np.int16)
        for cells in grid.columns:
            if cells.values.null_count and ordinary.any():
                blank = cells.blank()
                if not (blank & ordinary).any():
                    self.gaps += blank
        self._sums = cache(self._add_up)

    def _may_be_prose(self, position: int) -> bool:
        """Whether a row is one text, a label with its value, or a sentence cut at its commas."""
        row = _row(self.grid, position)
        first, *others = filled(row)
        if (all(row) and any(map(is_value, row))) or position < len(self.data) - _LONGEST_FOOTER:
            return False
        if _FOOTER.search(first):
            return len(others) < 2 or not any(map(is_value, others))
        if not others:
            return not (_IDENTIFIER.fullmatch(first) and not is_value(first))
        is_footnote = (
            len(others) == 1 and len(first) <= 3 and not first[1:].isalnum() and " " in others[0]
        )
        is_sentence = len(first.split()) > 3 and not any(map(is_value, others))
        return is_footnote or is_sentence or _is_setting(row)

    def footers(self, empty: Bools) -> Ints:
        """The texts at the end, from the first on that is clearly no row of the table."""
        start, is_clear = len(self.data), False
        for position in self.prose[::-1]:
            row = _row(self.grid, position)
            first, *others = filled(row)
            words = len(" ".join([first, *others]).split())
            is_total = re.search(_TOTAL, first) and any(map(is_value, others))
            if not (self.gaps[position] or words > 8) or is_total or first in self._ordinary_names:
                break
            is_remark = (words > 4 and not _is_setting(row)) or bool(_FOOTER.search(first))
            is_clear |= is_remark or words > 1
            if is_remark or (is_clear and empty[position - 1]):
                start = position
        return np.array([position for position in self.prose if position >= start], dtype=np.int64)

    def totals(self) -> Ints:
        tail = [int(position) for position in self.tail if self.data[position]]
        candidates = self.suspect & self.data & (self.gaps > 0)
        if self.lead.values.null_count > _TAIL:  # Rows that lack only their machine are data.
            candidates &= (self.gaps > 1) | ~self.lead.blank()
        candidates[tail] = True
        positions = np.flatnonzero(candidates)
        texts = [cells.take(positions).text().fill_null("") for cells in self.grid.columns]
        rows = zip(*(column.to_pylist() for column in texts), strict=True)
        found: list[int] = []
        for position, row in zip(positions.tolist(), rows, strict=True):
            if self._is_total(position, row, found, is_last=position in tail[-1:]):
                found.append(position)
        return np.array(found, dtype=np.int64)

    def _is_total(
        self, position: int, row: tuple[str, ...], earlier: list[int], *, is_last: bool
    ) -> bool:
        texts, gaps = filled(row), self.gaps[position]
        worded = bool(re.search(_TOTAL, texts[0]))
        numeric = [at for at, text in enumerate(row) if re.search(r"\d", text)]
        if not (worded or gaps):
            # Only a row that is nothing but sums, as in a table of prices.
            if not is_last or len(numeric) < max(len(texts) - 1, 2):
                return False
            return all(
                self._stands_out(at, position) and self._sum(at, position, earlier) == 2
                for at in reversed(numeric)
            )
        sums = {at: self._sum(at, position, earlier) for at in numeric}
        best = max(sums.values(), default=0)
        amounts = [at for at in numeric if self._is_number(at, position)]
        bare = len(texts) - len(amounts) <= 1  # A label at most, beside the numbers.
        first = next(at for at, text in enumerate(row) if text)
        if re.match(_STARRED, texts[0]) and amounts and (gaps > 1 or (gaps and best)):
            return True
        if not worded:
            if any(re.fullmatch(_TOTAL, text) for text in texts):
                return best == 2 or (best == 1 and gaps > 1)
            if self.suspect[position]:  # It lacks the machine, or whatever rows start with.
                return (best == 2 and bare) or (best == 1 and len(amounts) == len(texts))
            return best == 2 and bare and (sums.get(first) == 2 or self._is_new(texts[0]))
        if best == 2 or (bare and gaps and best):
            return True
        if not (bare and self._is_new(texts[0])):
            return False
        if not amounts:
            return is_last and gaps > 1
        if gaps > 1 or (is_last and best and all(sums[at] for at in amounts)):
            return True
        if gaps and is_last:
            raise DataError(
                f"{self.name}, row {self.grid.rows[position]}: '{texts[0]}' looks like a totals "
                "row, but is not the sum of the rows above. Remove it, or fill its blank cells "
                "if it is data."
            )
        return False

    @cached_property
    def _ordinary_names(self) -> set[str]:
        return set(as_text(pc.unique(self.lead.values.filter(self.ordinary))).to_pylist())

    def _is_new(self, text: str) -> bool:
        """Whether no ordinary row starts with this text."""
        return text not in self._ordinary_names if self.lead.is_text else not is_value(text)

    def _stands_out(self, column: int, position: int) -> bool:
        """A cheap look, which spares a clean file the adding up: a sum exceeds its first terms."""
        cells = self.grid.columns[column]
        some = Cells(pa.chunked_array(cells.values[:100].chunks + cells.values[position:].chunks))
        last, count = min(len(cells), 100), min(position, 100)
        return any(
            abs(values[last]) / 25 >= np.nansum(np.abs(values[:count]) / 100)
            for values in readings(some)
        )

    def _add_up(self, column: int) -> list["_Sums"]:
        found = readings(self.grid.columns[column])
        return [_Sums(np.where(self.data & np.isfinite(one), one, np.nan)) for one in found]

    def _is_number(self, column: int, position: int) -> bool:
        return any(not np.isnan(sums.values[position]) for sums in self._sums(column))

    def _sum(self, column: int, position: int, earlier: list[int]) -> int:
        """0 if the cell is no sum of the rows above, 1 if it may be by chance, else 2."""
        spans: list[tuple[int, list[int]]] = [(earlier[-1] + 1 if earlier else 0, [])]
        if earlier and position >= self.tail[0]:  # A grand total leaves the subtotals out.
            spans.append((0, earlier))
        found = (sums.match(position, *span) for sums in self._sums(column) for span in spans)
        return max(found, default=0)


class _Sums:
    """Running sums of a column."""

    def __init__(self, values: Floats) -> None:
        self.values = values
        parts = np.nan_to_num(values)
        with np.errstate(over="ignore", invalid="ignore"):
            self.before = np.append(0.0, np.cumsum(parts))
        self.counts = np.append(0, np.cumsum(parts != 0))

    def match(self, position: int, start: int, skipped: list[int]) -> int:
        total = float(self.values[position])
        if np.isnan(total) or total == 0:
            return 0
        apart = np.nan_to_num(self.values[skipped])
        added = float(self.before[position]) - float(self.before[start]) - float(apart.sum())
        count = int(self.counts[position] - self.counts[start]) - np.count_nonzero(apart)
        # The rows may have been rounded to cents after they were added.
        slack = max(1e-9 * abs(total), min(0.005 * count, 1e-4 * abs(total)))
        if not (count and abs(added - total) <= slack):
            return 0
        digits = len(f"{abs(total):.9e}".split("e")[0].replace(".", "").rstrip("0"))
        return 2 if count > 1 and count + digits >= 6 else 1
