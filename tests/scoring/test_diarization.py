import numpy as np
import pytest

from phonerec.io.rttm import Turn, read_rttm, write_rttm
from phonerec.scoring.diarization import diarization_errors, purity


def random_turns(rng, names):
    """Speakers overlap each other, but not themselves."""
    times = {name: np.sort(rng.choice(3000, 2 * rng.integers(1, 5), replace=False)) / 100 for name in names}
    return [
        Turn(start, end, name) for name, own in times.items() for start, end in own.reshape(-1, 2).tolist()
    ]


@pytest.mark.filterwarnings("ignore:'uem' was approximated")
def test_der_and_purity_are_pyannotes_through_our_files(tmp_path):
    from pyannote.database.util import load_rttm
    from pyannote.metrics.diarization import DiarizationErrorRate, DiarizationPurity

    rng, names = np.random.default_rng(0), [f"show{number}" for number in range(25)]
    files = tmp_path / "ref.rttm", tmp_path / "hyp.rttm"
    for file, speakers in zip(files, ("ABCD", "vwxyz"), strict=True):
        write_rttm(file, {name: random_turns(rng, speakers[: rng.integers(1, 6)]) for name in names})
    ours, theirs = [read_rttm(file, names) for file in files], list(map(load_rttm, files))
    for name in names:
        pair, annotations = [own[name] for own in ours], [own[name] for own in theirs]
        for collar in 0.0, 0.25:
            errors = diarization_errors(*pair, collar)
            expected = DiarizationErrorRate(collar=2 * collar)(
                *annotations, detailed=True
            )  # its collar is the sum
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
