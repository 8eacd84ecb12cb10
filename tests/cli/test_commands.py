import errno
import io
import json
import subprocess
import sys

import pandas as pd
import pytest

import fsc

MODEL = "--joint f3=f1+f2 --failures 'x2 + had(f3)'"


def table(result):
    return pd.read_csv(io.StringIO(result.stdout), float_precision="round_trip")


def test_price_writes_what_the_api_gives_and_the_model_quotes_alone(run):
    said = run(f"price log.csv --duration 2 {MODEL} --no-report -o out").stdout
    fleet = fsc.read_events("log.csv", joint={"f3": ("f1", "f2")})
    model = fsc.fit(fleet, failures="x2 + had(f3)")
    tariff = pd.read_csv("out/tariff.csv")
    pd.testing.assert_frame_equal(tariff, fsc.tariff(model, fsc.Contract(2)))
    assert f"{tariff['price'].min():,.2f}" in said.partition("Summary")[2]
    assert "quotes.csv" in said
    quotes = pd.read_csv("out/quotes.csv")
    for whom in "--events log.csv", "--machines out/quotes.csv":
        again = table(run(f"quote out/model.json --duration 2 {whom} --format csv"))
        pd.testing.assert_frame_equal(again, quotes)


def test_a_flat_tariff_lists_the_possible_factors(run):
    assert "x1, x2, x3, x4" in run("price log.csv --duration 2 --no-report -o out").stdout


def test_json_and_csv_hold_the_table_alone_at_full_precision(run):
    as_json, as_csv = (run(f"fit log.csv --format {form}") for form in ("json", "csv"))
    expected = fsc.fit(fsc.read_events("log.csv")).summary
    pd.testing.assert_frame_equal(
        pd.DataFrame(json.loads(as_json.stdout)), expected, check_exact=True
    )
    pd.testing.assert_frame_equal(table(as_csv), expected, check_exact=True)
    assert "joint failure" in as_csv.stderr


def test_labelled_options_reach_their_type(run):
    options = "--costs 'I(x1 == 1)' --costs 'f2=C(x2, base=1)' --cost-family fc=lognormal"
    found = table(run(f"fit log.csv {options} --unit-cost m=50 --format csv"))
    terms = found.groupby("component")["term"].agg(list)
    assert terms["cost:f2"] == ["Intercept", "x2[T.0]", "shape"]
    assert terms["cost:fc"] == ["Intercept", "I(x1 == 1)", "sigma"]
    assert terms["cost:m"] == ["Intercept"]


def test_a_log_is_quoted_with_the_labels_of_the_models_log(run, paper_log):
    paper_log.replace({"m": "Wartung", "fc": "Totalschaden"}).to_csv("de.csv", index=False)
    run("fit de.csv --maintenance wartung --catastrophic totalschaden -o de.json")
    run("fit log.csv -o en.json")
    german = table(run("quote de.json --duration 2 --events de.csv --format csv"))
    english = table(run("quote en.json --duration 2 --events log.csv --format csv"))
    pd.testing.assert_frame_equal(german, english)


def test_the_other_commands_give_their_functions_tables(run):
    paper, contract = fsc.paper_model(), fsc.Contract(3)
    machines = pd.DataFrame({"x1": [0, 1], "x2": 1, "x3": 1, "x4": 0})
    machines.to_csv("new.csv", index=False)
    for line, expected in {
        "optimize": fsc.optimize(paper, contract, machines),
        "optimize --curve": fsc.visit_cost_curve(paper, contract, machines),
        "quote --period 1": fsc.price_by_period(paper, contract, machines),
        "portfolio --paths 1000": fsc.portfolio_risk(paper, contract, machines, paths=1000),
    }.items():
        found = table(run(f"{line} paper --duration 3 --machines new.csv --format csv"))
        pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    run("simulate paper --size 20 --seed 4 -o drawn.csv.gz")
    pd.testing.assert_frame_equal(pd.read_csv("drawn.csv.gz"), fsc.simulate(paper, 20, seed=4))
    assert table(run("check log.csv --format csv"))["event"].tolist()[:3] == ["f1", "f1+f2", "f2"]


