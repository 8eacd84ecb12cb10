import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fsc

VERSION_1 = Path(__file__).with_name("model_format_1.json")


@pytest.mark.parametrize("seed", range(5))
def test_a_saved_model_quotes_as_before(random_model, seed, tmp_path):
    model = random_model(np.random.default_rng(seed))
    model.save(tmp_path / "model.json")
    before, after = (
        fsc.tariff(m, fsc.Contract(2)) for m in (model, fsc.load(tmp_path / "model.json"))
    )
    pd.testing.assert_frame_equal(before, after, check_exact=True)


def test_a_fitted_model_comes_back_whole(paper_log, fit_paper, tmp_path):
    model = fit_paper(paper_log, select=True, frailty=True, baseline="auto")[1]
    model.save(tmp_path / "model.json")
    loaded = fsc.load(tmp_path / "model.json")
    for name in "summary", "fit_statistics", "selection":
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(model, name), check_exact=True)
    assert loaded.notes == model.notes
    pd.testing.assert_frame_equal(*(fsc.tariff(m, fsc.Contract(2)) for m in (model, loaded)))


@pytest.mark.filterwarnings("error:.*was changed after")
def test_format_version_1_opens_whole(tmp_path):
    model = fsc.load(VERSION_1)
    model.save(tmp_path / "again.json")
    stored, again = (json.loads(p.read_bytes()) for p in (VERSION_1, tmp_path / "again.json"))
    for name in stored.keys() - {"fsc_version", "format_version", "checksum"}:
        assert again[name] == stored[name]
    machine = {"site": "cold store", "load kg": 900, "age": 2}
    sample = fsc.cost_distribution(model, fsc.Contract(2), machine, paths=50_000)
    price = fsc.quote(model, fsc.Contract(2), machine)["price"][0]
    assert price == pytest.approx(sample.mean, abs=4 * sample.sd / sample.paths**0.5)


def edited(tmp_path, old, new):
    text = VERSION_1.read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "model.json").write_text(text.replace(old, new), encoding="utf-8")
    return tmp_path / "model.json"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 99', "newer fsc"),
        ('"format_version": 1', '"format_version": "1"', "damaged"),
        ('"fsc-model"', '"other"', "not an fsc model"),
        ('"covariance"', '"variance"', "'covariance' is missing"),
        ('"copulas": [', '"copulas": ', "not valid JSON"),
        ('"family": "gamma"', '"family": "pareto"', "'pareto' is missing or unknown"),
        ('"term": "kappa"', '"term": "zeta"', "damaged"),
        ('"level": "foundry"', '"level": "moon"', "no level"),
        ("log(`load kg`)", "__import__('os').getcwd()", "not allowed in a formula"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(tmp_path, old, new, message):
    with pytest.raises(fsc.ModelError, match=message):
        fsc.load(edited(tmp_path, old, new))


def test_a_changed_number_is_noticed(tmp_path):
    with pytest.warns(fsc.FscWarning, match="changed after"):
        fsc.load(edited(tmp_path, '"pm_interval": 0.5', '"pm_interval": 0.6'))
