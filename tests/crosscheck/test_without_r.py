from importlib.util import find_spec

import pytest

import fsc
from fsc._crosscheck import r_references


@pytest.fixture(scope="module")
def fitted(paper_log, fit_paper, missing):
    if find_spec("lifelines") is None:
        missing("needs lifelines")
    return fit_paper(paper_log[paper_log["machine"] <= 150], failures="x2", types="1")[::-1]


def test_lifelines_checks_the_intensities_and_the_rest_is_unchecked(fitted, monkeypatch):
    monkeypatch.setattr(r_references, "find_spec", lambda name: None)
    with pytest.warns(fsc.FscWarning, match="(?s)rpy2 is not installed.*Linux.*macOS.*Windows"):
        table = fsc.crosscheck(*fitted)
    checked = table[table["verdict"] == "agree"]
    assert list(checked["term"]) == ["alpha", "kappa", "gamma", "x2", "rate", "shape"]
    assert set(checked["reference"]) == {"lifelines"}
    assert list(table["verdict"].drop(checked.index)) == ["unchecked"] * len(fitted[0].summary)


@pytest.mark.parametrize(
    "source", ["raise OSError('undefined symbol: R_getVar')", "import os; os._exit(139)"]
)
def test_an_rpy2_that_does_not_go_with_r_gets_advice(fitted, source, tmp_path, monkeypatch):
    (tmp_path / "rpy2.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(fsc.FscWarning, match=r"(?s)could not start R.*rpy2==3\.5\.17") as said:
        table = fsc.crosscheck(*fitted)
    assert "Traceback" not in str(said[0].message)
    assert set(table["verdict"]) == {"agree", "unchecked"}


def test_a_model_is_only_checked_against_its_own_fleet(fitted, paper_log, tmp_path):
    with pytest.raises(fsc.DataError, match="fitted to 150 machines"):
        fsc.export(fitted[0], fsc.read_events(paper_log), tmp_path / "out")
    with pytest.raises(fsc.ModelError, match="written by hand"):
        fsc.crosscheck(fsc.paper_model(), fitted[1])
    assert not (tmp_path / "out").exists()
