"""Scoring the diarization of long recordings against their reference."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Ints
from phonerec.base.progress import log
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io import ledger
from phonerec.io.ctm import ctm_line
from phonerec.io.landmarks import read_marks
from phonerec.io.long_recordings import SOUND_FILE, LongRecordings
from phonerec.io.rttm import Turn
from phonerec.io.tables import write_tsv
from phonerec.scoring.diarization import DiarizationErrors, diarization_errors, purity, seconds_by_label
from phonerec.speakers.activity import SOUNDS
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result


class Diarization(NamedTuple):
    """The hypothesis for one recording."""

    turns: list[Turn]
    segments: list[Turn]  # of the change detector, each with a name of its own
    sounds: Ints  # rows of (first frame, the frame past the last, index into SOUNDS)


def sound_lines(recording: str, sounds: Ints) -> Iterator[str]:
    """CTM lines, from rows like those of `Diarization.sounds`."""
    for start, end, sound in sounds.tolist():
        yield ctm_line(recording, start * FRAME_SHIFT, end * FRAME_SHIFT, SOUNDS[sound])


def total_errors(
    reference: Mapping[str, Sequence[Turn]], hypotheses: Mapping[str, Diarization], collar: float
) -> DiarizationErrors:
    """The errors summed over the recordings in `hypotheses`."""
    return DiarizationErrors.summed(
        diarization_errors(reference[name], hypothesis.turns, collar)
        for name, hypothesis in hypotheses.items()
    )


def _sound_accuracy(
    folder: DecodeDir, recordings: LongRecordings, hypotheses: Mapping[str, Diarization]
) -> dict[str, float]:
    """The percentage of the time with the correct one of SOUNDS, if there is a reference for those.

    The confusion matrix goes to sounds.tsv.
    """
    path = recordings.path / SOUND_FILE
    if not ledger.exists(path):
        return {}
    confusions = np.zeros((len(SOUNDS), len(SOUNDS)))  # seconds, reference x hypothesis
    for mark in read_marks(path, ""):
        if mark.key in hypotheses and mark.name in SOUNDS:
            starts, ends, sounds = hypotheses[mark.key].sounds.T
            confusions[SOUNDS.index(mark.name)] += seconds_by_label(
                mark.start, mark.end, starts * FRAME_SHIFT, ends * FRAME_SHIFT, sounds, len(SOUNDS)
            )
    rows = ((name, *row) for name, row in zip(SOUNDS, confusions.tolist(), strict=True))
    write_tsv(folder.path / "scoring/sounds.tsv", [("seconds of, heard as", *SOUNDS), *rows])
    return {"sound_accuracy": 100 * float(confusions.trace() / max(confusions.sum(), FRAME_SHIFT))}


def _purity_percent(reference: Mapping[str, Sequence[Turn]], turns: Mapping[str, Sequence[Turn]]) -> float:
    pure, speech = np.sum([purity(reference[name], turns[name]) for name in turns], axis=0)
    return float(100 * pure / speech) if speech else 100.0


def _num_speakers(recordings: Iterable[Sequence[Turn]]) -> int:
    """The sum over recordings, so that a speaker of two counts twice."""
    return sum(len({turn.speaker for turn in turns}) for turns in recordings)


def _measures(
    reference: Mapping[str, Sequence[Turn]], hypotheses: Mapping[str, Diarization], collar: float
) -> dict[str, float]:
    """Error rates and purities in percent, and then numbers of speakers."""
    errors = total_errors(reference, hypotheses, collar)
    segments = {name: hypothesis.segments for name, hypothesis in hypotheses.items()}
    turns = {name: hypothesis.turns for name, hypothesis in hypotheses.items()}
    return {
        "DER": errors.percent,
        "missed_speech": errors.share(errors.missed),
        "false_speech": errors.share(errors.false_alarm),
        "speaker_error": errors.share(errors.confusion),
        "segment_purity": _purity_percent(reference, segments),
        "cluster_purity": _purity_percent(reference, turns),
        "true_speakers": _num_speakers(reference[name] for name in hypotheses),
        "found_speakers": _num_speakers(turns.values()),
    }


def score_diarization(
    folder: DecodeDir, recordings: LongRecordings, hypotheses: Mapping[str, Diarization], collar: float
) -> list[Result]:
    """The results of a set that has a reference. The details go to `folder`'s scoring/."""
    reference = recordings.reference
    assert reference
    total = _measures(reference, hypotheses, collar)
    rows = [
        (name, *_measures(reference, {name: hypotheses[name]}, collar).values())
        for name in sorted(hypotheses)
    ]
    write_tsv(folder.path / "scoring/per_recording.tsv", [("recording", *total), *rows])
    log.info(
        f"{folder.system}, {folder.set_name}: DER {total['DER']:.2f} % (missed {total['missed_speech']:.2f}, "
        f"false alarm {total['false_speech']:.2f}, speaker error {total['speaker_error']:.2f}); "
        f"{total['found_speakers']} speakers for the reference's {total['true_speakers']}"
    )
    total |= _sound_accuracy(folder, recordings, hypotheses)
    return [Result(folder.system, folder.set_name, metric, value) for metric, value in total.items()]
