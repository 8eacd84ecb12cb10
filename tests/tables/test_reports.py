"""Exports that were laid out for the eye: web pages, framed lists, long headers and footers."""

import base64
import quopri

import pytest

from fsc._errors import DataError, LimitError
from fsc._notes import collect
from fsc._tables.dates import read_dates
from fsc._tables.numbers import read_numbers, require_numbers
from fsc._tables.quantities import read_quantities

NAMES = ["machine", "date", "event", "cost"]
ROWS = [
    ["007", "2021-03-04", "câble", "1200.5"],
    ["007", "2021-05-06", "pump", "310.25"],
    ["A2", "2021-07-08", "pump", "47"],
]
CSV = "".join(",".join(row) + "\n" for row in [NAMES, *ROWS])


def table_tag(rows):
    cells = ("".join(f"<td>{cell}</td>" for cell in row) for row in rows)
    return "<table>" + "".join(f"<tr>{row}</tr>\n" for row in cells) + "</table>"


def mhtml(transfer, body):
    return (
        'MIME-Version: 1.0\nContent-Type: multipart/related; boundary="B"\n\n--B\n'
        f'Content-Transfer-Encoding: {transfer}\nContent-Type: text/html; charset="windows-1252"'
        f"\n\n{body.decode()}\n--B--\n"
    )


def excel_xml(rows):
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    return (
        f'<?xml version="1.0"?>\n<Workbook xmlns="{space}" xmlns:ss="{space}"><Styles>'
        '<Style ss:ID="e"><NumberFormat ss:Format="Euro Currency"/></Style>'
        '<Style ss:ID="k"><NumberFormat ss:Format="0.00\\ [$SEK]"/></Style>'
        '<Style ss:ID="h"><NumberFormat ss:Format="[h]:mm:ss"/></Style></Styles>'
        f'<Worksheet ss:Name="Log"><Table>{"".join(f"<Row>{row}</Row>" for row in rows)}</Table>'
        "</Worksheet></Workbook>"
    )


def xml_cell(text, kind="String", attributes=""):
    return f'<Cell {attributes}><Data ss:Type="{kind}">{text}</Data></Cell>'


PAGE = f"<html><body><h1>Repairs</h1>{table_tag([NAMES, *ROWS])}</body></html>"
SQL_PLUS = """\
machine date       event       cost
------- ---------- ------ ---------
007     2021-03-04 câble     1200.5
007\t2021-05-06 pump      310.25

machine date       event       cost
------- ---------- ------ ---------
A2      2021-07-08 pump          47

3 rows selected.
"""
FORMS = {
    "html": PAGE,
    "html in UTF-16": PAGE.encode("utf-16"),
    "html in its own code page": ('<meta charset="iso-8859-1">' + PAGE).encode("cp1252"),
    "html with entities": PAGE.replace("â", "&acirc;").replace("47", "&nbsp;<b>47</b>"),
    "html with open cells": PAGE.replace("</td>", "").replace("</tr>", ""),
    "html with a script": PAGE.replace("47", "47<script>sort(1)</script>"),
    "html with a spanning machine": PAGE.replace("<td>007", "<td rowspan=2>007", 1).replace(
        "<td>007</td>", ""
    ),
    "html inside a layout": table_tag([["Menu", table_tag([NAMES, *ROWS])], ["Help", "Print"]]),
    "html in pages": table_tag([NAMES, *ROWS[:2]]) + table_tag([NAMES, ROWS[2]]),
    "html in pages with one header": table_tag([NAMES, *ROWS[:2]]) + table_tag(ROWS[2:]),
    "mhtml, quoted": mhtml("quoted-printable", quopri.encodestring(PAGE.encode("cp1252"))),
    "mhtml, base64": mhtml("base64", base64.encodebytes(PAGE.encode("cp1252"))),
    "Excel's XML": excel_xml(
        [
            "".join(map(xml_cell, NAMES)),
            *(
                xml_cell(machine)
                + xml_cell(f"{day}T00:00:00.000", "DateTime")
                + xml_cell(event)
                + xml_cell(cost, "Number", 'ss:Index="4"')
                for machine, day, event, cost in ROWS
            ),
        ]
    ),
    "psql": """\
 machine |    date    | event |  cost
---------+------------+-------+--------
 007     | 2021-03-04 | câble | 1200.5
 007     | 2021-05-06 | pump  | 310.25
 A2      | 2021-07-08 | pump  |     47
(3 rows)
""",
    "MySQL": """\
+---------+------------+-------+--------+
| machine | date       | event | cost   |
+---------+------------+-------+--------+
| 007     | 2021-03-04 | câble | 1200.5 |
| 007     | 2021-05-06 | pump  | 310.25 |
| A2      | 2021-07-08 | pu|mp |     47 |
+---------+------------+-------+--------+
3 rows in set (0.01 sec)
""",
    "SAP with pages and subtotals": """\
30.09.2021      Orders      1
-------------------------------------
|machine|date      |event|      cost|
|-----------------------------------|
|007    |04.03.2021|câble| 1.200,50 |
|007    |06.05.2021|pump |   310,25 |
|* 007  |          |     | 1.510,75 |
-------------------------------------
\f30.09.2021      Orders      2
-------------------------------------
|machine|date      |event|      cost|
|-----------------------------------|
|A2     |08.07.2021|pump |    47,00 |
|* A2   |          |     |    47,00 |
|**                      | 1.557,75 |
-------------------------------------
""",
    "SAP with a column of stars": """\
----------------------------------------
|  |machine|date      |event|      cost|
|--------------------------------------|
|  |007    |04.03.2021|câble| 1.200,50 |
|  |007    |06.05.2021|pump |   310,25 |
|* |007    |          |     | 1.510,75 |
|  |A2     |08.07.2021|pump |    47,00 |
|* |A2     |          |     |    47,00 |
|**|       |          |     | 1.557,75 |
----------------------------------------
""",
    "SQL*Plus": SQL_PLUS,
    "a footer of settings": CSV + "\nReport: R17\nUser,planner\nFilter: all sites\nPage 1 of 1\n",
    "forty footnotes": CSV + "\nNotes\n" + "(1) Amounts exclude tax, freight and duty.\n" * 40,
    "a sentence with many commas": CSV + "Not to be copied, sold, lent, shown, or stored, ever.\n",
    "a total below a footer": CSV + "\nAll amounts are net of tax.\nTotal,,,1557.75\n",
    "a total above a footer": CSV + "Total,,,1557.75\n\n" + "Printed by the workshop system\n" * 12,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_layout_holds_the_same_log(read, form):
    with collect() as notes:
        table = read(FORMS[form], expect=NAMES)
    assert table.columns == NAMES
    assert list(table.labels("machine")) == ["007", "007", "A2"]
    assert table.labels("event")[0] == "câble"
    assert list(read_dates(table, "date", "dmy").astype("M8[D]").astype(str)) == [
        r[1] for r in ROWS
    ]
    assert list(require_numbers(table, "cost")) == [1200.5, 310.25, 47]
    assert not [note.text for note in notes if note.is_warning]


@pytest.mark.parametrize("form", [form for form in FORMS if "ml" not in form.lower()])
def test_every_line_of_a_list_is_a_row_the_header_or_counted_as_left_out(read, form):
    table = read(FORMS[form], expect=NAMES)
    assert 1 + len(table) + sum(item.rows for item in table.left_out) == FORMS[form].count("\n")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PAGE[: PAGE.index("310")], "ends in the middle of a table"),
        ("<html><body>Your session has expired.</body></html>", "no table in it"),
        (FORMS["Excel's XML"][:-40], "cannot be read as Excel's XML"),
        (FORMS["psql"].replace("| pump  | 310", "  pump  | 310"), "row 4: 2 bars"),
        (SQL_PLUS.replace("pump          47", "pump overhaul 47"), "row 8: the cells do not"),
        (PAGE + table_tag([[*NAMES, "site"], [*ROWS[0], "north"]]), "table 1, table 2.*sheet="),
    ],
)
def test_a_broken_layout_stops_and_loses_no_row(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content, expect=NAMES)


