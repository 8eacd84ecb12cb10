"""fsc init, on the tutorial's export and on exports with other faults."""

import shutil
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import fsc

EXAMPLE = Path(__file__).parents[2] / "docs/example"


def proposed(run, rows, more=""):
    Path("export").mkdir()
    pd.DataFrame(rows).to_csv("export/orders.csv", index=False)
    run(f"init export/orders.csv {more}")
    return tomllib.loads(Path("fsc.toml").read_text(encoding="utf-8"))


def orders(**columns):
    dates = pd.date_range("2020-01-13", periods=24, freq="45D").strftime("%Y-%m-%d")
    return {"Asset": list("ABC") * 8, "Date": dates, "Type": "Pump", "Cost": 10.5} | columns


def test_a_raw_export_gives_a_report_in_three_commands_and_one_edit(run):
    shutil.copytree(EXAMPLE, ".", dirs_exist_ok=True)
    run("init work-orders.csv")
    assert "has only guesses for" in run("check --config fsc.toml").stderr
    settings = Path("fsc.toml")
    settings.write_text(settings.read_text("utf-8").replace("  # guess", ""), "utf-8")
    said = run("price --config fsc.toml").stderr
    assert said.startswith("Auto: ")
    assert "guess" not in said
    assert "hospital" in Path("prices/report.html").read_text("utf-8")

    fleet = fsc.read_events(
        "work-orders.csv",
        time_col="Completed",
        maintenance="Service",
        observed_until="2025-12-31",
        machines="assets.csv",
    )
    by_hand = fsc.tariff(fsc.fit(fleet, auto=True), fsc.Contract(3))
    assert list(pd.read_csv("prices/tariff.csv")["price"]) == pytest.approx(list(by_hand["price"]))


def test_settings_that_exist_are_replaced_only_by_force(run):
    Path("fsc.toml").write_text("duration = 7")
    assert "--force" in run("init log.csv", status=2).stderr
    assert Path("fsc.toml").read_text() == "duration = 7"
    run("init log.csv --force --duration 4")
    assert fsc.load_config().contract.duration == 4


def test_cancelled_orders_and_order_lines_get_their_likely_answers(run):
    rows = pd.DataFrame(orders(Status=["Done"] * 20 + ["Cancelled"] * 4, WO=range(100, 124)))
    settings = proposed(run, pd.concat([rows, rows.assign(Date=rows["Date"].str[:8] + "28")]))
    assert (settings["exclude"], settings["order-col"]) == ("Status=Cancelled", "WO")
    settings = fsc.load_config()
    assert fsc.read_events(settings["log"], **settings.reading).summary["events"].sum() == 20


def test_labels_that_all_look_like_visits_are_left_as_a_question(run):
    assert "maintenance" not in proposed(run, orders(Type=["PM01", "PM02"] * 12))
    assert "Which labels are planned visits?" in Path("fsc.toml").read_text()


def test_given_options_are_kept_and_hostile_labels_stay_text(run):
    label = 'Pump"\nauto = false\n[x'
    rows = orders(Type=[label, "Inspection"] * 12, Site="N", Parts=3.5)
    more = "--machine-col Site --machine-col Asset --cost-col Cost --cost-col Parts"
    settings = proposed(run, rows, more)
    assert (settings["machine-col"], settings["cost-col"]) == (["Site", "Asset"], ["Cost", "Parts"])
    assert (settings["maintenance"], settings["auto"]) == ("Inspection", True)
