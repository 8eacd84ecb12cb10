import pandas as pd

import fsc

TABLE = pd.DataFrame({"site": ["R&D_1 | 5%", "<b>$x$"], "price": [1234.567, -0.012345]})


def test_markdown():
    assert fsc.format_table(TABLE, digits=3).splitlines() == [
        r"| site            |   price |",
        r"| --------------- | ------: |",
        r"| R&amp;D_1 \| 5% |   1,235 |",
        r"| &lt;b&gt;\$x\$  | -0.0123 |",
    ]


def test_latex():
    assert fsc.format_table(TABLE, "latex", digits=3).splitlines()[4:6] == [
        r"R\&D\_1 \textbar{} 5\% & 1,235 \\",
        r"\textless{}b\textgreater{}\$x\$ & $-$0.0123 \\",
    ]


def test_models_side_by_side_share_their_rows():
    flat = fsc.make_model(baseline={"rate": 2})
    rated = fsc.make_model(baseline={"rate": 1}, failures={"x": 0.5}, covariates={"x": [0, 1]})
    lines = fsc.format_table({"flat": flat, "rated": rated}, digits=2).splitlines()
    assert [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[2:]] == [
        ["baseline", "rate", "2.0", "1.0"],
        ["minor", "x", "", "0.50"],
    ]
