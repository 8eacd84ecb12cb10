"""What a notebook and a terminal show."""

import inspect
import io
import threading

import pytest

import fsc
from fsc._progress import busy, clear_progress, track

HOSTILE = "<img src=x onerror=alert(1)>"


def test_every_kind_of_result_has_a_view_for_notebooks():
    classes = [item for name in fsc.__all__ if inspect.isclass(item := getattr(fsc, name))]
    results = [item for item in classes if not issubclass(item, (Exception, fsc.Contract))]
    assert [item for item in results if not hasattr(item, "_repr_html_")] == []


def test_a_notebook_shows_tables_and_keeps_labels_as_text(paper_log):
    log = paper_log.assign(site=paper_log["x1"].map({0: "north", 1: HOSTILE}))
    fleet = fsc.read_events(log.assign(event=log["event"].astype(str).replace("f1", HOSTILE)))
    model, contract = fsc.fit(fleet, failures="site"), fsc.Contract(1)
    prices = fsc.price(model, contract, fleet)
    fitter = fsc.IntensityFitter()
    assert "not fitted" in fitter._repr_html_()
    sample = fsc.cost_distribution(model, contract, {"site": "north"}, paths=2000)
    for result in fleet, model, prices, prices.diagnostics, sample:
        page = result._repr_html_()
        assert "<table" in page
        assert "<img" not in page
    assert "&lt;img" in prices._repr_html_()
    assert f"{prices.tariff['price'].iloc[0]:,.2f}" in prices._repr_html_()


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.changed = threading.Condition()

    def isatty(self):
        return True

    def write(self, text):
        with self.changed:
            self.changed.notify_all()
            return super().write(text)

    def shows(self, text):
        with self.changed:
            return self.changed.wait_for(lambda: text in self.getvalue(), 60)


@pytest.fixture
def on_terminal(monkeypatch):
    def attach(patience):
        monkeypatch.setenv("TERM", "xterm")
        monkeypatch.setattr("fsc._progress._PATIENCE", patience)
        monkeypatch.setattr("sys.stderr", terminal := Terminal())
        return terminal

    return attach


def test_slow_work_shows_its_step_and_then_the_share_of_its_outermost_count(on_terminal):
    terminal = on_terminal(0)
    with busy("Reading [bold]log"):
        assert terminal.shows("Reading [bold]log")
        for split in track(range(4), 4, "Splits"):
            for _ in track(range(2), 2, "Inner"):
                assert split != 3 or terminal.shows("75%")
    assert "Inner" not in terminal.getvalue()


def test_quick_work_shows_nothing(on_terminal):
    terminal = on_terminal(600)
    with busy("Reading"):
        assert list(track("ab", 2, "Counting")) == ["a", "b"]
        clear_progress()
    assert terminal.getvalue() == ""
