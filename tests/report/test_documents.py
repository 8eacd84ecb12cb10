"""The page and the workbook."""

import html
import json
import re
from itertools import pairwise

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fsc
from fsc._report.text import heading
from fsc._report.workbooks import sheets


@pytest.fixture(scope="module")
def folder(prices, judged, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    fsc.write_results(prices, folder, command="fsc price '<log>.csv'")
    fsc.write_results(judged, folder / "test")
    return folder


def page_table(path, title):
    body = path.read_text(encoding="utf-8").partition(f"<h3>{title}</h3>")[2]
    rows = re.findall(r"<tr.*?</tr>", body.partition("</table>")[0], re.S)
    cells = [[*map(html.unescape, re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row))] for row in rows]
    return pd.DataFrame(cells[1:], columns=cells[0])


def test_the_page_the_workbook_and_the_csv_files_hold_the_same_prices(folder, prices):
    book = pd.read_excel(folder / "tariff.xlsx", sheet_name=None)
    assert list(book)[:4] == ["Summary", "Quote", "Price list", "Quotes"]
    assert list(book["Price list"])[:4] == ["site", "x2", "Premium", "Expected cost"]
    for sheet, name in ("Price list", "tariff"), ("Quotes", "quotes"):
        numbers = getattr(prices, name).select_dtypes("number")
        headers = [column if column == "x2" else heading(column) for column in numbers]
        np.testing.assert_allclose(book[sheet][headers], numbers, rtol=1e-14)
        np.testing.assert_allclose(pd.read_csv(folder / f"{name}.csv")[numbers.columns], numbers)
    shown = page_table(folder / "report.html", "Expected cost by profile")
    assert list(shown["site"]) == list(book["Price list"]["site"]) == list(prices.tariff["site"])
    assert list(shown["Expected cost"]) == [f"{price:,.2f}" for price in prices.tariff["price"]]
    shown = page_table(folder / "report.html", "Premium by profile")
    assert list(shown["Premium"]) == [f"{1.1 * price:,.2f}" for price in prices.tariff["price"]]


