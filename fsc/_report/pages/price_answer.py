"""The first page of the price report, which management reads."""

from functools import partial

from fsc._report.charts import style
from fsc._report.charts.monitor_charts import draw_trend
from fsc._report.charts.price_charts import PART_COLOURS
from fsc._report.overview import Overview
from fsc._report.pages.page import Answer, Bars, Block, Charts, Sentences
from fsc._report.text import (
    COST_PARTS,
    decimals,
    fixed,
    level_text,
    number,
    percent,
    profile_text,
    round_money,
)
from fsc._report.typical import Typical

_MOST_DRIVERS = 4


def answer(overview: Overview, typical: Typical) -> Answer:
    blocks: list[Block] = [
        Sentences("How the model did on time that it had not seen", [overview.record])
    ]
    if overview.trend is not None:
        how = "Bars are what happened, and the line is what the model makes of it."
        chart = style.Chart("The trend", how, partial(draw_trend, overview.trend), 2.4)
        blocks.insert(0, Charts([chart]))
    blocks += [*([_split(overview)] if overview.total else []), _drivers(typical)]
    return Answer(
        overview.headline, overview.lead, overview.attention, [*overview.figures()], blocks
    )


def _split(overview: Overview) -> Bars:
    quotes, items = overview.prices._in_service, []
    counts = quotes[["pm_visits", "minor_failures", "catastrophic_failures"]].sum()
    for (column, name), count in zip(COST_PARTS.items(), counts, strict=True):
        if (cost := quotes[column].sum()) > 0:
            share = cost / quotes["price"].sum()
            value, events = (
                f"{round_money(cost)} ({percent(share)})",
                f"{number(count, 2)} expected",
            )
            items.append((name, events, value, 0.0, share, PART_COLOURS[column]))
    return Bars("Where the money goes", items)


def _drivers(typical: Typical) -> Bars:
    drivers = typical.drivers()
    places = decimals(float(typical.measure.max()), 3)
    least = min((driver.low for driver in drivers), default=0.0)
    width = max((driver.high for driver in drivers), default=1.0) - least
    items = [
        (
            driver.name,
            f"{level_text(driver.low_level)} → {level_text(driver.high_level)}",
            f"{fixed(driver.low, places)} → {fixed(driver.high, places)}",
            (driver.low - least) / width,
            (driver.high - least) / width,
            style.MUTED,
        )
        for driver in drivers[:_MOST_DRIVERS]
    ]
    note = "One factor of a typical new machine at a time, from its best level to its worst."
    if len(drivers) > _MOST_DRIVERS:
        note += f" These are the strongest {_MOST_DRIVERS} of {len(drivers)}."
    if typical.has_costs:
        return Bars("What drives the cost", items, note)
    return Bars("What drives the failures", items, f"{note} {_profile_note(typical)}")


def _profile_note(typical: Typical) -> str:
    if not typical.profile:
        return ""
    return f"The typical machine is the fleet's median profile: {profile_text(typical.profile)}."
