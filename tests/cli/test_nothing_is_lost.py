import os
import signal
import stat
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import fsc
from fsc._cli.screen import Screen
from fsc._notes import Note
from fsc._output import staged_folder

posix = pytest.mark.skipif(os.name != "posix", reason="needs links, modes and signals")


def files():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@posix
@pytest.mark.parametrize(
    "line",
    [
        "fit log.csv -o log.csv",
        "fit log.csv -o ./out/../soft.csv",
        "fit soft.csv -o hard.csv",
        "fit log.csv --machines contracts.csv -o contracts.csv",
        "fit log.csv --config s.toml -o s.toml",
        "evaluate contracts.csv --cost-col cost --price old --no-report -o .",
        "price out/quotes.csv --duration 1 --no-report -o out",
        "export out/costs.csv -o out",
        "simulate model.json --size 2 -o model.json",
    ],
)
def test_no_command_overwrites_its_input(run, line):
    Path("out").mkdir()
    Path("soft.csv").symlink_to("log.csv")
    for name in "hard.csv", "out/quotes.csv", "out/costs.csv":
        Path(name).hardlink_to("log.csv")
    Path("contracts.csv").write_text("cost,old\n" + "".join(f"{i},{i + 1}\n" for i in range(40)))
    Path("s.toml").write_text("")
    fsc.paper_model().save("model.json")
    before = files()
    assert "is an input" in run(line, status=2).stderr
    assert files() == before


def test_python_does_not_overwrite_the_log_of_a_result(run, monkeypatch, tmp_path):
    Path("log.csv").rename("tariff.csv")
    before, fleet = files(), fsc.read_events("tariff.csv")
    model = fsc.fit(fleet)
    with pytest.raises(fsc.OutputError, match="is an input"):
        fsc.write_results(fsc.price(model, fsc.Contract(1), fleet), ".")
    monkeypatch.chdir(tmp_path.parent)
    with pytest.raises(fsc.OutputError, match="is an input"):
        model.save(tmp_path / "tariff.csv")
    monkeypatch.chdir(tmp_path)
    assert files() == before


def test_a_tilde_is_the_home_folder(run, monkeypatch, tmp_path):
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path))
    run("price ~/log.csv --duration 1 --no-report --output=~/out")
    run("quote --config ~/out/fsc.toml")
    fsc.load("~/out/model.json").save("~/copy.json")
    assert Path("copy.json").exists()
    assert not Path("~").exists()


@posix
def test_a_replaced_file_keeps_its_mode_and_a_new_one_gets_the_usual(tmp_path):
    for name in "private", "usual":
        (tmp_path / name).touch()
    (tmp_path / "private").chmod(0o640)
    with staged_folder(tmp_path) as stage:
        for name in "private", "new":
            (stage / name).write_text("prices")
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in tmp_path.iterdir()}
    assert modes == {"private": 0o640, "new": modes["usual"], "usual": modes["usual"]}


@posix
def test_sigterm_while_writing_leaves_the_folder_as_it_was(run, monkeypatch):
    def write_some(frame, path):
        path.write_text("machine,")
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr("fsc._report.results.write_csv", write_some)
    assert "Stopped" in run("price log.csv --duration 1 -o new/out", status=143).stderr
    assert os.listdir() == ["log.csv"]
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_a_full_disk_behind_standard_output_ends_with_a_sentence():
    line = [sys.executable, "-m", "fsc", "quote", "paper", "--duration=1", "--format=json"]
    with open("/dev/full", "w") as full:
        done = subprocess.run(line, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("Error: Cannot finish the output: No space")


def test_slow_work_shows_its_warnings_before_it_ends(monkeypatch):
    shown, screen = threading.Event(), Screen()
    monkeypatch.setattr("fsc._cli.screen._LONG_WAIT", 0)
    monkeypatch.setattr("fsc._cli.screen.write", lambda text, **_: shown.set())
    with screen.warning_in_time():
        screen.hear(Note("This will take a day.", is_warning=True))
        assert shown.wait(60)
