"""The files of SAS, Stata and SPSS, through pyreadstat."""

import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._errors import FscError
from fsc._tables.cells import Cells, from_series, instants_after
from fsc._tables.grid import Grid, counting_from
from fsc._tables.labelled import with_labels
from fsc._tables.unpack import check_expansion, damaged

STATISTICS_FILE = re.compile(
    rb"(?P<dta><stata_dta>|[\x68-\x73][\x01\x02]\x01\x00)|(?P<sav>\$FL[23])"
    rb"|(?P<sas7bdat>\x00{12}\xc2\xea\x81\x60)|(?P<xport>HEADER RECORD\*{7}LIB)"
)
_PROGRAMS = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}

# The display format is all that tells a date from a number. pyreadstat knows only some formats,
# and cuts durations down to a time of day. Here: their pattern, and the seconds in one unit.
_DATE_FORMATS: dict[str, dict[str, float]] = {
    "Stata": {r"%-?t[cC]": 1e-3, r"%-?t?d": 86_400},
    "SPSS": {r"[AEJS]?DATE|YMDHMS|MOYR|QYR|WKYR": 1},
    "SAS": {
        r"DATETIME|DATEAMPM|DT[DMWY]|MDYAMPM|NLDATM|(E|B|IS)8601D[TNZX]": 1,
        r"DATE|DDMMYY|MMDDYY|YYMM|MMYY|MONYY|YYMON|YYQ|YEAR|WEEKDAT|WORDDAT|NLDATE|JULIAN"
        r"|(E|B|IS)8601DA|EURDFD[DE]": 86_400,
    },
}
_EPOCHS = {"Stata": "1960-01-01", "SAS": "1960-01-01", "SPSS": "1582-10-14"}
_DURATION_FORMAT = re.compile(r"[DM]?TIME\d*(\.\d*)?$|HHMM|HOUR")  # In seconds.
_STATA_PERIODS = {"m": ("M", 12), "q": ("Q", 4)}  # Counted from 1960; pandas counts from 1970.


def read_statistics(name: str, data: bytes, kind: str, encoding: str | None, stored: int) -> Grid:
    import pyreadstat

    read, program = getattr(pyreadstat, f"read_{kind}"), _PROGRAMS[kind]
    try:
        with tempfile.TemporaryDirectory() as folder:  # The file may have been unpacked.
            path = Path(folder, "table")
            path.write_bytes(data)
            _, about = read(str(path), metadataonly=True, encoding=encoding)
            rows = about.number_rows or 0
            _limits.check_limit(rows, _limits.ROWS, f"rows in {name}", "Split the fleet.")
            check_expansion(name, stored, 8 * rows * about.number_columns)
            frame, about = read(str(path), disable_datetime_conversion=True, encoding=encoding)
    except FscError:
        raise
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OSError) as error:
        raise damaged(name, f"a {program} file", error) from error
    columns = []
    for column in frame.columns:
        values = frame[column].infer_objects()
        if about.readstat_variable_types[column] == "float":  # Stata's 5.1 is not 5.0999999.
            values = values.astype(np.float32)
        if labels := about.variable_value_labels.get(column):
            columns.append(from_series(with_labels(name, column, values, labels)))
        else:
            columns.append(_by_format(values, about.original_variable_types[column] or "", program))
    return Grid(list(frame.columns), columns, counting_from(1, len(frame)))


def _by_format(values: pd.Series, shown_as: str, program: str) -> Cells:
    if values.dtype.kind not in "fiu":
        return from_series(values)
    numbers = values.to_numpy(float)
    for pattern, seconds in _DATE_FORMATS[program].items():
        if re.match(pattern, shown_as):
            return from_series(pd.Series(instants_after(_EPOCHS[program], numbers * seconds)))
    if _DURATION_FORMAT.match(shown_as):
        return Cells(from_series(values / 3600).values, unit="hours")
    if found := re.match("%-?t([mq])", shown_as):
        frequency, per_year = _STATA_PERIODS[found[1]]
        ordinals = np.nan_to_num(numbers).astype(np.int64) - 10 * per_year
        periods = pd.Series(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency))
        return from_series(periods.mask(np.isnan(numbers)))
    if re.match("%-?tw", shown_as):  # Each of Stata's years has 52 weeks, from 1 January on.
        years, weeks = np.divmod(np.nan_to_num(numbers).astype(np.int64), 52)
        days = (np.datetime64("1960") + years).astype("datetime64[D]") + 7 * weeks
        return from_series(pd.Series(days).mask(np.isnan(numbers)))
    return from_series(values)
