"""Why prices moved: each cause alone by hand, and all together."""

import numpy as np
import pandas as pd
import pytest

import fsc
from fsc._cli.main import main


def model(alpha=0.4, share=0.0, dear=300, frailty=0.0):
    return fsc.make_model(
        baseline={"alpha": alpha, "gamma": 0},
        types={"cheap": {}, "dear": {"Intercept": share}},
        costs={"cheap": 100, "dear": dear},
        frailty=frailty,
    )


def fleet(names="AB", age=2, failures=0):
    rows = [(name, age, "end") for name in names]
    rows += [("A", time, "cheap") for time in np.linspace(0.5, 1, failures)]
    return fsc.read_events(pd.DataFrame(rows, columns=["machine", "time", "event"]))


def run(of=None, on=None, **terms):
    return fsc.price(of or model(), fsc.Contract(2, **terms), on or fleet())


# A machine of age 2 expects 0.4 * (16 - 4) / 2 = 2.4 failures of 200 in two years.
@pytest.mark.parametrize(
    ("new", "changes"),
    [
        (lambda: run(on=fleet("BCD")), {"machines that came": 960, "machines that went": -480}),
        (lambda: run(on=fleet(age=3)), {"ageing": 2 * 0.8 * 200}),
        (lambda: run(model(alpha=0.6)), {"failure rate": 480}),
        (lambda: run(model(share=np.log(3))), {"mix of types": 4.8 * 50}),
        (lambda: run(model(dear=400)), {"costs": 4.8 * 50}),
        (lambda: run(deductible=50), {"terms": -4.8 * 50}),
        (lambda: run(model(alpha=0.6, dear=400)), {"failure rate": 480, "costs": 7.2 * 50}),
    ],
)
def test_each_cause_by_hand(new, changes):
    steps = fsc.explain(run(), new()).steps.set_index("cause")["change"]
    assert steps.to_dict() == pytest.approx(dict.fromkeys(steps.index, 0) | changes, abs=1e-3)


def test_a_machines_record_is_experience():
    frail = model(frailty=0.5)
    result = fsc.explain(run(frail), run(frail, fleet(failures=3)))
    gain = 480 * 3 / (2 + 0.8)
    assert result.steps.query("abs(change) > 1e-3")[["cause", "change"]].to_numpy().tolist() == [
        ["experience", pytest.approx(gain)]
    ]
    assert result.machines["machine"][0] == "A"


def test_the_steps_between_two_folders_add_up(paper_log, tmp_path, capsys):
    later = fsc.read_events(paper_log[paper_log["machine"] > 20])
    earlier = fsc.read_events(paper_log[paper_log["machine"] < 500]).until(3)
    runs = {
        "old": fsc.price(
            fsc.fit(earlier, failures="x1 + x2", min_type_count=600), fsc.Contract(2), earlier
        ),
        "new": fsc.price(fsc.fit(later, auto=True), fsc.Contract(3, limit=1500), later, paths=200),
    }
    for name, prices in runs.items():
        fsc.write_results(prices, tmp_path / name, report=False)
    with pytest.raises(SystemExit, match="0"):
        main(["explain", *(str(tmp_path / name) for name in runs), "-o", str(tmp_path / "why")])
    old, new = (prices.quotes.query("in_service")["price"].sum() for prices in runs.values())
    assert pd.read_csv(tmp_path / "why/steps.csv")["change"].sum() == pytest.approx(
        new - old, rel=1e-9
    )
    machines = pd.read_csv(tmp_path / "why/machines.csv")
    assert list(machines.iloc[:, 4:].sum(axis=1)) == pytest.approx(list(machines["change"]))
    assert f"{new:,.2f}" in capsys.readouterr().out


def test_a_folder_without_terms_borrows_them_only_if_they_give_its_prices(tmp_path):
    fsc.write_results(run(), tmp_path, report=False)
    (tmp_path / "terms.json").unlink()
    assert fsc.explain(tmp_path, run(model(alpha=0.6))).steps["change"].sum() == pytest.approx(480)
    with pytest.raises(fsc.DataError, match="terms are unknown"):
        fsc.explain(tmp_path, run(deductible=50))
