"""The sheet that quotes, and the first page."""

import shutil
import subprocess

import numpy as np
import openpyxl
import pandas as pd
import pytest

import fsc
from fsc._cli.main import main


@pytest.fixture(scope="module")
def soffice(missing):
    return shutil.which("soffice") or missing("needs LibreOffice on the PATH")


def test_libreoffice_recalculates_the_quote_sheet_to_the_quotes(soffice, fleet, hostile, tmp_path):
    fleet = fsc.read_events(
        fleet.events.drop(columns="role").assign(
            site=lambda t: np.array(hostile)[t["machine"].cat.codes % 5]
        ),
        observed_until=5,
        time_unit="years",
    )
    model = fsc.fit(fleet, failures="site")
    products = {
        "=full*": fsc.Contract(2, principle="expected-value", loading=0.1, discount_rate=0.03),
        "=FULL?": fsc.Contract(3, deductible=50, expenses=20, warranty=1),
    }
    fsc.write_results(fsc.price(model, products["=full*"], fleet, products=products), tmp_path)
    rng, choices = np.random.default_rng(0), []
    for number, site in enumerate([*hostile, "none such"]):
        choice = [[*products][number % 2], int(rng.integers(1, 6)), site, int(rng.integers(5))]
        book = openpyxl.load_workbook(tmp_path / "tariff.xlsx")
        for row, value in enumerate(choice, 4):
            cell = book["Quote"].cell(row, 2, value)
            cell.data_type = "s" if isinstance(value, str) else "n"
        book.save(tmp_path / f"{number}.xlsx")  # Without the values that fsc stored.
        choices.append(choice)
    files = [f"{number}.xlsx" for number in range(len(choices))]
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = [soffice, profile, "--headless", "--convert-to", "xlsx", "--outdir", "done", *files]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=200)

    for file, (product, duration, site, age) in zip(files, choices, strict=True):
        sheet = openpyxl.load_workbook(tmp_path / "done" / file, data_only=True)["Quote"]
        shown = {name: value for name, value, *_ in sheet.values}
        assert (shown["Product"], shown["site"]) == (product, site)
        if site not in hostile:
            assert shown["Premium"] == "Pick from the lists"
            continue
        contract = fsc.Contract(**vars(products[product]) | {"duration": duration})
        quote = fsc.quote(model, contract, {"site": site}, age=age).iloc[0]
        fee = fsc.price_by_period(model, contract, {"site": site}, age=age, period="month")["fee"]
        found = [shown[name] for name in ("Premium", "Expected cost", "Monthly fee")]
        assert found == pytest.approx([quote["premium"], quote["price"], fee[0]], rel=1e-4)


@pytest.fixture
def half_sold(tmp_path, monkeypatch):
    """200 machines at two failures of 100 a year, of which every second left in 2021."""
    rng, new = np.random.default_rng(0), pd.Timestamp("2018-01-01")
    days = np.where(np.arange(200) % 2, 1200, 2556)
    machine = np.repeat(np.arange(200), rng.poisson(2 * days / 365.25))
    dates = new + pd.to_timedelta(np.ceil(rng.random(len(machine)) * days[machine]), "D")
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"machine": machine, "date": dates, "cost": "€100"}).to_csv("log.csv", index=False)
    ends = new + pd.to_timedelta(days, "D")
    register = pd.DataFrame({"machine": range(200), "commissioned": new, "observed_until": ends})
    register.to_csv("machines.csv", index=False)
    return len(machine) * 100 / (days.sum() / 365.25)


def test_management_reads_the_fleet_in_service(half_sold, tmp_path, capsys):
    line = "price log.csv --machines machines.csv --baseline constant --duration 2 -o out"
    with pytest.raises(SystemExit, match="0"):
        main(
            [*line.split(), "--ties", "count", "--principle", "expected-value", "--loading", "0.5"]
        )
    cost = 100 * 2 * half_sold
    assert (
        f"100 machines in service, as they stand today, the premiums total {1.5 * cost:,.2f}"
        in capsys.readouterr().out
    )
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8").partition('id="tariff"')[0]
    assert f"100 machines in service should sell for € {1.5 * cost:,.0f}." in page
    assert page.index(">Premium<") < page.index(">Per month<") < page.index(">Expected cost<")
    assert f"{1.5 * cost / 24:,.0f}" in page
    assert "Chart: The trend" in page and "Fitted only to the log up to 31 December 2023" in page
    summary = pd.read_excel(tmp_path / "out/tariff.xlsx").set_index("Item")["Statement"]
    assert f"{1.5 * cost:,.0f}" in summary["Answer"]


def test_the_written_settings_keep_every_product(half_sold, tmp_path):
    (tmp_path / "fsc.toml").write_text(
        'log = "log.csv"\nmachines = "machines.csv"\nbaseline = "constant"\nties = "count"\n'
        "[products.basic]\nduration = 1\ndeductible = 40\n[products.full]\nduration = 2\n"
    )
    for line in "--config fsc.toml --product basic -o one", "--config one/fsc.toml -o two":
        with pytest.raises(SystemExit, match="0"):
            main(["price", *line.split()])
    one, two = (pd.read_excel(f"{name}/tariff.xlsx", "Grid") for name in ("one", "two"))
    pd.testing.assert_frame_equal(one, two)
    cost = one.groupby("Product")["Expected cost"].first()
    assert cost["basic"] == pytest.approx(0.6 * cost["full"])


def test_a_summary_takes_no_history_for_a_new_machine(paper_log, tmp_path, capsys):
    paper_log.to_csv(tmp_path / "log.csv", index=False)
    line = ["price", str(tmp_path / "log.csv"), "--duration", "2", "--failures", "count(f1, 3)"]
    with pytest.raises(SystemExit, match="0"):
        main([*line, "--no-report", "-o", str(tmp_path)])
    new = pd.read_csv(tmp_path / "tariff.csv")["price"][0]
    assert f"on a new machine has an expected cost of {new:,.2f} (95%" in capsys.readouterr().out
