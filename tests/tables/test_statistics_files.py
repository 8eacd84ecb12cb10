"""The files of SAS, Stata, SPSS and R, and data frames other than those of pandas."""

import datetime
import gzip
import subprocess

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

from fsc._errors import DataError, FscWarning
from fsc._notes import collect
from fsc._tables.dates import read_dates
from fsc._tables.numbers import require_numbers
from fsc._tables.quantities import read_quantities
from fsc._tables.table import read_table

DAYS = [datetime.datetime(2021, 3, 4), datetime.datetime(1959, 12, 31)]
STAMPS = [datetime.datetime(2021, 3, 4, 10, 30), datetime.datetime(2021, 7, 1)]
LOG = {"machine": ["007", "A2"], "day": [day.date() for day in DAYS], "stamp": STAMPS}
LOG["cost"] = [1.234, None]
WRITERS = {
    "Stata 15": pyreadstat.write_dta,
    "Stata 10 by pandas": lambda frame, path: frame.astype({"day": "M8[ns]"}).to_stata(
        path, write_index=False, convert_dates={"day": "td", "stamp": "tc"}
    ),
    "SPSS": pyreadstat.write_sav,
    "SPSS, compressed": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "SAS transport": pyreadstat.write_xport,
}
IN_R = """
log <- data.frame(machine = c("007", "A2"), day = as.Date(c("2021-03-04", "1959-12-31")),
  stamp = 0, cost = c(1.234, NA))
log$stamp <- as.POSIXlt(c("2021-03-04 10:30", "2021-07-01 00:00"), tz = "Europe/Brussels")
helper <- compiler::cmpfun(function(x) x + 1); model <- lm(dist ~ speed, cars); place <- new.env()
save(helper, model, log, place, file = "workspace.RData")
saveRDS(list(model = model, log = log), "list.rds")
odd <- data.frame(machine = 1:3, hours = as.difftime(c(1, 2.5, NA), units = "hours"))
odd$cost <- cbind(parts = c(1, 2, 3), labour = c(10, 20, 30))
odd$load <- scale(1:3)
odd$site <- structure(c(2, 1, 9), labels = c(south = 1, north = 2, unknown = 9), na_values = 9,
  class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"))
odd$zone <- relevel(factor(c("a", "b", "c")), "b")
odd$parts <- list(1, 1:2, NULL)
days <- c("2021-01-04", "2021-07-04", "2021-12-31")
odd$named <- as.POSIXct(days, tz = "Europe/Brussels")
odd$east <- structure(odd$named, tzone = "")
odd$west <- structure(as.POSIXct(days, tz = "America/Chicago"), tzone = "")
saveRDS(odd, "odd.rds")
"""


def assert_is_the_log(table):
    assert table.columns == list(LOG)
    assert list(table.labels("machine")) == ["007", "A2"]
    assert read_dates(table, "day").tolist() == DAYS
    assert read_dates(table, "stamp").tolist() == STAMPS
    np.testing.assert_allclose(require_numbers(table, "cost", allow_blank=True), [1.234, np.nan])


@pytest.mark.parametrize("program", WRITERS)
def test_a_statistics_file_keeps_its_dates_packed_or_not(tmp_path, read, program):
    WRITERS[program](pd.DataFrame(LOG), str(tmp_path / "log"))
    content = (tmp_path / "log").read_bytes()
    assert_is_the_log(read(content))
    assert_is_the_log(read(gzip.compress(content)))
    with pytest.raises(DataError, match="cannot be read as a S"):
        read(content[:150])


@pytest.mark.parametrize("write", [pyreadstat.write_dta, pyreadstat.write_sav])
def test_labelled_codes_are_a_factor_and_labelled_measurements_are_not(tmp_path, write):
    frame = pd.DataFrame({"site": [2, 1, 3, 2], "load": [10, 20, 30, 99]})
    labels = {"site": {1: "south", 2: "north", 3: "east"}, "load": {99: "unknown"}}
    write(frame, str(tmp_path / "log"), variable_value_labels=labels)
    with pytest.warns(FscWarning, match=r"'load' is read as numbers.*99 \('unknown'\)"):
        table = read_table(tmp_path / "log")
    assert list(table.covariate("site").categories) == ["south", "north", "east"]
    assert list(table.covariate("site")) == ["north", "south", "east", "north"]
    assert list(table.covariate("load")) == [10, 20, 30, 99]


