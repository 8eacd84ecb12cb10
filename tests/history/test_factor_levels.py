import numpy as np
import pandas as pd

from fsc._history.factor_levels import factor_levels


def levels(values, weight=None, bands=2, most_values=3):
    weight = np.ones(len(values)) if weight is None else np.array(weight, dtype=float)
    codes, names = factor_levels(pd.Categorical(values), weight, bands, most_values)
    return [names[code] for code in codes], names


def test_a_number_with_few_values_keeps_them():
    assert levels([10.0, 2.5, 2.5, 1e6])[1] == ["2.5", "10", "1000000"]


def test_bands_have_equal_weight_and_keep_equal_values_together():
    assert levels([4.0, 3, 2, 1])[0] == ["3 to 4", "3 to 4", "1 to 2", "1 to 2"]
    assert levels([1.0, 2, 3, 4], [3, 1, 1, 1])[1] == ["1", "2 to 4"]
    assert levels([1.0, 1, 1, 2, 3, 4])[1] == ["1", "2 to 4"]


def test_bands_get_as_many_digits_as_tell_them_apart():
    assert levels([1.23456, 2, 3, 45678.9])[1] == ["1.235 to 2", "3 to 45679"]
    assert levels([1.0001, 1.0002, 1.0003, 1.0004])[1] == ["1.0001 to 1.0002", "1.0003 to 1.0004"]


def test_text_is_in_natural_order_and_blanks_come_last():
    own, names = levels(["f10", None, "f2"])
    assert names[:2] == ["f2", "f10"]
    assert own == ["f10", names[2], "f2"]
