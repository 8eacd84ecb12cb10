import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsc._errors import DataError, FscWarning
from fsc._tables.numbers import read_numbers, require_numbers
from fsc._tables.table import read_table


def column(*cells, **options):
    return read_table(pd.DataFrame({"id": "A", "x": list(cells)}), **options)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "t.csv").write_text(text)
        return list(require_numbers(read_table(tmp_path / "t.csv", **options), "x"))

    return read


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.50", 1234.5),
        ("1.234,50 €", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("CHF 1’234.50", 1234.5),
        ("12,34,567.5", 1234567.5),
        ("1.234.567", 1234567),
        ("($1,234.50)", -1234.5),
        ("$ (12.50)", -12.5),
        ("-$12.50", -12.5),
        ("12,5-", -12.5),
        ("−3", -3),
        ("12,-", 12),
        ("$ -", 0),
        ("1,5E+03", 1500),
        ("0,125", 0.125),
        ("\uff11\uff12.5", 12.5),
    ],
)
def test_a_number_is_read_as_its_writer_meant_it(text, value):
    assert list(require_numbers(column(text), "x")) == [value]


@pytest.mark.parametrize(
    "text",
    [
        "about 5",
        "inf",
        "1e999",
        "1,2,3",
        "12 34",
        "5%",
        "10²",
        "1-2",
        "(-5)",
        "--5",
        "5$5",
        "#REF!",
    ],
)
def test_anything_else_is_unreadable_and_a_blank_is_not(text):
    values, unreadable = read_numbers(column("1", text, "", "NA", "#N/A"), "x")
    assert list(np.isnan(values)) == [False, True, True, True, True]
    assert list(unreadable) == [False, True, False, False, False]


@settings(max_examples=100)
@given(
    cents=st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=6),
    marks=st.sampled_from([(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]),
    currency=st.sampled_from(["{}", "${}", "{} €", "EUR {}", "{}\u00a0kr."]),
    negative=st.sampled_from(["-{}", "({})", "{}-", "−{}"]),
)
def test_amounts_survive_any_notation(cents, marks, currency, negative):
    def written(amount):
        digits = f"{abs(amount) // 100:,}".replace(",", marks[1])
        text = currency.format(f"{digits}{marks[0]}{abs(amount) % 100:02}")
        return negative.format(text) if amount < 0 else text

    assert list(require_numbers(column(*map(written, cents)), "x")) == [c / 100 for c in cents]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,x\nA,1.234\n", [1.234]),
        ("id;x\nA;1,234\n", [1.234]),
        ('id,x\nA,"1,234"\nB,950\n', [1234, 950]),
        ("id;x\nA;1.234\nB;2,5\n", [1234, 2.5]),
        ("id;x\nA;1.234\nB;2.5\n", [1.234, 2.5]),
        ("y;x\n0,5;1.234\n", [1234]),
        ("y\tx\n0.5\t1,234\n", [1234]),
    ],
)
def test_the_column_then_the_file_decides_the_decimal_mark(read, text, expected):
    assert read(text) == expected


@pytest.mark.parametrize("text", ["id;x\nA;1.234\n", "id\tx\nA\t1.234\n", "y;z;x\n0.5;0,5;1.234\n"])
def test_an_ambiguous_column_needs_the_option(read, text):
    with pytest.raises(DataError, match=r"row 2: '1.234' .* 1.234 or 1234.*decimal="):
        read(text)
    assert read(text, decimal=".") == [1.234]
    assert read(text, decimal=",") == [1234]


def test_one_slip_does_not_multiply_a_column_by_a_thousand():
    with pytest.raises(DataError, match="decimal="):
        read_numbers(column(*(f"1.{n}" for n in range(100, 200)), "2,5"), "x")


def test_mixed_currencies_are_refused_but_two_spellings_of_one_are_not():
    with pytest.raises(DataError, match="mixes currencies: '€5' in row 1 and '£6' in row 2"):
        read_numbers(column("€5", "£6"), "x")
    with pytest.raises(DataError, match="mixes currencies"):
        read_numbers(column("$5", "6 USD", "7 CAD"), "x")
    assert list(require_numbers(column("€5", "6 EUR", "7"), "x")) == [5, 6, 7]


def test_a_lone_dash_is_blank_with_a_warning():
    with pytest.warns(FscWarning, match="row 2.*If a dash means zero"):
        assert np.isnan(require_numbers(column("1", "-"), "x", allow_blank=True)[1])


def test_required_numbers_name_the_row_and_the_value():
    with pytest.raises(DataError, match=r"row 2 \(1 more such row: 3\): 'two' in column 'x'"):
        require_numbers(column("1", "two", "three"), "x")
    with pytest.raises(DataError, match="row 2: column 'x' is blank"):
        require_numbers(column("1", ""), "x")
