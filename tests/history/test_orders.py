"""Work orders as maintenance systems keep them give the price of the plain list of repairs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsc

pytestmark = pytest.mark.filterwarnings("ignore::fsc.FscWarning")


def price(fleet, **terms):
    return fsc.quote(fsc.fit(fleet, baseline="constant"), fsc.Contract(1, **terms))["price"][0]


def totals(fleet):
    """The events and their cost, once the account is seen to add up."""
    lines = fleet.account[["rows", "cost"]].to_numpy()
    assert lines[1:].sum(axis=0) == pytest.approx(lines[0])
    return pytest.approx(tuple(lines[-1]))


def warned(fleet):
    return " ".join(fleet.warnings)


def postings(repairs, shares=(0.3, 0.7), days=3):
    """Each repair as an order with several lines."""
    lines = [
        repairs.assign(
            cost=repairs["cost"] * share, date=repairs["date"] + pd.Timedelta(n * days, "D")
        )
        for n, share in enumerate(shares)
    ]
    return pd.concat(lines[::-1]).rename_axis("WO No").reset_index()


def test_the_plain_list_has_its_price_and_no_warning(repairs, machines):
    fleet = fsc.read_events(repairs, machines=machines)
    assert (price(fleet), warned(fleet)) == (pytest.approx(3000), "")


def test_cost_columns_are_added_and_a_blank_beside_an_amount_is_zero(repairs, machines):
    parts = repairs["cost"].where(repairs.index % 2 == 0) / 4
    log = repairs.assign(Parts=parts, Labour=repairs["cost"] - parts.fillna(0)).drop(columns="cost")
    fleet = fsc.read_events(log, machines=machines, cost_col=["Labour", "Parts"])
    assert (price(fleet), warned(fleet)) == (pytest.approx(3000), "")
    assert "not from 'Parts'" in warned(fsc.read_events(log, machines=machines, cost_col="Labour"))


def test_a_total_beside_its_parts_is_taken_quietly_and_never_added_to_them(repairs, machines):
    log = repairs.assign(Labour=300, Parts=repairs["cost"] - 300)
    assert not warned(fsc.read_events(log, machines=machines))
    with pytest.raises(fsc.DataError, match="count twice"):
        fsc.read_events(log, cost_col=["cost", "Labour", "Parts"])


@pytest.mark.parametrize(
    "name", ["Purchase price", "Cost centre", "Estimated cost", "Labour hours"]
)
def test_other_money_beside_the_cost_is_not_questioned(repairs, machines, name):
    assert not warned(fsc.read_events(repairs.assign(**{name: range(72)}), machines=machines))


def test_the_lines_of_an_order_are_one_event_at_its_first_date(repairs, machines):
    fleet = fsc.read_events(postings(repairs), machines=machines, order_col="WO No")
    pd.testing.assert_frame_equal(fleet.events, fsc.read_events(repairs, machines=machines).events)
    assert (price(fleet, deductible=200), warned(fleet)) == (pytest.approx(2400), "")
    assert totals(fleet) == (72, 72_000)


def test_an_unused_order_number_gets_a_warning_that_names_the_option(repairs, machines):
    assert "order_col='WO No'" in warned(fsc.read_events(postings(repairs), machines=machines))
    assert not warned(fsc.read_events(postings(repairs), machines=machines, order_col="none"))
    assert not warned(fsc.read_events(postings(repairs, [1]), machines=machines))


@pytest.mark.parametrize(("name", "days"), [("cost", 0), ("Order total", 0), ("Total cost", 3)])
def test_a_total_repeated_on_each_line_counts_once(repairs, machines, name, days):
    log = postings(repairs, [1, 1, 1], days).rename(columns={"cost": name})
    fleet = fsc.read_events(log, machines=machines, order_col="WO No", cost_col=name)
    assert totals(fleet) == (72, 72_000)
    assert "--order-col" in warned(fsc.read_events(log, machines=machines, cost_col=name)).replace(
        "order_col", "--order-col"
    )


@pytest.mark.parametrize(("how", "cost"), [("total", 72_000), ("lines", 144_000)])
def test_equal_postings_are_added_with_a_warning_until_an_option_says(repairs, machines, how, cost):
    options = {"source": postings(repairs, [1, 1]), "machines": machines, "order_col": "WO No"}
    assert "72,000.00 too much" in warned(fsc.read_events(**options))
    fleet = fsc.read_events(**options, order_cost=how)
    assert (totals(fleet), warned(fleet)) == ((72, cost), "")


def test_one_order_for_two_machines_is_an_event_of_each(repairs, machines):
    fleet = fsc.read_events(
        repairs.assign(job=repairs.index // 2), machines=machines, order_col="job"
    )
    assert totals(fleet) == (72, 72_000)


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(-20, 99)), min_size=1), st.randoms())
def test_orders_keep_all_money_in_any_order_of_rows(lines, random):
    log = pd.DataFrame(lines, columns=["order", "cost"]).assign(machine="A")
    log["time"] = 1 + log["order"] + log.index / 1000
    read = [
        fsc.read_events(rows, order_col="order", order_cost="lines", observed_until=9)
        for rows in (log, log.sample(frac=1, random_state=random.randrange(99)))
    ]
    sums = log.groupby("order")["cost"].sum()
    assert totals(read[0]) == ((sums >= 0).sum(), sums[sums >= 0].sum())
    pd.testing.assert_frame_equal(read[0].events, read[1].events)


def test_cancelled_orders_get_a_warning_or_are_excluded(repairs, machines):
    void = repairs[:18].assign(State="Cancelled", date=repairs["date"] + pd.Timedelta(9, "D"))
    log = pd.concat([repairs.assign(State="Closed"), void.assign(cost="see notes")])
    fleet = fsc.read_events(log, machines=machines, exclude={"state": "CANCELLED"})
    assert (totals(fleet), warned(fleet)) == ((72, 72_000), "")
    log = pd.concat([repairs.assign(State="Closed"), void])
    assert "exclude={'State': 'Cancelled'}" in warned(fsc.read_events(log, machines=machines))
    fleet = fsc.read_events(log, machines=machines, exclude={"State": ["Cancelled", "Canceled"]})
    assert "No row has 'Canceled'" in warned(fleet)


def test_excluding_by_the_table_of_machines_leaves_out_their_time_too(repairs, machines):
    machines["site"] = ["a", "a", "b", "b", "b", None]
    fleet = fsc.read_events(repairs, machines=machines, exclude={"site": ["a", ""]})
    assert (len(fleet), round(fleet.exposure, 9), len(fleet.events)) == (3, 12, 36)


def test_an_open_order_without_a_date_is_accounted_for(repairs, machines):
    undone = pd.DataFrame({"machine": ["K1"], "event": "repair", "Status": "In progress"})
    fleet = fsc.read_events(pd.concat([repairs.assign(Status="Done"), undone]), machines=machines)
    assert (totals(fleet), fleet.account["rows"][0]) == ((72, 72_000), 73)
    with pytest.raises(fsc.DataError, match="row 73"):
        fsc.read_events(pd.concat([repairs, undone.assign(Status="Done")]))


def test_a_row_with_a_count_is_that_many_events_that_share_its_cost():
    log = pd.DataFrame({"machine": "A", "time": [1, 2, 3, 4], "event": ["leak"] * 3 + ["end"]})
    log = log.assign(count=[3, 1, 0, None], cost=[600, 50, None, None])
    fleet = fsc.read_events(log, count_col="count")
    assert fleet.events[["time", "cost"]].to_numpy().tolist() == [*[[1, 200]] * 3, [2, 50]]
    assert totals(fleet) == (4, 650)
    assert "count_col='count'" in warned(fsc.read_events(log))
    with pytest.raises(fsc.DataError, match=r"row 1.*no count"):
        fsc.read_events(log.assign(count=1.5), count_col="count")


def test_a_key_of_several_columns_names_the_machine_in_both_tables(repairs, machines):
    def keyed(table):
        number = table["machine"].str[1].astype(int)
        return table.assign(depot=np.where(number < 3, "N", "S"), machine=number % 3)

    fleet = fsc.read_events(
        keyed(repairs), machines=keyed(machines), machine_col=["depot", "machine"]
    )
    assert list(fleet.events["machine"].unique()) == ["N/0", "N/1", "N/2", "S/0", "S/1", "S/2"]
    assert fleet.exposure == pytest.approx(24)
    assert "depot" in list(fleet.covariates["covariate"])


def test_the_table_of_machines_may_use_any_names(repairs, machines):
    names = {"machine": "Tag", "commissioned": "Go-live", "observed_until": "Handed back"}
    fleet = fsc.read_events(repairs, machines=machines.rename(columns=names), machines_col=names)
    assert (round(fleet.exposure, 9), warned(fleet)) == (24, "")


def test_until_cuts_the_log_and_accounts_for_the_rest(repairs, machines):
    fleet = fsc.read_events(repairs, machines=machines, until="2019")
    assert fleet.exposure == pytest.approx(6 * 729 / 365.25)
    assert totals(fleet) == (36, repairs["cost"][:36].sum())
    assert fleet.account["cost"][0] == 72_000
    assert "no effect" in warned(fsc.read_events(repairs, machines=machines, until="2030-01-01"))


def test_the_time_between_windows_of_observation_is_not_at_risk():
    log = pd.DataFrame({"machine": "A", "time": [1, 3, 6], "event": "leak"})
    windows = pd.DataFrame({"machine": "A", "observed_from": [5, 0], "observed_until": [8, 2]})
    marks = pd.DataFrame({"machine": "A", "time": [2, 5, 8], "event": ["end", "entry", "end"]})
    for fleet in fsc.read_events(log, machines=windows), fsc.read_events(pd.concat([log, marks])):
        assert (fleet.exposure, list(fleet.events["time"])) == (5, [1, 6])
        assert (fleet.until(4).exposure, fleet.until(7).exposure) == (2, 4)
        assert "1 event between windows" in warned(fleet)
    with pytest.raises(fsc.DataError, match="overlap"):
        fsc.read_events(log, machines=windows.assign(observed_from=[1, 0]))


def test_an_end_called_suspension_is_named_in_a_warning():
    log = pd.DataFrame({"machine": [*"AAB"], "time": [1, 4, 2], "cost": [900, None, None]})
    log["event"] = ["Failure", "Suspension", "Suspension"]
    assert "end='Suspension'" in warned(fsc.read_events(log))
    assert price(fsc.read_events(log, end="Suspension")) == pytest.approx(150)


def test_a_lookup_table_explains_the_codes_of_a_log(repairs, machines):
    log = repairs.assign(job=np.tile(["01", "02", "03"], 24)).drop(columns="event")
    jobs = pd.DataFrame({"job": ["03", "02", "01", "09"], "type": ["leak", "PM", "leak", "?"]})
    fleet = fsc.read_events(log, machines=machines, lookup=jobs)
    assert fleet.summary[["role", "events"]].to_numpy().tolist() == [
        ["minor", 48],
        ["maintenance", 24],
    ]
    renamed = jobs.rename(columns={"job": "code"})
    other = fsc.read_events(log, machines=machines, lookup=renamed, lookup_col={"job": "code"})
    pd.testing.assert_frame_equal(other.events, fleet.events)
    assert "24 such rows" in warned(fsc.read_events(log, machines=machines, lookup=jobs[1:]))
    with pytest.raises(fsc.DataError, match="count twice"):
        fsc.read_events(log, lookup=pd.concat([jobs, jobs.assign(type="other")]))


def test_currencies_are_never_added_without_their_rates(repairs, machines):
    log = repairs.assign(Currency=np.tile(["EUR", "nok"], 36))
    log.loc[1::2, "cost"] *= 8
    with pytest.raises(fsc.DataError, match=r"mixes currencies.*exchange"):
        fsc.read_events(log, machines=machines)
    for rates in {"NOK": 0.125, "EUR": 1}, {"nok": 0.125}:
        fleet = fsc.read_events(log, machines=machines, exchange=rates)
        assert (totals(fleet), warned(fleet)) == ((72, 72_000), "")
    with pytest.raises(fsc.DataError, match="mixes currencies"):
        fsc.read_events(log, exchange={"EUR": 1})


def test_rates_apply_to_signs_in_the_cells(repairs, machines):
    cells = [f"£{c / 2}" if n % 2 else f"{c} €" for n, c in enumerate(repairs["cost"])]
    fleet = fsc.read_events(repairs.assign(cost=cells), machines=machines, exchange={"GBP": 2})
    assert totals(fleet) == (72, 72_000)


def test_levels_that_differ_only_by_accents_get_a_warning(repairs, machines):
    machines["site"] = ["Malmö", "Malmo", "St. Paul", "St Paul", "A+", "A-"]
    with pytest.warns(fsc.FscWarning, match="'Malmo' and 'Malmö', 'St Paul' and 'St. Paul'\\."):
        fsc.fit(fsc.read_events(repairs, machines=machines), failures="site", baseline="constant")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order_cost": "total"}, "no effect without"),
        ({"lookup_col": {"a": "b"}}, "no effect without"),
        ({"exchange": {"SEK": 0.1}}, "shows no currency"),
        ({"exchange": {"SEK": -1}}, "above 0"),
        ({"exclude": "Status=Void"}, "Write it as"),
        ({"exclude": {"Status": "Void"}}, "no column 'Status'"),
        ({"exclude": {"event": "repair"}}, "every row"),
        ({"order_col": "a", "count_col": "b"}, "not both"),
        ({"time_unit": "days"}, "holds dates"),
        ({"until": "2001-01-01"}, "no machine is observed before"),
    ],
)
def test_an_option_that_cannot_have_its_effect_is_refused(repairs, options, message):
    with pytest.raises(fsc.DataError, match=message):
        fsc.read_events(repairs, **options)


def test_an_unknown_keyword_is_an_error(repairs):
    with pytest.raises(TypeError, match="cost_column"):
        fsc.read_events(repairs, cost_column="cost")


def test_the_cylinders_are_priced_from_their_file(data):
    fleet = fsc.read_events(data / "cylinders" / "cylinders.csv", count_col="count")
    model = fsc.fit(fleet, baseline="constant", unit_cost={"Replacement": 1})
    days = pd.read_csv(data / "cylinders" / "cylinders.csv").query("event == 'End'")["days"].sum()
    assert fsc.quote(model, fsc.Contract(1))["price"][0] == pytest.approx(206 / days)


def test_cincinnati_is_read_from_its_files(data):
    orders, jobs = (
        data / "cincinnati-fleet" / name
        for name in ("fact_work_orders_subset.csv", "dim_job_type.csv")
    )
    options = {"time_col": "date_id", "event_col": "job_type", "cost_col": "none", "lookup": jobs}
    fleet = fsc.read_events(orders, observed_until="2023-08-09", **options)
    joined = pd.read_csv(orders, sep=";", dtype=str).merge(pd.read_csv(jobs, sep=";", dtype=str))
    repairs = joined.query("job_type == 'REPAIR'").drop_duplicates(["asset_id", "date_id"])
    assert (len(fleet), fleet.summary["events"][0]) == (709, len(repairs))
