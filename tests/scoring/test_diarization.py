import numpy as np
import pytest

from phonerec.io.rttm import Turn, read_rttm, write_rttm
from phonerec.scoring.diarization import (
    diarization_errors,
    main_speaker,
    nearest_turns,
    purity,
    seconds_by_label,
)


def random_turns(rng, names):
    """Speakers overlap each other, but not themselves."""
    turns = []
    for name in names:
        times = np.sort(rng.choice(3000, 2 * rng.integers(1, 5), replace=False)) / 100
        turns += [Turn(start, end, name) for start, end in times.reshape(-1, 2).tolist()]
    return turns


@pytest.mark.filterwarnings("ignore:'uem' was approximated")
def test_der_and_purity_are_pyannotes_through_our_files(tmp_path):
    from pyannote.database.util import load_rttm
    from pyannote.metrics.diarization import DiarizationErrorRate, DiarizationPurity

    rng = np.random.default_rng(0)
    names = [f"show{number}" for number in range(25)]
    files = tmp_path / "ref.rttm", tmp_path / "hyp.rttm"
    for file, speakers in zip(files, ("ABCD", "vwxyz"), strict=True):
        write_rttm(file, {name: random_turns(rng, speakers[: rng.integers(1, 6)]) for name in names})
    ours = [read_rttm(file, names) for file in files]
    theirs = list(map(load_rttm, files))
    for name in names:
        pair = [rttm[name] for rttm in ours]
        annotations = [rttm[name] for rttm in theirs]
        for collar in 0.0, 0.25:
            errors = diarization_errors(*pair, collar)
            metric = DiarizationErrorRate(collar=2 * collar)  # its collar is the sum of both sides
            expected = metric(*annotations, detailed=True)
            parts = [expected[part] for part in ("total", "missed detection", "false alarm", "confusion")]
            assert errors == pytest.approx(parts, abs=1e-5)
            assert errors.percent == pytest.approx(100 * expected["diarization error rate"], abs=1e-3)
        assert purity(*pair)[0] == pytest.approx(DiarizationPurity()(*annotations, detailed=True)["correct"])


def test_purity_counts_only_what_is_speech():
    reference = [Turn(0, 3, "A"), Turn(3, 4, "B")]
    assert purity(reference, [Turn(1, 9, "x")]).tolist() == [2, 3]


def test_recordings_without_speech():
    assert diarization_errors([], [], 0.25).percent == 0
    assert diarization_errors([], [Turn(0, 1, "x")], 0.25).percent == 100
    assert diarization_errors([Turn(0, 2, "A")], [], 0.25) == (1.5, 1.5, 0, 0)


def test_a_segments_main_speaker_speaks_longest_in_it_or_else_nearest():
    reference = [Turn(0, 2, "A"), Turn(2, 5, "B"), Turn(5, 7, "A"), Turn(20, 21, "C")]
    assert main_speaker(Turn(0, 7, "x"), reference) == "A"  # though B has the longest turn
    assert main_speaker(Turn(1, 6, "x"), reference) == "B"
    assert main_speaker(Turn(15, 18, "x"), reference) == "C"
    assert main_speaker(Turn(0, 1, "x"), []) == "x"


def test_a_time_goes_to_the_turn_with_the_nearest_point():
    rng = np.random.default_rng(0)
    turns = [*random_turns(rng, "A"), Turn(31, 33, "A"), Turn(36, 36.5, "A")]
    times = rng.uniform(0, 40, 200)
    distances = [abs(times - np.clip(times, turn.start, turn.end)) for turn in turns]
    assert nearest_turns(times, turns) == np.argmin(distances, axis=0).tolist()


def test_seconds_by_label_are_a_count_of_frames():
    labels, lengths = np.array([2, 0, 2, 1]), np.array([30, 45, 10, 25])
    ends = lengths.cumsum()
    seconds = seconds_by_label(0.2, 0.8, (ends - lengths) / 100, ends / 100, labels, 4)
    assert seconds == pytest.approx(np.bincount(np.repeat(labels, lengths)[20:80], minlength=4) / 100)
