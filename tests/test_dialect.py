import pytest

from fsc._dialect import command_line, for_caller


@pytest.mark.parametrize(
    ("written", "in_python"),
    [
        ("Use --frailty, or --level 0.9.", "Use frailty=True, or levels=0.9."),
        ("--baseline weibull --paths 200", "baseline='weibull', paths=200"),
        ("Give --duration 36months.", "Give duration='36months'."),
        ("Give --observed-until 2025-12-31.", "Give observed_until='2025-12-31'."),
        ("Give --date-format %d/%m/%Y.", "Give date_format='%d/%m/%Y'."),
        ("use --start-col tstart.", "use start_col='tstart'."),
        ("Give --machine-col too.", "Give machine_col= too."),
        ("with --at NAME=VALUE, or", "with at={NAME: VALUE}, or"),
        ("--joint f3=f1+f2", "joint={'f3': ('f1', 'f2')}"),
        ("the machines' ages, or --end 'O'", "the machines' ages, or end='O'"),
        ("Judge it with fsc backtest.", "Judge it with fsc.backtest."),
    ],
)
def test_python_reads_keywords_where_the_shell_reads_flags(written, in_python):
    assert for_caller(written) == in_python
    assert for_caller(in_python) == in_python
    with command_line():
        assert for_caller(written) == written


@pytest.mark.parametrize(
    "text",
    [
        "No row has the label 'pump --end of life'.",
        "No row has the label 'O'Neil's --limit 5'.",
        "The types are pump, --other, seal.",
        "Cannot read exports/--end.csv, nor fsc export.xlsx.",
        "Rebuild it: add --force-reinstall --no-cache-dir.",
    ],
)
def test_text_that_is_not_ours_stays_as_it_is(text):
    assert for_caller(text) == text