def test_users_text_is_no_formula_and_is_read_back(folder, prices):
    book = openpyxl.load_workbook(folder / "tariff.xlsx")
    tables = [sheet for sheet in book if sheet.title not in ("Quote", "Lists")]
    cells = [cell for sheet in (*tables, book["Lists"]) for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {sheet.freeze_panes for sheet in tables} == {"A2"}
    assert book["Price list"]["C2"].number_format == "#,##0.00"
    assert not pd.read_csv(folder / "tariff.csv")["site"].str.match("[=+@-]").any()
    again = fsc.quote(prices.model, prices.contract, folder / "tariff.csv")
    assert list(again["site"]) == list(prices.tariff["site"])


def test_a_table_too_long_for_a_sheet_points_to_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(sheets, "MOST_ROWS", 599)
    with sheets.workbook(tmp_path / "book.xlsx", "") as book:
        book.add("Quotes", pd.DataFrame({"price": range(600)}), {}, "quotes.csv")
    (row,) = openpyxl.load_workbook(tmp_path / "book.xlsx")["Quotes"].values
    assert row == ("600 rows are too many for this sheet. They are all in quotes.csv.",)


def test_the_rating_table_has_the_base_level_first(prices, fleet):
    table = fsc.rating_table(prices.model, fleet).query("factor == 'site'")
    effects = prices.model.summary.query("term.str.startswith('site')")["estimate"]
    assert list(table["relativity"]) == pytest.approx([1, *np.exp(effects)])
    rows = fleet.intervals()
    exposure = (rows["stop"] - rows["start"]).groupby(rows["site"], observed=True).sum()
    assert list(table["exposure"]) == pytest.approx(list(exposure[table["level"]]))


def test_a_report_from_an_earlier_run_is_warned_of(prices, tmp_path):
    (tmp_path / "report.html").touch()
    with pytest.warns(fsc.FscWarning, match="still holds report.html"):
        fsc.write_results(prices, tmp_path, report=False)


def test_what_does_not_apply_is_left_out(tmp_path):
    fleet = fsc.read_events(pd.DataFrame({"machine": "a", "time": [1, 3, 4, 4.5, 7]}))
    fsc.write_results(fsc.price(fsc.fit(fleet), fsc.Contract(1), fleet), tmp_path)
    text = re.sub(r"base64,[^\"]*", "", (tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "there is no price" in text
    assert not re.search(r"\bnan\b|copula<|Expected cost|catastrophic failures<", text)


@pytest.mark.parametrize("width", [1280, 360])
@pytest.mark.parametrize(
    ("page", "sections", "charts"),
    [
        ("report.html", "answer tariff data model diagnostics made", 25),
        ("test/report.html", "answer level measures figures made", 8),
    ],
)
def test_a_page_opens_whole_and_offline(browser, folder, hostile, page, sections, charts, width):
    metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    browser.get("about:blank")
    browser.get_log("performance")
    browser.get((folder / page).as_uri())

    def each(selector, value):
        script = f"return [...document.querySelectorAll('{selector}')].map(e => {value})"
        return browser.execute_script(script)

    assert each("section", "e.id") == sections.split()
    assert len(each("img", "1")) >= charts
    assert all(each("img", "e.naturalWidth > 0 && e.src.length > 3000"))
    assert all(each("figure", "e.querySelector(`figcaption`).innerText.endsWith(`.`)"))
    assert each("html", "e.scrollWidth <= e.clientWidth") == [True]
    assert not each("script", "1")
    assert all(text in each("body", "e.innerText")[0] for text in hostile)
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = [
        e["params"]["request"]["url"] for e in events if e["method"] == "Network.requestWillBeSent"
    ]
    assert [url for url in asked if not url.startswith("data:")] == [(folder / page).as_uri()]
    assert browser.get_log("browser") == []


def test_many_types_and_profiles_give_a_short_page(tmp_path):
    labels = [f"part {number}" for number in range(40)]
    truth = fsc.make_model(
        baseline={"rate": 3},
        types={label: {} for label in labels},
        costs={label: {"mean": 100, "shape": 3} for label in labels},
        failures={f"{name}[T.level 1]": 0.2 for name in "abc"},
        covariates={name: [f"level {level}" for level in range(15)] for name in "abc"},
    )
    fleet = fsc.read_events(fsc.simulate(truth, 400, seed=0))
    fsc.write_results(fsc.price(fsc.fit(fleet, failures="a+b+c"), fsc.Contract(1), fleet), tmp_path)
    page = tmp_path / "report.html"
    assert page.stat().st_size < 3e6
    assert "of 3,375 profiles" in page.read_text(encoding="utf-8")
    events = page_table(page, "Events by type")["Events"].str.replace(",", "").astype(int)
    assert (len(events), events.sum()) == (18, len(fleet.events))


@pytest.mark.parametrize("size", [1e-4, 1, 1e4, 1e6, 1e9])
def test_the_numbers_along_an_axis_do_not_touch(prices, size):
    ax = Figure((5.2, 3.3), layout="constrained").add_subplot()
    fsc.plots.quotes(prices.quotes.assign(price=np.linspace(0.1, 1.6, 600) * size), ax=ax)
    ax.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert all(left.x1 + 2 < right.x0 for left, right in pairwise(boxes))


def test_the_rating_table_holds_offsets_ages_and_random_factors(paper_log):
    log = paper_log.assign(size=1 + paper_log["machine"] % 2, depot=paper_log["machine"] % 7)
    fleet = fsc.read_events(log)
    model = fsc.fit(fleet, failures="offset(log(size)) + (1 | depot)", costs={"f1": "age()"})
    table = fsc.rating_table(model, fleet).set_index("factor")
    assert list(table.loc["size", "relativity"]) == pytest.approx([1, 2])
    assert table.loc["depot", "exposure"].sum() == pytest.approx(fleet.exposure)
    slope, ages = model.summary.set_index("term")["estimate"]["age()"], table.loc["age()"]
    years = ages["level"].astype(float)
    assert list(ages["relativity"]) == pytest.approx(list(np.exp(slope * (years - years.iloc[0]))))
