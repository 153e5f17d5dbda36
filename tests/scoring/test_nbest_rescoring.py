import numpy as np
import pytest

from phonerec.scoring.error_rate import Errors
from phonerec.scoring.nbest_rescoring import NBestRescorer, relative_improvement


def substitutions(*counts):
    return np.array([Errors(10, count, 0, 0) for count in counts])


def test_interpolation_corrects_the_mistakes_of_both_scores():
    first = [np.array([0.0, -1]), np.array([0.0, -100]), np.array([-5.0])]
    second = [np.array([-2.0, -1]), np.array([-2.0, -1]), np.array([-7.0])]
    errors = [substitutions(3, 0), substitutions(0, 2), substitutions(1)]
    rescorer = NBestRescorer(first, second, errors, [Errors(10, 0, 10, 0)])
    assert (rescorer.ranks(1).tolist(), rescorer.ranks(0).tolist()) == ([0, 0, 0], [1, 1, 0])
    alpha, percent = rescorer.tuned()
    assert 0.01 < alpha < 0.5 and percent == 27.5 and rescorer.errors(alpha) == rescorer.oracle()


def test_a_second_score_that_changes_nothing_is_left_out():
    assert NBestRescorer([np.array([0.0, -1])], [np.zeros(2)], [substitutions(1, 0)], []).tuned()[0] == 1


def test_without_any_hypothesis_all_is_deleted():
    assert NBestRescorer([], [], [], [Errors(4, 0, 4, 0)]).tuned() == (1, 100)


def test_relative_improvement_gives_the_papers_figure():
    assert relative_improvement(100 - 66.85, 100 - 65.61, 100 - 70.30) == pytest.approx(26.4, abs=0.05)
