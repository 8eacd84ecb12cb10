"""Whether the prices covered the costs, which tariff ranks best, and what is only noise."""

import numpy as np
import pandas as pd

from fsc._evaluation.lift import TIE_TOLERANCE
from fsc._process.estimates import Z95
from fsc._words import amount

_WIDE = 1.5  # An interval whose ends are further apart than this factor says little.


def best_tariff(gini: pd.DataFrame, loss_ratios: pd.DataFrame) -> str:
    """The mini-max tariff. Among equals, the one whose loss ratio is nearest 1."""
    miss = (loss_ratios["loss_ratio"] - 1).abs().groupby(loss_ratios["tariff"], sort=False).mean()
    if len(gini):
        worst = _mean(gini, ["base", "alternative"])["gini"].groupby("base", sort=False).max()
        miss = miss[worst.index[worst <= worst.min() + TIE_TOLERANCE]]
    return str(miss.index[miss <= miss.min() + TIE_TOLERANCE][0])


def typical_miss(loss_ratios: pd.DataFrame) -> pd.Series:
    """By tariff, exp(mean |log loss ratio|): the factor between prices and costs, either way."""
    logs = np.log(loss_ratios["loss_ratio"]).abs()
    return np.exp(logs.groupby(loss_ratios["tariff"], sort=False).mean())


def in_range(loss_ratios: pd.DataFrame) -> pd.Series:
    """Whether the predicted range held the total cost, for the rows that have a range."""
    if "total_low" not in loss_ratios:
        return pd.Series([], dtype=bool)
    rows = loss_ratios.dropna(subset="total_low")
    return rows["cost"].between(rows["total_low"], rows["total_high"])


def verdict(
    best: str, gini: pd.DataFrame, lorenz_gini: pd.DataFrame, loss_ratios: pd.DataFrame
) -> str:
    """A few plain sentences: the level of the prices first, then the ranking of risks."""
    own = loss_ratios[loss_ratios["tariff"] == best]
    sentences = _level(best, own) if len(own) == 1 else _level_over_splits(best, own)
    sentences += _nearer_level(best, typical_miss(loss_ratios), len(own))
    alone = _mean(lorenz_gini, ["tariff"])
    if len(gini):
        sentences += _comparison(best, _mean(gini, ["base", "alternative"]))
    elif not _is_backwards(row := alone.loc[best]):
        tells = "tells" if _is_clear(row) else "does not clearly tell"
        sentences.append(
            f"'{best}' is the only tariff. It {tells} cheap from dear ({_shown(row)})."
        )
    for name, row in alone.iterrows():
        if _is_backwards(row):
            doubt = "" if _is_clear(row, sign=-1) else ", though that could be noise"
            sentences.append(
                f"'{name}' ranks risks backwards, which is worse than one price for all: the "
                f"contracts that it priced higher cost less ({_shown(row)}){doubt}."
            )
    if (closest := alone["deviance"].idxmin()) != best and (
        alone["deviance"].min() < alone["deviance"][best] * (1 - 1e-3)
    ):
        sentences.append(f"By deviance, which counts the level too, '{closest}' is best.")
    return " ".join(sentences)


