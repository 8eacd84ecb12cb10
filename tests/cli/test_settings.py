import io
import shutil
import tomllib
from pathlib import Path

import click
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import fsc
from fsc._cli.main import cli, main
from fsc._cli.options import flag, is_switch, option, takes_several
from fsc._cli.python_settings import load_config
from fsc._cli.settings_text import setting

PRODUCTS = """
duration = 2
pm_interval = 0.5
[products.basic]
deductible = 50
[products."Gold plus"]
duration = 5
pm-visits = 3
downtime-cost = { f1 = 10 }
"""


def prices(result):
    return pd.read_csv(io.StringIO(result.stdout), float_precision="round_trip")["price"].tolist()


def paper_prices(**terms):
    return fsc.quote(fsc.paper_model(), fsc.Contract(**terms))["price"].tolist()


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_the_written_settings_repeat_a_run_to_the_byte_and_give_a_quote_its_terms(run, paper_log):
    paper_log.drop(columns="x1").to_csv("log.csv", index=False)
    paper_log[["machine", "x1"]].drop_duplicates().to_csv("assets.csv", index=False)
    run(
        "price log.csv --machines assets.csv --joint f3=f1+f2 --failures 'x1 + I(x2 == 1)' --ci "
        "--costs f1=x1 --unit-cost m=50.10 --duration 2.50 --deductible 1e1 --at x1=0,1 "
        "--no-report -o out"
    )
    first = contents("out")
    run("price --config out/fsc.toml -o again")
    run("price --config out/fsc.toml")
    assert contents("again") == contents("out") == first
    tariff = prices(run("quote --config out/fsc.toml --format csv"))
    assert tariff == pd.read_csv("out/tariff.csv", float_precision="round_trip")["price"].tolist()
    Path("new.csv").write_text("x1,x2\n0,0\n")
    line = "quote out/model.json --machines new.csv --format csv"
    expected = prices(run(f"{line} --duration 2.5 --deductible 10"))
    assert prices(run(f"{line} --config out/fsc.toml")) == expected


def test_paths_lead_from_the_file_and_a_moved_folder_still_runs(run, monkeypatch):
    Path("project").mkdir()
    shutil.move("log.csv", "project")
    run("price project/log.csv --duration 1 --no-report -o project/out")
    shutil.move("project", "moved")
    before = contents("moved/out")["tariff.csv"]
    monkeypatch.chdir("moved/out")
    Path("tariff.csv").unlink()
    run("price --config fsc.toml")
    assert Path("tariff.csv").read_bytes() == before


def test_a_users_own_settings_in_the_output_folder_are_kept(run):
    own = '# Mine\nlog = "log.csv"\nduration = 1\noutput = "."\nno-report = true\n'
    Path("fsc.toml").write_text(own)
    assert "fsc-run.toml" in run("price --config fsc.toml --duration 3").stderr
    assert Path("fsc.toml").read_text() == own
    assert tomllib.loads(Path("fsc-run.toml").read_text())["duration"] == 3
    run("fit --config fsc.toml")  # The shared output is a folder, and no model file.


@pytest.mark.parametrize(
    ("more", "terms"),
    [
        ("", {"duration": 2, "pm_interval": 0.5}),
        ("--product basic", {"duration": 2, "pm_interval": 0.5, "deductible": 50}),
        ("--product 'gold PLUS'", {"duration": 5, "pm_visits": 3, "downtime_cost": {"f1": 10}}),
        (
            "--product basic --deductible 70 --pm-visits 1",
            {"duration": 2, "pm_visits": 1, "deductible": 70},
        ),
    ],
)
def test_the_command_line_overrules_a_product_and_that_the_shared_terms(run, more, terms):
    Path("fsc.toml").write_text(PRODUCTS, encoding="utf-8-sig")
    found = run(f"quote paper --config fsc.toml {more} --format csv")
    assert prices(found) == paper_prices(**terms)


def test_a_commands_table_is_its_own_and_a_switch_can_be_turned_off(run):
    Path("fsc.toml").write_text('log = "log.csv"\nfrailty = true\n[fit]\nformat = "csv"')
    assert "frailty" in run("fit --config fsc.toml").stdout
    plain = run("fit --config fsc.toml --no-frailty").stdout
    assert plain == run("fit log.csv --format csv").stdout
    assert "Events" in run("check --config fsc.toml").stdout


