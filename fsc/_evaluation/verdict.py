"""Which tariff is best, and whether the difference is more than noise."""

import pandas as pd

from fsc._evaluation.lift import TIE_TOLERANCE
from fsc._process.estimates import Z95


def best_tariff(gini: pd.DataFrame, loss_ratios: pd.DataFrame) -> str:
    """The mini-max tariff. Among equals, the one whose loss ratio is nearest 1."""
    miss = (loss_ratios.set_index("tariff")["loss_ratio"] - 1).abs()
    if len(gini):
        worst = gini.groupby("base", sort=False)["gini"].max()
        miss = miss[worst.index[worst <= worst.min() + TIE_TOLERANCE]]
    return str(miss.index[miss <= miss.min() + TIE_TOLERANCE][0])


def verdict(
    best: str, gini: pd.DataFrame, lorenz_gini: pd.DataFrame, loss_ratios: pd.DataFrame
) -> str:
    """A few plain sentences: the ranking of risks first, then the level of the prices."""
    if len(gini):
        sentences = _comparison(best, gini.set_index(["base", "alternative"]))
    else:
        own = lorenz_gini.iloc[0]
        tells = "tells" if _is_clear(own) else "does not clearly tell"
        sentences = [f"'{best}' is the only tariff. It {tells} cheap from dear ({_shown(own)})."]
    ratio = loss_ratios.set_index("tariff").loc[best]
    level = "prices and costs agree in total"
    if ratio["conf_low"] > 1 + TIE_TOLERANCE:
        level = "its prices were too low to cover the costs"
    elif ratio["conf_high"] < 1 - TIE_TOLERANCE:
        level = "its prices were above the costs"
    elif ratio["conf_high"] > 1.5 * ratio["conf_low"]:
        level = "too wide to say whether its prices cover the costs"
    sentences.append(
        f"The loss ratio of '{best}' is {ratio['loss_ratio']:.3f} (95% interval "
        f"{ratio['conf_low']:.3f} to {ratio['conf_high']:.3f}): {level}."
    )
    return " ".join(sentences)


def _comparison(best: str, gini: pd.DataFrame) -> list[str]:
    sentences, all_clear = [], True
    for other in gini.loc[best].index:
        ahead, behind = gini.loc[(other, best)], gini.loc[(best, other)]
        all_clear &= _is_clear(ahead)
        if ahead["std_error"] < TIE_TOLERANCE and abs(ahead["gini"]) < TIE_TOLERANCE:
            sentences.append(f"It and '{other}' are in proportion, so neither ranks risks better.")
        elif _is_clear(ahead):
            sentences.append(f"Its lead over '{other}' is more than noise ({_shown(ahead)}).")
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


def _is_clear(row: pd.Series) -> bool:
    return bool(row["gini"] > Z95 * row["std_error"] + TIE_TOLERANCE)


def _shown(row: pd.Series) -> str:
    return f"Gini {row['gini']:.3f}, standard error {row['std_error']:.3f}"
