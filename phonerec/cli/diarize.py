"""`phonerec diarize`."""

import math
from argparse import Namespace
from pathlib import Path

from phonerec.base.arrays import Array, Floats, Ints
from phonerec.base.errors import InputError
from phonerec.cli.batch import run_batch
from phonerec.cli.formats import Output, Row, tier_of
from phonerec.cli.recordings import find_recordings
from phonerec.features.frame_times import FrameClock
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.audio import AudioReader, Span
from phonerec.io.sound import Sound
from phonerec.recognizer.files import model_file
from phonerec.recognizer.inventory import open_model
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.speech import Speech, find_speech
from phonerec.speakers.activity import ActivityOptions, loud_frames
from phonerec.speakers.clustering import ClusterOptions
from phonerec.speakers.diarizer import (
    BIC_WEIGHT,
    Diarizer,
    DiarizerOptions,
    label_runs,
    turns_of,
    with_pauses_bridged,
)
from phonerec.speakers.front_end import read_bands
from phonerec.speakers.levels import quiet_passages
from phonerec.speakers.voices import speakers_by_voice

_WIDEBAND, _NARROWBAND = 16000, 8000  # Hz
_BIC_SECONDS = 150  # of speech, from which the BIC finds the number of speakers better
_FAINT = 10.0  # decibels that a passage lacks, from which the recording's threshold misses its speech
_PAUSE_IN_TURN = 100  # frames


def _loud_frames(sound: Sound, bands: Floats) -> Array:
    """A quiet passage is judged by its own level too."""
    is_loud = loud_frames(bands, ActivityOptions())
    for start, end, gain in quiet_passages(sound):
        if gain > _FAINT:
            is_loud[start:end] |= loud_frames(bands[start:end], ActivityOptions())
    return is_loud


def _speakers(bands: Floats, speech: Speech, count: int | None, bic_weight: float | None) -> Ints:
    """A label for each frame."""
    size = min(len(bands), len(speech.is_speech))  # two rates may differ by a frame
    bands, is_speech, posteriors = bands[:size], speech.is_speech[:size], speech.posteriors
    is_short = is_speech.sum() * FRAME_SHIFT < _BIC_SECONDS and bic_weight is None
    if posteriors is not None and (count or is_short):
        labels = speakers_by_voice(bands, posteriors[:size], is_speech, count)
    else:
        clusters = ClusterOptions(most_speakers=max(count or 0, ClusterOptions.most_speakers))
        diarizer = Diarizer(bands, is_speech, DiarizerOptions(clusters=clusters), 2 * (count or 0))
        weight = BIC_WEIGHT if bic_weight is None else bic_weight
        labels = diarizer.exactly(count) if count else diarizer.speakers(weight)
    # A network finds every pause between two words, and a turn goes on through those.
    return labels if posteriors is None else with_pauses_bridged(labels, _PAUSE_IN_TURN)


def _diarize(file: Path, name: Path, model: PackedModel | None, arguments: Namespace) -> Output:
    """Voices are compared in all the bandwidth that the recording has, whatever the model's is."""
    reader = AudioReader(arguments.channel, arguments.track)
    rate = _WIDEBAND if reader.info(file).rate >= _WIDEBAND else _NARROWBAND
    sound = reader.recording(Span(file), rate)
    bands = read_bands(sound)
    speech = loud = Speech(_loud_frames(sound, bands))
    if model and len(bands):
        resampled = sound if model.sample_rate == rate else reader.recording(Span(file), model.sample_rate)
        speech = find_speech(model, resampled, arguments.nj)
    warnings = []
    if loud.is_speech.any() and not speech.is_speech.any():
        problem = f"is loud for {loud.is_speech.sum() * FRAME_SHIFT:.1f} s, but the model finds no speech."
        warnings.append(f"{name}: {problem} If it has some, try another model, such as english, or none.")
    labels = _speakers(bands, speech, arguments.speakers, arguments.bic_weight)
    turns = turns_of(label_runs(labels), "speaker", FrameClock().start)

    rows = [Row(*turn) for turn in turns]
    names = sorted({row.label for row in rows})
    grid = [tier_of(name, [row for row in rows if row.label == name]) for name in names]
    record = {"duration": sound.seconds, "turns": [turn._asdict() for turn in turns]}
    grid, speakers = grid or [tier_of("speakers", [])], {name: name for name in names}
    return Output(sound.seconds, {"speakers": rows}, grid, record, warnings=warnings, speakers=speakers)


def run(arguments: Namespace) -> None:
    if arguments.bic_weight is not None and not 0 <= arguments.bic_weight < math.inf:
        raise InputError(f"--bic-weight is {arguments.bic_weight}. It must be a number from 0.")
    model = open_model(model_file(arguments.model)).model if arguments.model else None
    recordings = find_recordings(arguments.audio)
    run_batch(arguments, recordings, lambda recording, file: _diarize(file, recording.path, model, arguments))
