import numpy as np
import pytest

from phonerec.scoring.ablation import ALL_SOURCES, NO_SOURCES, ablation_trials, contrasts
from phonerec.scoring.error_rate import Errors


def test_each_source_is_tried_alone_and_only_the_first_and_the_selected_are_left_out():
    def trials(every_source):
        selections = ablation_trials("abcd", np.array([False, True, False, True]), every_source)
        return [(*trial, "".join(np.array(list("abcd"))[used])) for trial, used in selections.items()]

    always = [("all", "", "bd"), ("none", "", ""), ("only", "a", "a"), ("without", "a", "bd")]
    assert trials(False) == always
    assert trials(True) == [
        *always,
        ("only", "b", "b"),
        ("without", "b", "d"),
        ("only", "c", "c"),
        ("only", "d", "d"),
        ("without", "d", "b"),
    ]


def test_a_source_left_out_is_set_against_all_and_one_alone_against_none():
    substitutions = {ALL_SOURCES: 1, NO_SOURCES: 5, ("only", "a"): 3, ("without", "a"): 2}
    table = contrasts({trial: [Errors(10, count, 0, 0)] * 4 for trial, count in substitutions.items()})
    # All four utterances differ the same way, which 2 of the 16 ways to swap the systems also give.
    assert table[ALL_SOURCES] == pytest.approx((10, -40, -40, -40, 2 / 16))
    assert table["only", "a"] == pytest.approx((30, -20, -20, -20, 2 / 16))
    assert table["without", "a"] == pytest.approx((20, 10, 10, 10, 2 / 16))
    assert table[NO_SOURCES] == pytest.approx((50, 0, 0, 0, 1))
