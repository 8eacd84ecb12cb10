import matplotlib as mpl
import matplotlib.pyplot as plt
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fsc


def arguments(name, prices, judged):
    model, fleet = prices.model, prices.fleet
    if name == "cost_distribution":
        return (fsc.cost_distribution(model, prices.contract, prices.tariff[:1], paths=2000),)
    if name in ("explanation", "price_changes"):
        return (fsc.explain(prices, fsc.price(model, fsc.Contract(3), fleet)),)
    if name in ("monitor", "forecast", "forecast_by_type", "provision", "earning_curve"):
        dates = pd.date_range("2022-01-01", "2024-12-31", freq="W")
        dated = fsc.read_events(pd.DataFrame({"machine": "A", "date": dates, "cost": 5}))
        model = fsc.fit(dated, baseline="constant")
        sold = pd.DataFrame({"machine": ["A"], "start": "2024-01-01", "duration": 2, "fee": 400})
        return (fsc.monitor(model, dated) if name == "monitor" else fsc.book(model, dated, sold),)
    by_module = {"diagnostic_charts": (prices.diagnostics,), "evaluation_charts": (judged,)}
    return by_module.get(getattr(fsc.plots, name).__module__.rpartition(".")[2]) or {
        "timelines": (fleet,),
        "failure_frequency": (fleet, "site"),
        "intensity": (model,),
        "relativities": (model, fleet, "site"),
        "type_probabilities": (model, fleet),
        "cost_fit": (model, fleet, "<b>$f_1$"),
        "copula": (model, fleet, "<b>$f_1$+f2"),
        "tariff": (prices.tariff,),
        "quotes": (prices.quotes,),
        "price_by_duration": (model, prices.contract, prices.tariff[:1]),
    }.get(name)


@pytest.mark.parametrize("name", fsc.plots.__all__)
def test_a_chart_draws_on_the_given_axes_and_touches_nothing_else(name, prices, judged):
    ax, figures, settings = Figure().add_subplot(), plt.get_fignums(), dict(mpl.rcParams)
    assert getattr(fsc.plots, name)(*arguments(name, prices, judged), ax=ax) is ax
    ax.figure.draw_without_rendering()  # A label taken for mathematics would fail here.
    assert ax.has_data()
    assert ax.get_xlabel()
    assert ax.get_ylabel() or any(label.get_text() for label in ax.get_yticklabels())
    assert (plt.get_fignums(), dict(mpl.rcParams)) == (figures, settings)


def test_the_saw_tooth_is_the_baseline():
    ax = fsc.plots.intensity(fsc.paper_model(), ax=Figure().add_subplot())
    age, rate = ax.lines[0].get_data()
    between = (age % 1 > 1e-3) & (age % 1 < 1 - 1e-3)
    effective = age % 1 + (1 - 0.623) * (age // 1)
    assert between.sum() > 20
    assert list(rate[between]) == pytest.approx(list(0.5 * effective[between] + 0.1))


def test_a_notebook_shows_users_text_as_text(prices, judged):
    for item in prices.model, prices.fleet, prices.diagnostics, judged:
        shown = item._repr_html_()
        assert "<table" in shown
        assert not any(markup in shown for markup in ("<script", "<b>$", "<i>flat"))