def test_excels_xml_keeps_currencies_errors_formulas_and_durations(read):
    def column(*cells):
        return read(excel_xml(xml_cell("A") + cell for cell in (xml_cell("x"), *cells)))

    euros, kronor = (xml_cell(5, "Number", f'ss:StyleID="{style}"') for style in "ek")
    with pytest.raises(DataError, match="mixes currencies"):
        read_numbers(column(euros, kronor), "x")
    with pytest.raises(DataError, match="row 3: '#REF!'"):
        require_numbers(column(euros, xml_cell("#REF!", "Error")), "x")
    with pytest.raises(DataError, match=r"row 3.*never calculated"):
        read_numbers(column(euros, '<Cell ss:Formula="=1+1"/>'), "x")
    days = ("1900-01-02T06:00:00.000", "1900-03-09T04:00:00.000")  # Days 2.25 and 69 1/6.
    durations = column(*(xml_cell(day, "DateTime", 'ss:StyleID="h"') for day in days))
    assert list(read_quantities(durations, "x")[0]) == [54, 1660]


def test_a_far_cell_in_excels_xml_is_refused(read):
    rows = [xml_cell("a") + xml_cell("b", attributes='ss:Index="16000"'), xml_cell(1)]
    with pytest.raises(LimitError, match="expands past"):
        read(excel_xml(rows).replace("</Row><Row>", '</Row><Row ss:Index="1000000">'))


@pytest.mark.parametrize(
    "header",
    [
        "machine,time,cost,\n,,parts,labour",
        "machine,time,cost,cost\n,,parts,labour",
        ",,cost,\nmachine,time,parts,labour",
        "machine,time,cost,cost\nUnnamed: 0_level_1,Unnamed: 1_level_1,parts,labour",
    ],
)
@pytest.mark.parametrize("expect", [(), NAMES])
def test_a_header_of_two_rows_is_joined_or_its_lower_row_suffices(read, header, expect):
    table = read(f"{header}\nA,1,40,60\nB,2,4,6\n", expect=expect)
    assert [name.removeprefix("cost ") for name in table.columns] == [
        *("machine", "time", "parts", "labour")
    ]
    assert list(require_numbers(table, table.columns[3])) == [60, 6]


def test_a_first_row_of_unknown_amounts_is_no_second_header(read):
    table = read("machine,event,cost,cost\nA,pm,NA,NA\nB,pump,4,6\n")
    assert list(table.labels("machine")) == ["A", "B"]


def test_a_last_machine_with_nothing_but_its_name_is_no_footer(read):
    assert len(read("machine,site,load\nA1,north,2\nA2,south,3\nA3\n")) == 3
    assert len(read("machine,site\nBig press,north\nOld lathe,south\nNew band saw,\n")) == 3
    assert len(read("machine,site,load,age\nPress,north,1,2\nBand saw,far south yard,,\n")) == 2


def test_a_separator_that_splits_every_row_alike_beats_one_inside_the_texts(read):
    assert list(read("name,number\na;b;c,0\nd;e;f;g,0\n").labels("name")) == ["a;b;c", "d;e;f;g"]
