"""Assembling, reading, diarizing and cutting long recordings."""

from itertools import chain

import numpy as np
import pytest
from scipy.signal import resample_poly

from phonerec.features.mel import MelFrontEnd
from phonerec.io.audio import AudioReader, Span, write_wav
from phonerec.scoring.diarization import diarization_errors
from phonerec.speakers.activity import bridged, viterbi_labels
from phonerec.speakers.assembly import AssemblyOptions, plan_shows, render
from phonerec.speakers.breath_groups import BreathOptions, breath_groups, is_narrow
from phonerec.speakers.diarizer import Diarizer, DiarizerOptions, label_runs, turns_of
from phonerec.speakers.front_end import band_options, read_bands

BANDS = MelFrontEnd(band_options(16000)).log_bands


def test_a_plan_uses_each_utterance_once_in_turns_of_varied_length():
    by_speaker = {f"s{n}": [f"s{n}-{index}" for index in range(5 + 3 * n)] for n in range(16)}
    options = AssemblyOptions(most_utterances=30)
    shows = plan_shows(by_speaker, options)
    turns = [turn for show in shows for turn in show]
    assert sorted(chain(*turns)) == sorted(chain(*by_speaker.values()))
    assert all(len({key.split("-")[0] for key in turn}) == 1 for turn in turns)
    assert len(set(map(len, turns))) > 4 and len(shows) == 4
    assert shows == plan_shows(by_speaker, options) != plan_shows(by_speaker, AssemblyOptions(seed=1))


def test_utterances_lie_in_their_spans_at_one_level():
    rng = np.random.default_rng(0)
    levels = {"a": 30, "b": 300, "c": 9000}
    audio = {key: np.float32(rng.normal(0, level, 8000)) for key, level in levels.items()}
    options = AssemblyOptions(interlude_probability=1.0, bed_probability=0.0, pause_probability=1.0)
    samples, spans, has_music = render(
        [["a", "b"], ["c"]], audio.get, lambda size, _: np.sin(np.arange(size)), 8000, options, rng
    )
    assert len(samples) == 80 * len(has_music) and has_music[0] and spans["a"][1] == spans["b"][0]
    for key, (start, end) in spans.items():
        utterance = samples[80 * start : 80 * end]
        assert np.corrcoef(utterance, audio[key])[0, 1] > 0.999
        assert utterance.std() == pytest.approx(1640, rel=0.01)
        assert not has_music[start:end].any()


def test_blocks_give_the_bands_of_the_whole(tmp_path):
    samples = np.round(np.random.default_rng(0).normal(0, 3000, 8000 * 121))
    write_wav(tmp_path / "long.wav", samples, 8000)
    whole = MelFrontEnd(band_options(8000)).log_bands(np.float32(samples))
    in_blocks = read_bands(AudioReader().recording(Span(tmp_path / "long.wav"), 8000))
    assert abs(in_blocks - whole).max() < 0.1  # the dither


def test_a_blip_does_not_pay_for_two_changes():
    scores = np.float32(np.repeat([[1, 0], [0, 1], [1, 0], [0, 1]], [50, 15, 50, 60], axis=0))
    assert label_runs(viterbi_labels(scores, 10.0)).tolist() == [[0, 115, 0], [115, 175, 1]]
    assert len(label_runs(viterbi_labels(scores, 5.0))) == 4
    assert viterbi_labels(scores[-3:], 10.0).tolist() == [1, 1, 1]
    assert bridged(np.array([0, 1, 0, 1, 0, 0, 1, 0], bool), 2).tolist() == [0, 1, 1, 1, 0, 0, 1, 0]


def test_breath_groups_end_at_pauses_speakers_bandwidths_and_quiet_frames():
    speakers = np.repeat([-1, 0, -1, 0, -1, 0, 1, -1, 1, -1], [10, 100, 40, 100, 200, 100, 100, 40, 900, 5])
    bands = np.zeros((len(speakers), 24), np.float32)
    bands[690:, 17:] = -20
    bands[550:571] -= 1
    bands[1090:1111] -= 1
    assert breath_groups(bands, speakers, 16000, BreathOptions(longest=8.0)).tolist() == [
        [0, 280, 0, 0],
        [420, 560, 0, 0],
        [560, 670, 1, 0],
        [670, 1100, 1, 1],
        [1100, 1595, 1, 1],
    ]


@pytest.fixture(scope="module")
def voices(an4):
    """The utterances of four training speakers."""
    folders = sorted((an4 / "wav/an4_clstk").iterdir())[::20]
    return {
        folder.name: {str(path): AudioReader().read(Span(path))[0] for path in sorted(folder.iterdir())}
        for folder in folders
    }


def diarized(voices):
    """The reference and hypothesis turns, both of the loud frames."""
    audio = {key: samples for utterances in voices.values() for key, samples in utterances.items()}
    options = AssemblyOptions()
    (show,) = plan_shows({name: list(utterances) for name, utterances in voices.items()}, options)
    samples, spans, _ = render(show, audio.get, None, 16000, options, np.random.default_rng(0))
    bands = MelFrontEnd(band_options(16000)).fbank(samples)
    is_speech = bridged(np.logaddexp.reduce(bands, axis=1) > 19, 30)
    reference = np.full(len(bands), -1)
    for number, utterances in enumerate(voices.values()):
        for key in utterances:
            reference[slice(*spans[key])] = number
    hypothesis = Diarizer(bands, is_speech, DiarizerOptions()).speakers(0.6)
    reference[~is_speech] = -1
    return turns_of(label_runs(reference), ""), turns_of(label_runs(hypothesis), "speaker")


def test_real_speakers_are_told_apart(voices):
    reference, hypothesis = diarized(voices)
    assert len({turn.speaker for turn in hypothesis}) == len(voices) == 4
    assert hypothesis[0].speaker == "speaker01"
    assert diarization_errors(reference, hypothesis, 0.25).percent < 10


def test_one_real_speaker_stays_one(voices):
    for name, utterances in voices.items():
        assert {turn.speaker for turn in diarized({name: utterances})[1]} == {"speaker01"}


def test_real_speech_is_narrow_only_after_a_telephone(voices):
    samples = np.concatenate(list(next(iter(voices.values())).values()))
    telephone = np.float32(resample_poly(resample_poly(samples, 1, 2), 2, 1))
    assert not is_narrow(BANDS(samples), 16000, 35.0) and is_narrow(BANDS(telephone), 16000, 35.0)
