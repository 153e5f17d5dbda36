"""`phonerec diarize`."""

import math
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints
from phonerec.base.errors import InputError
from phonerec.cli.batch import run_batch
from phonerec.cli.formats import Output, Row, tier_of
from phonerec.cli.recordings import find_recordings
from phonerec.features.frame_times import FrameClock
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.audio import AudioReader
from phonerec.io.resampling import resampled_blocks
from phonerec.io.sound import Sound
from phonerec.recognizer.diarization import PREFIX, Voices, speakers_sounds, voices_in
from phonerec.recognizer.files import model_file
from phonerec.recognizer.inventory import open_model
from phonerec.recognizer.packed import PackedModel
from phonerec.speakers.activity import ActivityOptions, loud_frames
from phonerec.speakers.clustering import ClusterOptions
from phonerec.speakers.diarizer import (
    BIC_WEIGHT,
    NOBODY,
    Diarizer,
    DiarizerOptions,
    by_first_frame,
    label_runs,
    turns_of,
    with_pauses_bridged,
)
from phonerec.speakers.front_end import read_bands
from phonerec.speakers.levels import levelled_bands, quiet_passages

_WIDEBAND, _NARROWBAND = 16000, 8000  # Hz
_FAINT = 10.0  # decibels that a passage lacks, from which the recording's threshold misses its speech
_PAUSE_IN_TURN = 100  # frames


def _loud_frames(sound: Sound, bands: Floats) -> Array:
    """A quiet passage is judged by its own level too."""
    is_loud = loud_frames(bands, ActivityOptions())
    for start, end, gain in quiet_passages(sound):
        if gain > _FAINT:
            is_loud[start:end] |= loud_frames(bands[start:end], ActivityOptions())
    return is_loud


def _by_bic(bands: Floats, is_speech: Array, count: int | None, bic_weight: float | None) -> Ints:
    """A label for each frame, by the method of stage 12."""
    size = min(len(bands), len(is_speech))  # two rates may differ by a frame
    if count == 1:
        return np.where(is_speech[:size], 0, NOBODY)
    clusters = ClusterOptions(most_speakers=max(count or 0, ClusterOptions.most_speakers))
    diarizer = Diarizer(bands[:size], is_speech[:size], DiarizerOptions(clusters=clusters), 2 * (count or 0))
    return (
        diarizer.exactly(count)
        if count
        else diarizer.speakers(BIC_WEIGHT if bic_weight is None else bic_weight)
    )


def _labels(sound: Sound, model: PackedModel | None, count: int | None, arguments: Namespace) -> Ints:
    """For each frame. Voices are compared in all the bandwidth that `sound` has, whatever the model's is."""
    bands, weight = read_bands(sound), arguments.bic_weight
    if not (model and len(bands)):
        return _by_bic(bands, _loud_frames(sound, bands), count, weight)
    if sound.rate != model.sample_rate:
        sound = Sound(resampled_blocks(sound.blocks(), sound.rate, model.sample_rate), model.sample_rate)
    if detector := model.acoustics.speech_detector:
        sounds = detector.classify(levelled_bands(sound, read_bands(sound)), ActivityOptions())
        return _by_bic(bands, (sounds & 1) > 0, count, weight)
    voices = voices_in(model, sound, count if weight is None else 1, arguments.nj)
    is_speech = voices.is_speech
    labels = voices.speakers(is_speech) if weight is None else _by_bic(bands, is_speech, count, weight)
    # A network finds every pause between two words, and a turn goes on through those.
    return with_pauses_bridged(labels, _PAUSE_IN_TURN)


def _warnings(sound: Sound, name: Path) -> Iterator[str]:
    """For a sound in which a model has found no speech."""
    if seconds := _loud_frames(sound, read_bands(sound)).sum() * FRAME_SHIFT:
        problem = f"is loud for {seconds:.1f} s, but the model finds no speech."
        yield f"{name}: {problem} If it has some, try another --model, such as english, or none."


def _diarize(file: Path, name: Path, model: PackedModel | None, arguments: Namespace) -> Output:
    channel, track, count = arguments.channel, arguments.track, arguments.speakers
    is_wide = AudioReader(channel, track).info(file).rate >= _WIDEBAND
    sounds = speakers_sounds(file, None, _WIDEBAND if is_wide else _NARROWBAND, channel, track, count)
    of_sounds = [
        label_runs(_labels(one, model, count if len(sounds) == 1 else 1, arguments)) for one in sounds
    ]
    spans = np.concatenate([own + np.array([0, 0, number]) for number, own in enumerate(of_sounds)])
    spans = spans[spans[:, 0].argsort(kind="stable")]
    spans[:, 2] = by_first_frame(spans[:, 2])
    turns, seconds = turns_of(spans, PREFIX, FrameClock().start), sounds[0].seconds

    rows = [Row(*turn) for turn in turns]
    names = sorted({row.label for row in rows})
    grid = [tier_of(name, [row for row in rows if row.label == name]) for name in names]
    record = {"duration": seconds, "turns": [turn._asdict() for turn in turns]}
    grid, speakers = grid or [tier_of("speakers", [])], {name: name for name in names}
    warnings = list(_warnings(sounds[0], name)) if model and not turns else []
    return Output(seconds, {"speakers": rows}, grid, record, warnings=warnings, speakers=speakers)


def run(arguments: Namespace) -> None:
    if arguments.bic_weight is not None and not 0 <= arguments.bic_weight < math.inf:
        raise InputError(f"--bic-weight is {arguments.bic_weight}. It must be a number from 0.")
    model = None if arguments.model == Path("none") else open_model(model_file(arguments.model)).model
    if model and not model.acoustics.speech_detector and arguments.bic_weight is None:
        Voices(model, Sound([], model.sample_rate), arguments.speakers)  # gets their encoder, or fails once
    recordings = find_recordings(arguments.audio)
    run_batch(arguments, recordings, lambda recording, file: _diarize(file, recording.path, model, arguments))
