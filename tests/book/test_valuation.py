"""A book of contracts, against the worked provision and cases that can be done by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsc
from fsc._cli.main import main

TODAY = "2024-12-31"
YEAR = 365 / 365.25
# Two failures a year, at 100 each.
FLAT = fsc.make_model(baseline={"rate": 2}, costs={"failure": 100})


@pytest.fixture(scope="module")
def fleet():
    rows = [("A", "2023-06-01", 70), ("A", "2024-03-01", 90), ("A", "2024-09-01", 200)]
    log = pd.DataFrame(rows, columns=["machine", "date", "cost"])
    machines = pd.DataFrame(
        {"machine": ["A", "B"], "commissioned": "2023-01-01", "site": ["n", "s"]}
    )
    return fsc.read_events(log, machines=machines, observed_until=TODAY)


def one(fleet, model=FLAT, options=None, **columns):
    row = {"machine": "A", "start": "2023-12-31", "end": "2025-12-31", "fee": 500} | columns
    return fsc.book(model, fleet, pd.DataFrame([row]), **options or {}).provision.iloc[0]


@pytest.mark.parametrize(
    "length", [{"duration": 5}, {"end": "2025-01-01"}, {"duration": "60 months"}]
)
@pytest.mark.parametrize(
    ("earning", "unearned", "short"), [("cost", 981.1, 0), ("time", 840, 30.3)]
)
def test_the_worked_provision(length, earning, unearned, short):
    dates = ["2020-01-01", "2020-06-01", "2021-01-01", "2022-01-01", "2022-01-01"]
    log = pd.DataFrame({"date": dates, "event": ["commissioned", "f1", "m", "m", "end"]})
    log = log.assign(machine="A", cost=[None, 70, 60, 55, None], x1=0, x2=1, x3=1, x4=0)
    contracts = pd.DataFrame([{"machine": "A", "start": "2020-01-01", "fee": 1400, **length}])
    result = fsc.book(fsc.paper_model(), fsc.read_events(log), contracts, earning=earning)
    row = result.provision.iloc[0]
    assert list(row[["cost_to_date", "future_cost", "unearned_fee"]]) == pytest.approx(
        [185, 870.3, unearned], rel=1e-3
    )
    assert row["shortfall"] == pytest.approx(short, abs=1e-3 * 870.3)
    assert list(result.earning_curve["cost"][[4, 8]]) == pytest.approx(
        [153.9 / 1222.2, 365.7 / 1222.2], rel=5e-3
    )


@pytest.mark.parametrize(
    ("columns", "to_date", "future"),
    [
        ({}, 290, 200 * YEAR),
        ({"deductible": 80}, 130, 40 * YEAR),
        ({"event_limit": 95}, 185, 190 * YEAR),
        ({"limit": 250}, 250, 0),
        ({"warranty": "18 months"}, 200, 200 * YEAR),
        ({"warranty": 2.5}, 0, 200 * (1095 / 365.25 - 2.5)),
        ({"usage_rate": 1000, "usage_limit": 1500}, 290, 200 * (1.5 - 366 / 365.25)),
        ({"usage_rate": 1000, "usage_limit": 500}, 90, 0),
        ({"cancelled": "2024-06-30"}, 90, 0),
        ({"cancelled": "2025-06-30"}, 290, 200 * 181 / 365.25),
        ({"lapse": 0.1}, 290, 200 * (0.9**YEAR - 1) / np.log(0.9)),
        ({"discount_rate": 0.05}, 290, 200 * (1 - 1.05**-YEAR) / np.log(1.05)),
        ({"start": "2022-12-31", "end": "2023-12-31"}, 70, 0),
    ],
    ids=str,
)
def test_terms_by_hand(fleet, columns, to_date, future):
    row = one(fleet, **columns)
    assert (row["cost_to_date"], row["future_cost"]) == pytest.approx((to_date, future), abs=1e-3)


def test_what_is_left_of_a_limit(fleet):
    # Of 340, 50 is left, which any failure uses up.
    assert one(fleet, limit=340)["future_cost"] == pytest.approx(
        50 * -np.expm1(-2 * YEAR), rel=0.02
    )


@pytest.mark.parametrize("machine", ["A", "not yet sold"])
def test_a_future_sale_is_discounted_from_today_and_lapses_from_its_start(fleet, machine):
    terms = {"start": "2025-12-31", "end": "2026-12-31", "lapse": 0.1, "discount_rate": 0.05}
    row, force = one(fleet, machine=machine, **terms), np.log(0.9 / 1.05)
    assert row["future_cost"] == pytest.approx(200 * 1.05**-YEAR * np.expm1(force * YEAR) / force)
    assert (row["status"], row["unearned_fee"], row["cost_to_date"]) == ("future", 500, 0)


def test_the_log_after_the_valuation_date_is_not_known(fleet):
    row = one(fleet, options={"as_of": "2024-06-30", "earning": "time"})
    assert (row["cost_to_date"], row["future_cost"]) == pytest.approx((90, 200 * 549 / 365.25))
    assert row["unearned_fee"] == pytest.approx(500 * 549 / 731)


def test_time_after_the_log_is_unreported(fleet):
    with pytest.warns(fsc.FscWarning, match="ends 90 days before"):
        row = one(fleet, options={"as_of": "2025-03-31"})
    assert list(row[["unreported_cost", "future_cost"]]) == pytest.approx(
        [200 * days / 365.25 for days in (90, 275)]
    )


def test_a_products_terms_yield_to_the_rows_own(fleet):
    contracts = pd.DataFrame(
        {"Serial No": ["A", "B"], "Start date": TODAY, "product": "basic", "deductible": [None, 10]}
    )
    products = {"Basic": fsc.Contract(1, deductible=50)}
    result = fsc.book(FLAT, fleet, contracts, products=products)
    assert list(result.provision["future_cost"]) == pytest.approx([100 * YEAR, 180 * YEAR])
    assert list(result.totals("site")["future_cost"]) == list(result.provision["future_cost"])


def test_consecutive_contracts_share_no_event_and_lose_none(fleet):
    starts, ends = ["2023-03-01", "2024-03-01"], ["2024-02-29", "2025-02-28"]
    contracts = pd.DataFrame({"machine": "A", "start": starts, "end": ends})
    assert list(fsc.book(FLAT, fleet, contracts).provision["cost_to_date"]) == [70, 290]


@pytest.mark.parametrize(
    ("second", "problem"),
    [
        ({"machine": "Z"}, "has no machine 'Z'"),
        ({"machine": "B", "end": "2023-01-01"}, "end is not after its start"),
        ({"start": "2025-06-01"}, "overlaps that of row"),
        ({"machine": "B", "end": None}, "no end and no duration"),
        ({"machine": "B", "deductible": -1}, "deductible"),
        ({"machine": "B", "end": None, "duration": 72}, "72 months"),
    ],
)
def test_a_bad_contract_is_named(fleet, tmp_path, second, problem):
    first = {"machine": "A", "start": "2024-01-01", "end": "2026-01-01"}
    pd.DataFrame([first, first | second]).to_csv(tmp_path / "sold.csv", index=False)
    with pytest.raises(fsc.DataError, match=f"sold.csv, row 3.*{problem}"):
        fsc.book(FLAT, fleet, tmp_path / "sold.csv")


def test_a_log_of_ages_is_refused(paper_log):
    with pytest.raises(fsc.DataError, match="are ages"):
        one(fsc.read_events(paper_log), fsc.paper_model())


@pytest.fixture(scope="module")
def dated():
    rng, today = np.random.default_rng(0), pd.Timestamp(TODAY)
    days = rng.integers(100, 1500, 60)
    log = fsc.simulate(fsc.paper_model(), 60, observation=days / 365.25, seed=0)
    born = today - pd.to_timedelta(days, "D")
    log["date"] = born[log["machine"] - 1] + pd.to_timedelta(
        log.pop("time").to_numpy() * 365.25, "D"
    ).round("s")
    machines = pd.DataFrame({"machine": range(1, 61), "commissioned": born})
    contracts = machines.assign(
        start=born + pd.to_timedelta(rng.integers(0, 900, 60), "D"),
        duration=rng.integers(1, 6, 60),
        fee=900,
        deductible=rng.choice([0, 30], 60),
        ends_at_catastrophic=rng.choice(["yes", "no"], 60),
    )
    return log, machines, contracts.drop(columns="commissioned")


@settings(max_examples=4, deadline=None, derandomize=True)
@given(seed=st.integers(0, 99), period=st.sampled_from(["month", "quarter", "year"]))
def test_periods_types_and_contracts_add_up_in_any_order(dated, seed, period):
    log, machines, contracts = dated
    fleet = fsc.read_events(log, machines=machines, joint={"f3": ("f1", "f2")})
    plain = fsc.book(fsc.paper_model(), fleet, contracts, period="year").provision
    result = fsc.book(
        fsc.paper_model(), fleet, contracts.sample(frac=1, random_state=seed), period=period
    )
    total, forecast = result.totals().iloc[0], result.forecast
    assert [forecast["cost"].sum(), result.forecast_by_type["cost"].sum()] == pytest.approx(
        [total["future_cost"]] * 2
    )
    assert forecast["fees"].sum() == pytest.approx(total["unearned_fee"])
    assert (
        (forecast["cost_low"] <= forecast["cost"]) & (forecast["cost"] <= forecast["cost_high"])
    ).all()
    again = result.provision.set_index("machine").loc[plain["machine"]]
    for name in "cost_to_date", "future_cost", "unearned_fee":
        assert list(again[name]) == pytest.approx(list(plain[name]), rel=2e-4, abs=0.01)


def test_the_range_is_that_of_a_poisson_sum():
    machines = pd.DataFrame({"machine": range(500), "commissioned": "2024-01-01"})
    log = pd.DataFrame({"machine": [0], "date": TODAY, "cost": 1})
    fleet = fsc.read_events(log, machines=machines, observed_until=TODAY)
    contracts = pd.DataFrame({"machine": range(500), "start": TODAY, "duration": 1})
    total, count = fsc.book(FLAT, fleet, contracts).totals().iloc[0], 1000 * YEAR
    width = total["future_cost_high"] - total["future_cost_low"]
    assert width == pytest.approx(2 * 1.96 * 100 * count**0.5, rel=0.03)


def test_late_reports_change_no_price_and_show_as_unreported_cost():
    rng, new = np.random.default_rng(0), pd.Timestamp("2023-01-01")
    machine = np.repeat(np.arange(4000), rng.poisson(4, 4000))
    day = rng.uniform(0, 730, len(machine))
    known = day + rng.exponential(90, len(day))
    dates = {name: new + pd.to_timedelta(a, "D") for name, a in (("date", day), ("entered", known))}
    log = pd.DataFrame({"machine": machine, "cost": 100, **dates})[known <= 730]
    machines = pd.DataFrame({"machine": range(4000), "commissioned": new})
    fleet = fsc.read_events(log, machines=machines, observed_until=TODAY, reported_col="entered")
    model = fsc.fit(fleet, baseline="constant")
    assert fsc.quote(model, fsc.Contract(2))["price"].item() == pytest.approx(
        len(day) / 40, rel=0.02
    )
    contracts = pd.DataFrame({"machine": range(4000), "start": new, "duration": 3})
    total = fsc.book(model, fleet, contracts).totals().iloc[0]
    assert total["cost_to_date"] == 100 * len(log)
    assert total["unreported_cost"] == pytest.approx(100 * (known > 730).sum(), rel=0.07)


def test_the_command_writes_tables_a_workbook_and_a_page(dated, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    log, machines, contracts = dated
    contracts = contracts.assign(product="<b>=basic", deductible=None)
    for name, table in ("log", log), ("machines", machines), ("sold", contracts):
        table.to_csv(f"{name}.csv", index=False)
    (tmp_path / "fsc.toml").write_text(
        'log = "log.csv"\nmachines = "machines.csv"\n'
        '[products."<b>=basic"]\ncover = "maintenance"\n[products.full]\n'
    )
    with pytest.raises(SystemExit, match="0"):
        main(f"book paper --config fsc.toml --contracts sold.csv --as-of {TODAY} -o out".split())
    assert "no accounting advice" in capsys.readouterr().out
    by_type = pd.read_csv("out/forecast_by_type.csv").groupby("event")["cost"].sum()
    assert list(by_type[by_type > 0].index) == ["m"]
    sheet = pd.read_excel("out/book.xlsx", "Provision")
    assert sheet["Future cost"].sum() == pytest.approx(by_type["m"])
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;=basic" in page and f"{by_type['m']:,.0f}" in page


def test_visits_and_overhauls_that_are_not_reported_yet_count_in_a_machines_state():
    model = fsc.make_model(
        baseline={"alpha": 2, "kappa": 0.8, "gamma": 0},
        catastrophic={"rate": 0.4, "shape": 2},
        costs={"failure": 100, "fc": 0, "m": 0},
        pm_interval=1,
    )
    rng = np.random.default_rng(0)
    age = rng.uniform(2, 5, 3000)
    log = fsc.simulate(model, 3000, observation=age, seed=1)
    is_end = log["event"] == "end"
    log["entered"] = log["time"] + rng.exponential(0.25, len(log)) * ~is_end
    late = fsc.read_events(log[log["entered"] <= age[log["machine"] - 1]], reported_col="entered")
    whole = fsc.read_events(log.drop(columns="entered"))
    found, right = (fsc.quote(model, fsc.Contract(1), of)["price"].mean() for of in (late, whole))
    assert found == pytest.approx(right, rel=0.01)
