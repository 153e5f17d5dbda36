"""Scoring what was found in long recordings against their reference."""

from collections.abc import Iterator, Mapping, Sequence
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
from phonerec.scoring.diarization import DiarizationErrors, diarization_errors, purity
from phonerec.speakers.activity import SOUNDS
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import Result


class Found(NamedTuple):
    """In one recording."""

    turns: list[Turn]
    segments: list[Turn]  # of the change detector, each with a name of its own
    sounds: Ints  # rows of (first frame, the frame past the last, index into SOUNDS)


def sound_lines(recording: str, sounds: Ints) -> Iterator[str]:
    for start, end, kind in sounds.tolist():
        yield ctm_line(recording, start * FRAME_SHIFT, end * FRAME_SHIFT, SOUNDS[kind])


def total_errors(
    reference: Mapping[str, Sequence[Turn]], found: Mapping[str, Found], collar: float
) -> DiarizationErrors:
    return DiarizationErrors.summed(
        diarization_errors(reference[name], own.turns, collar) for name, own in found.items()
    )


def _sound_accuracy(
    folder: DecodeDir, recordings: LongRecordings, found: Mapping[str, Found]
) -> dict[str, float]:
    """The share of the time that has the right one of the four, and a table of the confusions."""
    if not ledger.exists(path := recordings.path / SOUND_FILE):
        return {}
    seconds = np.zeros((len(SOUNDS), len(SOUNDS)))
    for mark in read_marks(path, ""):
        if mark.key in found and mark.name in SOUNDS:
            start, end, kind = found[mark.key].sounds.T
            shared = np.minimum(end * FRAME_SHIFT, mark.end) - np.maximum(start * FRAME_SHIFT, mark.start)
            seconds[SOUNDS.index(mark.name)] += np.bincount(kind, np.maximum(shared, 0), len(SOUNDS))
    rows = ((name, *row) for name, row in zip(SOUNDS, seconds.tolist(), strict=True))
    write_tsv(folder.path / "scoring/sounds.tsv", [("seconds of, heard as", *SOUNDS), *rows])
    return {"sound_accuracy": 100 * float(seconds.trace() / max(seconds.sum(), FRAME_SHIFT))}


def _measures(
    reference: Mapping[str, Sequence[Turn]], found: Mapping[str, Found], collar: float
) -> dict[str, float]:
    """In percent, and then counts. A speaker of two recordings counts twice."""
    errors = total_errors(reference, found, collar)
    measures = {"DER": errors.percent, "missed_speech": errors.share(errors.missed)}
    measures |= {"false_speech": errors.share(errors.false), "speaker_error": errors.share(errors.confused)}
    for kind, field in ("segment_purity", "segments"), ("cluster_purity", "turns"):
        main, every = np.sum(
            [purity(reference[name], getattr(own, field)) for name, own in found.items()], axis=0
        )
        measures[kind] = float(100 * main / every) if every else 100.0
    measures["true_speakers"] = len({(name, turn.speaker) for name in found for turn in reference[name]})
    measures["found_speakers"] = len(
        {(name, turn.speaker) for name, own in found.items() for turn in own.turns}
    )
    return measures


def score_diarization(
    folder: DecodeDir, recordings: LongRecordings, found: Mapping[str, Found], collar: float
) -> list[Result]:
    reference = recordings.reference
    assert reference
    total = _measures(reference, found, collar)
    rows = [(name, *_measures(reference, {name: found[name]}, collar).values()) for name in sorted(found)]
    write_tsv(folder.path / "scoring/per_recording.tsv", [("recording", *total), *rows])
    log.info(
        "{}, {}: DER {DER:.2f} % (missed {missed_speech:.2f}, false {false_speech:.2f}, speaker "
        "{speaker_error:.2f}); {found_speakers} speakers for {true_speakers}".format(
            folder.system, folder.set_name, **total
        )
    )
    total |= _sound_accuracy(folder, recordings, found)
    return [Result(folder.system, folder.set_name, *pair) for pair in total.items()]
