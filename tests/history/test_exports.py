"""One dated log gives the same estimates in every form that a company may export it in."""

import datetime
import gzip

import numpy as np
import pandas as pd
import pytest
import rdata

import fsc

NAMES = {"machine": "Asset No.", "time": "Date", "event": "Type", "cost": "Amount"}


@pytest.fixture(scope="module")
def log():
    """Twelve machines over three years, with costs in the thousands and one credit note."""
    rng = np.random.default_rng(3)
    rows = []
    for number in range(12):
        site = ["Liège", "Köln"][number % 2]
        new = pd.Timestamp("2019-01-13") + datetime.timedelta(days=int(rng.integers(300)))
        days = rng.choice(np.arange(1, 1100), size=9 + 5 * (number % 2), replace=False)
        events = [(day, rng.choice(["pump", "câble"])) for day in days]
        events += [(360, "pm"), (720, "pm"), (int(rng.integers(400, 1000)), "overhaul")]
        events = [(day, label, round(rng.gamma(4, 400), 2)) for day, label in events]
        events += [(0, "commissioned", np.nan), (1100, "end", np.nan)]
        for day, label, cost in events:
            rows.append(
                (f"{number:03}", new + datetime.timedelta(days=int(day)), str(label), cost, site)
            )
    frame = pd.DataFrame(rows, columns=["machine", "time", "event", "cost", "site"])
    frame.loc[0, "cost"] = 5000.25
    return pd.concat([frame, frame[:1].assign(cost=-1250.5)], ignore_index=True)


def estimates(source, **options):
    return fsc.fit(fsc.read_events(source, **options), failures="site", baseline="weibull").summary


@pytest.fixture(scope="module")
def expected(log):
    """The estimates from ages that are worked out here, so that no date is read for them."""
    new = log.groupby("machine")["time"].transform("min")
    return estimates(log.assign(time=(log["time"] - new).dt.days / 365.25))


def assert_same(actual, expected):
    pd.testing.assert_frame_equal(actual, expected, rtol=1e-9, atol=1e-12)


def money(log, spell):
    return log.assign(cost=log["cost"].map(spell, na_action="ignore"))


def european(cost):
    return f"{cost:,.2f}".translate(str.maketrans(",.", ".,"))


def csv(log, **options):
    return log.to_csv(index=False, **options)


def dates(pattern):
    return lambda log: csv(log, date_format=pattern)


def report(log):
    """Everything at once: the user's own names, titles, blank rows and a total."""
    lines = csv(money(log, european).rename(columns=NAMES), sep=";", date_format="%d.%m.%Y")
    lines = lines.splitlines()
    total = f"Total;;;{european(log['cost'].sum())};"
    return "\r\n".join(["Work orders;;;;", "", *lines[:40], ";;;;", *lines[40:], "", total])


def with_offsets(log):
    """The same instants, written in Brussels' summer and winter time."""
    return csv(log.assign(time=log["time"].dt.tz_localize("UTC").dt.tz_convert("Europe/Brussels")))


TEXTS = {
    "comma": csv,
    "semicolon": lambda log: csv(log, sep=";"),
    "tab": lambda log: csv(log, sep="\t"),
    "bar": lambda log: csv(log, sep="|"),
    "decimal comma": lambda log: csv(log, sep=";", decimal=","),
    "quoted decimal comma": lambda log: csv(log, decimal=","),
    "thousands by comma": lambda log: csv(money(log, "{:,.2f}".format)),
    "thousands by point": lambda log: csv(money(log, european), sep=";"),
    "thousands by space": lambda log: csv(money(log, lambda x: european(x).replace(".", "\xa0"))),
    "euros": lambda log: csv(money(log, lambda x: f"{european(x)} €"), sep=";"),
    "accounting": lambda log: csv(money(log, lambda x: f"${x:,.2f}" if x > 0 else f"(${-x:,.2f})")),
    "trailing minus": lambda log: csv(money(log, lambda x: f"{abs(x)}{'-' * (x < 0)}")),
    "title rows": lambda log: "Service history\nExported on 5 May 2024\n\n" + csv(log),
    "blank rows": lambda log: csv(log).replace("\n003", "\n\n,,,,\n003"),
    "totals row": lambda log: csv(log) + f"Total,,,{log['cost'].sum():.2f},\n",
    "usual names": lambda log: csv(log.rename(columns=NAMES)),
    "shuffled": lambda log: csv(log.sample(frac=1, random_state=1)),
    "day first": dates("%d/%m/%Y"),
    "month first": dates("%m/%d/%Y"),
    "short month names": dates("%d-%b-%y"),
    "month names": dates("%B %d, %Y"),
    "yyyymmdd": dates("%Y%m%d"),
    "times of day": dates("%Y-%m-%d 14:30:00"),
    "offsets": with_offsets,
    "report": report,
}


@pytest.mark.parametrize("form", TEXTS)
def test_every_way_of_writing_the_log_gives_the_same_estimates(log, expected, tmp_path, form):
    (tmp_path / "log.csv").write_bytes(TEXTS[form](log).encode())
    assert_same(estimates(tmp_path / "log.csv"), expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_encoding_gives_the_same_estimates(log, expected, tmp_path, encoding):
    (tmp_path / "log.csv").write_bytes(report(log).encode(encoding))
    assert_same(estimates(tmp_path / "log.csv"), expected)


def workbook(log, path):
    with pd.ExcelWriter(path) as writer:
        pd.DataFrame({"About": ["Service history"]}).to_excel(writer, sheet_name="Cover")
        log.to_excel(writer, sheet_name="Orders", index=False, startrow=2)


def excel_numbers(log, path):
    log.assign(time=(log["time"] - pd.Timestamp("1899-12-30")).dt.days).to_csv(path, index=False)


def for_r(log):
    log = log.assign(time=log["time"].dt.strftime("%Y-%m-%d"))
    # rdata cannot write the text columns of pandas 3.
    return log.astype({name: object for name in log if log[name].dtype.kind not in "fiub"})


FILES = {
    "log.csv.gz": (lambda log, path: path.write_bytes(gzip.compress(csv(log).encode())), {}),
    "log.xlsx": (lambda log, path: log.to_excel(path, index=False), {}),
    "sheets.xlsx": (workbook, {"sheet": "Orders"}),
    "excel-numbers.csv": (excel_numbers, {"date_format": "excel"}),
    "log.parquet": (lambda log, path: log.to_parquet(path), {}),
    "log.rds": (lambda log, path: rdata.write_rds(path, for_r(log)), {}),
    "log.RData": (lambda log, path: rdata.write_rda(path, {"orders": for_r(log)}), {}),
}


@pytest.mark.parametrize("name", FILES)
def test_every_file_format_gives_the_same_estimates(log, expected, tmp_path, name):
    write, options = FILES[name]
    write(log, tmp_path / name)
    assert_same(estimates(tmp_path / name, **options), expected)


def test_a_data_frame_of_dates_gives_the_same_estimates(log, expected):
    assert_same(estimates(log), expected)


def test_a_table_of_machines_gives_the_same_estimates_as_rows_in_the_log(log, expected, tmp_path):
    machines = log.groupby("machine", as_index=False).agg(
        commissioned=("time", "min"), observed_until=("time", "max"), site=("site", "first")
    )
    text = "Assets\n\n" + csv(machines, sep=";", date_format="%d/%m/%Y")
    (tmp_path / "machines.csv").write_bytes(text.encode("cp1252"))
    orders = log.dropna(subset="cost").drop(columns="site")
    assert_same(estimates(orders, machines=tmp_path / "machines.csv"), expected)