def _mean(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Over the splits. They share machines, so the mean standard error is the safe bound."""
    return table.drop(columns="split", errors="ignore").groupby(keys, sort=False).mean()


def _apart(loss_ratio: float) -> str:
    if loss_ratio >= 2:
        return f"the costs were {loss_ratio:.1f} times the prices"
    size = abs(loss_ratio - 1)
    side = "above" if loss_ratio > 1 else "below"
    return f"the costs were {size:.{int(size < 0.02)}%} {side} the prices"


def _level(name: str, own: pd.DataFrame) -> list[str]:
    row = own.iloc[0]
    level = f"The prices of '{name}' and the costs agree in total, within noise"
    if row["conf_low"] > 1 + TIE_TOLERANCE:
        level = f"Under '{name}', the prices were too low to cover the costs"
    elif row["conf_high"] < 1 - TIE_TOLERANCE:
        level = f"Under '{name}', the prices were above the costs"
    elif row["conf_high"] > _WIDE * row["conf_low"]:
        level = f"The costs vary too much to say whether the prices of '{name}' cover them"
    sentences = [
        f"{level}.",
        f"In all, {_apart(row['loss_ratio'])}: a loss ratio of {row['loss_ratio']:.3f} (95% "
        f"interval {row['conf_low']:.3f} to {row['conf_high']:.3f}).",
    ]
    for held in in_range(own):
        sentences.append(
            f"The total of {amount(row['cost'])} lies {'inside' if held else 'outside'} the 95% "
            f"range predicted at the split, {amount(row['total_low'])} to "
            f"{amount(row['total_high'])}."
        )
    return sentences


def _level_over_splits(name: str, own: pd.DataFrame) -> list[str]:
    low = (own["conf_low"] > 1 + TIE_TOLERANCE).sum()
    high = (own["conf_high"] < 1 - TIE_TOLERANCE).sum()
    misses = [f"too low to cover the costs at {low}"] * bool(low)
    misses += [f"above the costs at {high}"] * bool(high)
    level = " and ".join(misses) or "within noise of the costs at each"
    ratios = own["loss_ratio"]
    sentences = [
        f"Under '{name}', the prices were {level} of the {len(own)} splits.",
        f"Its loss ratios run from {ratios.min():.3f} to {ratios.max():.3f}, a typical miss of "
        f"{typical_miss(own)[name] - 1:.1%}.",
    ]
    if len(held := in_range(own)):
        sentences.append(f"Its predicted 95% range held {held.sum()} of the {len(held)} totals.")
    return sentences


def _nearer_level(best: str, miss: pd.Series, splits: int) -> list[str]:
    nearest = miss.idxmin()
    if miss[best] < 1.02 * miss[nearest]:
        return []
    by = "typically missed by" if splits > 1 else "missed by"
    return [f"'{nearest}' came nearer in level: it {by} {miss[nearest] - 1:.1%}."]


def _comparison(best: str, gini: pd.DataFrame) -> list[str]:
    sentences, all_clear = [], True
    for other in gini.loc[best].index:
        ahead, behind = gini.loc[(other, best)], gini.loc[(best, other)]
        all_clear &= _is_clear(ahead)
        if ahead["std_error"] < TIE_TOLERANCE and abs(ahead["gini"]) < TIE_TOLERANCE:
            sentences.append(f"It and '{other}' are in proportion, so neither ranks risks better.")
        elif _is_clear(ahead):
            sentences.append(f"Its lead over '{other}' is more than noise ({_shown(ahead)}).")
        elif _is_backwards(ahead):
            sentences.append(
                f"It has no lead over '{other}': where the two differ, it errs more often than it "
                f"corrects ({_shown(ahead)})."
            )
        else:
            sentences.append(f"Its lead over '{other}' could be noise ({_shown(ahead)}).")
        if _is_clear(behind):
            so = "a blend may beat both" if _is_clear(ahead) else f"head to head '{other}' wins"
            sentences.append(
                f"But '{other}' finds contracts that '{best}' misprices ({_shown(behind)}), "
                f"so {so}."
            )
    doubt = "" if all_clear else ", but not clearly"
    return [f"'{best}' is the best tariff by the mini-max Gini index{doubt}.", *sentences]


def _is_clear(row: pd.Series, sign: int = 1) -> bool:
    return bool(sign * row["gini"] > Z95 * row["std_error"] + TIE_TOLERANCE)


def _is_backwards(row: pd.Series) -> bool:
    return bool(row["gini"] <= -0.0005)  # Negative as it is shown.


def _shown(row: pd.Series) -> str:
    return f"Gini {row['gini']:z.3f}, standard error {row['std_error']:.3f}"
