"""From an awkward export to its price, which is worked by hand.

Four machines run for four years, and each has six repairs of 500: 750 a year.
"""

import datetime
import subprocess

import pandas as pd
import pyreadstat
import pytest

import fsc

MACHINES = pd.DataFrame(
    {
        "machine": ["A", "B", "C", "D"],
        "commissioned": "2020-01-01",
        "observed_until": "2024-01-01",
    }
)
DAYS = pd.date_range("2020-02-14", periods=24, freq="59D")
LOG = pd.DataFrame({"machine": [*"ABCD"] * 6, "date": DAYS, "event": "repair", "cost": 500.0})


def price(source, duration=1, machines=MACHINES, **options):
    fleet = fsc.read_events(source, machines=machines, **options)
    return quote(fsc.fit(fleet, baseline="constant"), duration)


def quote(model, duration, machines=None):
    prices = fsc.quote(model, fsc.Contract(duration=duration), machines=machines)
    return prices["price"].squeeze()


def with_dates(pattern):
    return LOG.assign(date=DAYS.strftime(pattern).str.upper()).to_csv(index=False)


TEXTS = {
    "footer": LOG.to_csv(index=False) + "\n\nFleet report\n" + "Amounts exclude all taxes.\n" * 9,
    "Oracle": with_dates("%d-%b-%y 08.30.00.000000 AM"),
    "last evening": with_dates("%Y-%m-%dT21:00-05:00").replace(f"{DAYS[-1]:%F}", "2024-01-01"),
    "months": with_dates("%Y%m"),
    "HTML": LOG.to_html(index=False),
}


@pytest.mark.parametrize("form", TEXTS)
def test_a_text_export_gives_the_price(tmp_path, form):
    (tmp_path / "log.xls").write_text(TEXTS[form])
    # A repair on the last day makes that day count.
    assert price(tmp_path / "log.xls") == pytest.approx(
        750, rel=1e-3 if form == "last evening" else 1e-6
    )


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_a_statistics_file_gives_the_price(tmp_path, write):
    write(LOG, str(tmp_path / "log"))
    assert price(tmp_path / "log") == pytest.approx(750)


def test_a_file_or_a_sheet_for_each_year_gives_the_price(tmp_path):
    (tmp_path / "years").mkdir()
    with pd.ExcelWriter(tmp_path / "log.xlsx") as book:
        for year, rows in LOG.groupby(DAYS.year):
            rows.to_csv(tmp_path / "years" / f"{year}.csv", index=False)
            rows.to_excel(book, sheet_name=str(year), index=False)
    assert price(tmp_path / "years") == pytest.approx(750)
    assert price(sorted((tmp_path / "years").iterdir())) == pytest.approx(750)
    assert price(tmp_path / "log.xlsx", sheet=["2020", "2021", "2022", "2023"]) == pytest.approx(
        750
    )


def test_a_year_as_an_end_runs_to_its_last_day():
    machines = MACHINES.assign(commissioned=2020, observed_until=2023)
    assert price(LOG, machines=machines) == pytest.approx(750, rel=1e-3)


def test_costs_under_one_name_are_all_taken_or_none(tmp_path):
    rows = LOG.assign(cost=200, labour=300).to_csv(index=False, header=False)
    (tmp_path / "log.csv").write_text(f"machine,date,event,cost,\n,,,(parts),(labour)\n{rows}")
    with pytest.raises(fsc.DataError, match=r"cost \(parts\).*cost \(labour\)"):
        price(tmp_path / "log.csv")
    both = ["cost (parts)", "cost (labour)"]
    assert price(tmp_path / "log.csv", cost_col=both) == pytest.approx(750)


@pytest.mark.parametrize("form", ["with a unit", "duration cells"])
def test_running_hours_give_the_price(tmp_path, form):
    hours = 50 * pd.RangeIndex(1, 25)
    log = LOG.drop(columns="date").assign(hours=[f"{value} h" for value in hours])
    with pd.ExcelWriter(tmp_path / "log.xlsx", engine="openpyxl") as book:
        log.to_excel(book, index=False)
        for row, value in enumerate(hours if form == "duration cells" else (), start=2):
            book.book.active.cell(row, 4).value = datetime.timedelta(hours=value)
    found = price(tmp_path / "log.xlsx", duration=500, machines=None, observed_until=2000)
    assert found == pytest.approx(750)


def test_version_2_10_has_a_price_of_its_own(tmp_path):
    log = LOG.assign(version=["2.1", "2.10", "2.9", "2.9"] * 6, cost=[500, 1000, 500, 500] * 6)
    log.loc[:7, "cost"] *= [0.5] * 4 + [1.5] * 4
    log.to_csv(tmp_path / "log.csv", index=False)
    fleet = fsc.read_events(tmp_path / "log.csv", machines=MACHINES)
    model = fsc.fit(fleet, baseline="constant", costs="C(version)")
    prices = quote(model, 1, pd.DataFrame({"version": ["2.1", "2.10", "2.9"]}))
    assert list(prices) == pytest.approx([750, 1500, 750])


def site_terms(source):
    model = fsc.fit(
        fsc.read_events(source, machines=MACHINES), failures="site", baseline="constant"
    )
    return " ".join(model.summary["term"])


def test_the_first_level_of_a_factor_is_the_base(tmp_path, rscript):
    log = LOG.assign(site=pd.Categorical(["north", "south"] * 12, ["south", "north"]))
    log.to_csv(tmp_path / "log.csv", index=False)
    script = """x <- read.csv("log.csv"); x$date <- as.POSIXlt(x$date, tz = "Europe/Brussels")
    x$site <- relevel(factor(x$site), "south"); saveRDS(x, "log.rds")"""
    subprocess.run([rscript, "-e", script], cwd=tmp_path, check=True)
    assert price(tmp_path / "log.rds") == pytest.approx(750)
    for source in (log, tmp_path / "log.rds"):
        terms = site_terms(source)
        assert ("north" in terms, "south" in terms) == (True, False)


def test_levels_that_differ_only_by_an_accent_are_warned_about():
    with pytest.warns(fsc.FscWarning, match="accents.*'Zurich' and 'Zürich'"):
        site_terms(LOG.assign(site=["Zurich", "Zürich"] * 12))