def test_statas_short_floats_keep_the_digits_that_were_typed(tmp_path):
    pd.DataFrame({"load": np.float32([5.1, 0.2])}).to_stata(tmp_path / "log")
    assert list(read_table(tmp_path / "log").covariate("load")) == [5.1, 0.2]


def test_statas_periods_and_long_durations_of_spss_keep_their_meaning(tmp_path):
    frame = pd.DataFrame(dict.fromkeys(["tm", "tq", "tw"], pd.to_datetime(["2021-01-15"])))
    frame.to_stata(tmp_path / "log", convert_dates={name: name for name in frame})
    table = read_table(tmp_path / "log")
    ends = [str(read_dates(table, name, end=True)[0])[:10] for name in frame]
    assert ends == ["2021-01-31", "2021-03-31", "2021-01-15"]
    frame = pd.DataFrame({"run": [1660.5 * 3600]})
    pyreadstat.write_sav(frame, str(tmp_path / "log"), variable_format={"run": "TIME10"})
    assert read_quantities(read_table(tmp_path / "log"), "run") == ([1660.5], "hours")


@pytest.fixture(scope="module")
def r_files(tmp_path_factory, rscript):
    folder = tmp_path_factory.mktemp("r")
    subprocess.run([rscript, "-e", IN_R], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["workspace.RData", "list.rds"])
def test_functions_and_models_beside_an_r_data_frame_do_no_harm(r_files, name):
    assert_is_the_log(read_table(r_files / name))


def test_rs_matrices_labels_durations_and_order_of_levels_are_kept(r_files):
    with collect() as notes:
        table = read_table(r_files / "odd.rds")
    assert list(require_numbers(table, "cost.parts")) == [1, 2, 3]
    assert list(require_numbers(table, "cost.labour")) == [10, 20, 30]
    assert list(require_numbers(table, "load")) == [-1, 0, 1]
    assert list(table.covariate("site").categories) == ["south", "north"]
    assert list(table.covariate("site").codes) == [1, 0, -1]
    assert list(table.covariate("zone").categories) == ["b", "a", "c"]
    hours, unit = read_quantities(table, "hours", allow_blank=True)
    assert (list(hours[:2]), unit) == ([1, 2.5], "hours")
    assert any("left out the column 'parts'" in note.text for note in notes)


@pytest.mark.parametrize("column", ["named", "east", "west"])
def test_a_local_midnight_in_r_stays_on_its_day(r_files, column):
    days = pd.to_datetime(["2021-01-04", "2021-07-04", "2021-12-31"])
    np.testing.assert_array_equal(read_dates(read_table(r_files / "odd.rds"), column), days)


@pytest.mark.parametrize("make", [pl.DataFrame, pa.table, lambda log: pa.table(log).to_reader()])
def test_any_data_frame_with_the_arrow_interface_is_read(make):
    assert_is_the_log(read_table(make(LOG)))


def test_an_order_of_levels_counts_only_where_the_user_gave_it():
    sites = ["north", "south", "east"]
    order = ["west", "south", "north", "east"]
    frame = pl.DataFrame({"given": sites, "met": sites})
    table = read_table(frame.cast({"given": pl.Enum(order), "met": pl.Categorical}))
    assert list(table.covariate("given").categories) == order[1:]
    assert list(table.covariate("met").categories) == sorted(sites)
    table = read_table(pd.DataFrame({"site": pd.Categorical(sites, order)}))
    assert list(table.covariate("site").categories) == order[1:]


def test_what_is_no_data_frame_is_named_with_its_cure():
    with pytest.raises(DataError, match=r"LazyFrame.*collect\(\)"):
        read_table(pl.LazyFrame(LOG))
    with pytest.raises(DataError, match="Series"):
        read_table(pl.Series([1, 2]))