def test_a_backtests_contracts_evaluate_to_its_own_gini(run):
    tariffs = "--tariff flat=1 --tariff 'b=x2 + x3' --tariff own=x2 --rated own"
    run(f"backtest log.csv --split 3 --duration 2 {tariffs} --no-report -o test")
    prices = "--price flat --price b --price own"
    again = run(f"evaluate test/contracts.csv --cost-col cost {prices} --format csv")
    pd.testing.assert_frame_equal(table(again), pd.read_csv("test/gini.csv"))
    assert "Verdict" in again.stderr


def test_crosscheck_exits_with_1_on_a_disagreement(run, monkeypatch):
    for verdict, status in ("agree", 0), ("unchecked", 0), ("disagree", 1):
        found = pd.DataFrame({"verdict": ["agree", verdict]})
        monkeypatch.setattr(fsc, "crosscheck", lambda model, fleet, found=found: found)
        assert verdict in run("crosscheck log.csv", status).stdout


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("machine,event\nA,pump\n", "", "--time-col"),
        ("machine,time\nA,1\nA,soon\n", "", "row 3"),
        ("machine,time\nA,-1\n", "", "row 2"),
        ("machine,time,event\nA,1,end\nA,2,pump\n", "", "after its end"),
        ("machine,time,event\nA,1,pm\nA,2,end\n", "", "no failures"),
        ("machine,time,x,y\nA,1,0,0\nB,2,1,2\n", "--failures x+y", "'y' is constant, or collinear"),
        ("machine,time,load\nA,1,0\n", "--failures lod", "Did you mean 'load'"),
        ("machine,time,age\nA,1,0\nB,1,1\n", "--failures age", "Rename it"),
        ("machine,time\nA,1\n", "--duration 0", "--duration is 0"),
        ("", "", "empty"),
        ("machine,time,event\n", "", "no rows"),
    ],
)
def test_bad_input_ends_with_one_message_and_no_output(run, tmp_path, text, options, words):
    (tmp_path / "bad.csv").write_text(text)
    result = run(f"price bad.csv --duration 2 -o out {options}", status=2)
    assert words in result.stderr
    assert (result.stdout, result.stderr.count("\n")) == ("", 1)
    assert not (tmp_path / "out").exists()


def test_an_unseen_level_names_its_row(run, tmp_path, paper_log):
    paper_log.assign(site=paper_log["x2"].map({0: "[red]", 1: "B"})).to_csv("log.csv", index=False)
    run("fit log.csv --failures site -o model.json")
    assert "[red]" in run("quote model.json --duration 1").stdout
    (tmp_path / "new.csv").write_text("site\nb\nC\n")
    said = run("quote model.json --duration 1 --machines new.csv", status=2).stderr
    assert "new.csv, row 3: 'site' has the level 'C'" in said


@pytest.mark.parametrize(
    ("fault", "status"), [(OSError(errno.ENOSPC, "No space left"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_full_disk_or_ctrl_c_leaves_earlier_output_whole(
    run, tmp_path, monkeypatch, fault, status
):
    run("price log.csv --duration 2 --no-report -o out")
    before = {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    def write_some(frame):
        yield b"machine,"
        raise fault

    monkeypatch.setattr("fsc._tables.write._blocks", write_some)
    run("price log.csv --duration 3 --failures x1 --no-report -o out", status)
    assert {path.name: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


@pytest.mark.parametrize(
    ("line", "heavy"),
    [
        ("--help", "numpy pandas rich"),
        ("quote paper --duration 2", "statsmodels copulae lifelines matplotlib scipy.stats"),
    ],
)
def test_quick_commands_load_no_library_that_they_do_not_need(line, heavy):
    command = [sys.executable, "-X", "importtime", "-m", "fsc", *line.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {row.rpartition("|")[2].strip() for row in done.stderr.splitlines()}
    assert "click" in loaded
    assert not loaded & {*heavy.split()}
