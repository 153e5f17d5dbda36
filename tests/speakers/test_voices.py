from itertools import product

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from phonerec.io.sound import Sound
from phonerec.speakers.activity import ActivityOptions, recognised_speech
from phonerec.speakers.channels import own_channels
from phonerec.speakers.diarizer import NOBODY, with_pauses_bridged
from phonerec.speakers.embedding_training import discriminant
from phonerec.speakers.voices import Blocks, _viterbi, speakers_by_voice


def conversation(turns):
    """Blocks, and the mask of speech. A turn has 3 s, and then a pause of half a second."""
    noise = np.random.default_rng(0).normal(0, 5, (len(turns), 35, 60))
    voices = 8 * np.eye(60)[turns] + 4 * np.eye(60)[-1]
    counts = np.tile(10.0 * (np.arange(35) < 30), len(turns))
    sums = (10 * voices[:, None] + 4 * noise).reshape(-1, 60) * (counts > 0)[:, None]
    return Blocks(sums, counts), np.repeat(counts > 0, 10)


@pytest.mark.parametrize("turns", [[0] * 12, [0, 1] * 6, [0, 1, 2, 1, 0, 2] * 3, [0, 0, 0, 1, 0, 0]])
def test_voices_are_found_with_and_without_their_number(turns):
    blocks, is_speech = conversation(turns)
    for count in None, len(set(turns)):
        labels = speakers_by_voice(blocks, is_speech, count)
        assert np.array_equal(labels, np.where(is_speech, np.repeat(turns, 350), NOBODY))


def test_a_given_number_of_speakers_is_kept_to():
    blocks, is_speech = conversation([0, 1, 2] * 4)
    assert [speakers_by_voice(blocks, is_speech, count).max() + 1 for count in (1, 2, 5)] == [1, 2, 5]
    assert (speakers_by_voice(blocks, is_speech & False, 4) == NOBODY).all()


@pytest.mark.parametrize("seed", range(5))
def test_resegmentation_finds_the_best_of_all_paths(seed):
    rng = np.random.default_rng(seed)
    scores, costs = rng.normal(size=(7, 3)), rng.uniform(0, 2, 7)

    def total(path):
        return scores[range(7), path].sum() - costs[1:] @ (np.diff(path) != 0)

    assert total(_viterbi(scores, costs)) == pytest.approx(max(map(total, product(range(3), repeat=7))))


def test_the_embedding_is_scikit_learns_discriminant():
    rng = np.random.default_rng(0)
    speakers = np.repeat(np.arange(40), 30)
    voices = rng.normal(size=(40, 5)) * [5, 2, 0, 0, 0]
    vectors = (voices[speakers] + rng.normal(size=(1200, 5))) @ (np.eye(5) + 0.3 * np.tri(5, k=-1))
    _, ours = discriminant(vectors, np.arange(1200), speakers, 2)
    theirs = LinearDiscriminantAnalysis(n_components=2).fit_transform(vectors, speakers)
    for own, other in zip((vectors @ ours).T, theirs.T, strict=True):
        assert abs(np.corrcoef(own, other)[0, 1]) > 0.999 and own.std() == pytest.approx(
            other.std(), rel=0.05
        )


def two_microphones(crosstalk):
    """One speaks from 0 to 4 s and the other from 3 to 70 s. The rate is 1 kHz."""
    time = np.arange(70_050) / 1000
    first, second = np.random.default_rng(0).normal(0, 1000, (2, len(time))) * [time < 4, time > 3]
    return [Sound([one + crosstalk * other], 1000) for one, other in ((first, second), (second, first))]


@pytest.mark.parametrize("crosstalk", [0, 0.03, 0.2])
def test_a_speakers_channel_keeps_overlaps_and_loses_crosstalk(crosstalk):
    given = two_microphones(crosstalk)
    first, second = own_channels(given)
    assert first.size == second.size == given[0].size
    assert not first.between(4.3, 71).any() and not second.between(0, 2.7).any()
    assert np.array_equal(first.between(0, 2.9), given[0].between(0, 2.9))
    assert np.array_equal(second.between(4.1, 71), given[1].between(4.1, 71))
    assert min(first.between(3, 4).std(), second.between(3, 4).std()) > 800


def test_ordinary_stereo_and_a_dead_channel_are_not_taken_apart():
    assert own_channels(two_microphones(0.6)) == own_channels(two_microphones(1)) == []
    assert own_channels([two_microphones(0)[1], Sound([np.zeros(70_050)], 1000)]) == []


def test_only_what_is_both_faint_and_indistinct_is_no_speech():
    clear, indistinct, pause = [0, 1, 0, 0], [0.1, 0.3, 0.3, 0.3], [1, 0, 0, 0]
    rows = [(10, clear), (0, pause), (10, indistinct), (0, pause), (5, clear), (0, pause), (5, indistinct)]
    levels, posteriors = (np.repeat(column, 100, axis=0) for column in zip(*rows, strict=True))
    is_speech = recognised_speech(np.tile(levels[:, None], 24), posteriors, ActivityOptions())
    assert is_speech[::100].tolist() == [True, False, True, False, True, False, False]


def test_a_pause_is_bridged_only_within_one_speakers_turn():
    labels = np.array([-1, 0, -1, 0, -1, 1, -1, -1, 1])
    assert with_pauses_bridged(labels, 2).tolist() == [-1, 0, 0, 0, -1, 1, -1, -1, 1]
