import io

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from fsc._tables import write
from fsc._tables.numbers import require_numbers
from fsc._tables.table import read_table
from fsc._tables.write import write_csv


def written(frame):
    stream = io.StringIO()
    write_csv(frame, stream)
    return stream.getvalue()


def test_cells_are_quoted_only_where_needed_and_missing_ones_are_blank(monkeypatch):
    monkeypatch.setattr(write, "_CELLS_AT_ONCE", 12)
    frame = pd.DataFrame(
        {
            "a,b": ["é", 'x"y', None],
            "level": pd.Categorical(["p,q", None, "r"]),
            "x": [0.1, np.nan, -2.0],
            "n": pd.array([1, None, 3], dtype="Int64"),
            "flag": [True, False, True],
            "day": pd.to_datetime(["2021-03-04 00:00", "2021-03-04 10:30", None]),
        }
    )
    assert written(frame).splitlines() == [
        '"a,b",level,x,n,flag,day',
        'é,"p,q",0.1,1,TRUE,2021-03-04',
        '"x""y",,,,FALSE,2021-03-04 10:30:00',
        ",r,-2,3,TRUE,",
    ]
    assert written(frame.iloc[:0]) == '"a,b",level,x,n,flag,day\n'


def test_formulas_are_neutralised_and_numbers_are_not():
    frame = pd.DataFrame({"=h": ["=1+1", "+a", "-a", "@a", "\ta", "-1", "'=a", "'a", None]})
    expected = ["'=h", "'=1+1", "'+a", "'-a", "'@a", "'\ta", "-1", "''=a", "'a", '""']
    assert written(frame).splitlines() == expected


@settings(max_examples=100)
@given(
    texts=st.lists(
        st.text("'=+-@\",;\n\t aé", max_size=6).map("{}z".format), min_size=2, max_size=5
    ),
    number=st.floats(allow_nan=False, allow_infinity=False),
)
def test_text_and_floats_read_back_exactly(tmp_path, texts, number):
    texts = [text.strip() for text in texts]
    write_csv(pd.DataFrame({"'=name": texts, "x": number}), tmp_path / "out.csv")
    table = read_table(tmp_path / "out.csv")
    assert list(table.labels("'=name")) == texts
    assert list(require_numbers(table, "x")) == [number] * len(texts)