@pytest.mark.parametrize(
    ("text", "more", "words"),
    [
        ("deductable = 5", "", "'deductable' is no setting. Did you mean 'deductible'?"),
        ("[products.a]\ntime_cl = 'x'", "", "under [products.a] is no setting. Did you mean 'time"),
        ("[fit]\nduration = 1", "", "'duration' under [fit] is no setting"),
        ("[backtset]\nsplit = 1", "", "Did you mean 'backtest'?"),
        ("frailty = 'yes'", "", "Write true or false"),
        ("seed = 'many'", "", "'seed' is wrong. 'many' is not a valid integer"),
        ("limit = [1, 2]", "", "Give one value"),
        ("time-col = 'a'\ntime_col = 'b'", "", "Keep one"),
        ("time-col = Date", "", "line 1"),
        ('log = "C:\\Users\\log.csv"', "", "single quotes"),
        ("[products.a]\n[products.b]", "", "has the products a, b. Choose one with --product"),
        ("[products.basic]", "--product basci", "Did you mean 'basic'?"),
        ("[products]\nduration = 2", "", "belongs to no product"),
    ],
)
def test_a_mistake_in_the_file_is_named(run, text, more, words):
    Path("s.toml").write_text(text)
    said = run(f"quote paper --config s.toml {more}", status=2).stderr
    assert words in said
    assert "s.toml" in said


def test_python_gets_keywords_and_a_contract(run):
    Path("conf").mkdir()
    shared = 'log = "../log.csv"\nmaintenance = ["m", "pm"]\nfailures = "x1"\nsplit = 2020-01-31\n'
    Path("conf/fsc.toml").write_text(shared + PRODUCTS)
    settings = load_config("conf/fsc.toml", "basic")
    assert (settings["log"], settings["split"]) == ("log.csv", "2020-01-31")
    assert (settings.reading, settings.fitting) == (
        {"maintenance": ["m", "pm"]},
        {"failures": "x1"},
    )
    assert settings.contract == fsc.Contract(2, pm_interval=0.5, deductible=50)
    assert load_config("conf/fsc.toml")["products"]["basic"] == {"deductible": 50}


@given(st.text() | st.from_regex(r"-?\d{1,20}(\.\d{1,20})?", fullmatch=True))
def test_any_text_reads_back_from_its_line(text):
    line = setting(option("--until", "TIME", ""), [text], Path())
    assert str(tomllib.loads(line)["until"]) == text


@pytest.mark.parametrize("name", [name for name in cli.commands if name not in ("demo", "r")])
def test_every_single_valued_option_keeps_its_last_value_and_warns(name):
    command, line, last = cli.commands[name], [], {}
    for item in command.params:
        if isinstance(item, click.Argument):
            line.append("log.csv")
        elif takes_several(item):
            line += [flag(item), "1"] * item.required
        elif not (is_switch(item) or item.name in ("config", "product")):
            values = getattr(item.type, "choices", "12")
            line += [flag(item), values[0], flag(item), values[1]]
            last[flag(item)] = values[1]
    said = [item.text for item in command.make_context(name, line).meta["fsc.invocation"].notes]
    assert [text.split()[0] for text in sorted(said)] == sorted(last)
    assert all(text.endswith(f"the last, '{last[text.split()[0]]}'.") for text in said)


def test_only_a_repeat_with_another_value_is_warned_of(run):
    repeated = run("quote paper --duration 9 --duration=2 --format csv")
    assert prices(repeated) == paper_prices(duration=2)
    assert "Warning: --duration takes one value, and is given twice: '9', '2'" in repeated.stderr
    same = run("quote paper --duration 2 --duration 2.0 --format CSV --format csv")
    assert "one value" not in same.stderr
    assert "--cost-family takes" in run("fit log.csv --cost-family auto --cost-family gamma").stderr


def test_help_describes_a_few_options_and_names_the_others(run):
    short, full = run("price --help").stdout, run("price --help-all").stdout
    first, _, rest = short.partition("More options")
    assert first.count("\n  -") <= 16
    assert "--duration" in first
    assert "--encoding" in rest
    for item in cli.commands["price"].params:
        if isinstance(item, click.Option):
            assert flag(item) in short
            assert item.help.split()[0] in full.partition(f" {flag(item)} ")[2]


def test_windows_leaves_formulas_alone(run, monkeypatch):
    seen = {}
    monkeypatch.setattr(click.Command, "main", lambda self, *_, **given: seen.update(given))
    main(["fit", "log.csv", "--failures", "~ x1*x2"])
    assert seen["windows_expand_args"] is False
