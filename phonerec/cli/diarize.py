"""`phonerec diarize`."""

import math
from argparse import Namespace
from pathlib import Path

from phonerec.base.errors import InputError
from phonerec.cli.batch import run_batch
from phonerec.cli.formats import Output, Row, tier_of
from phonerec.cli.recordings import find_recordings
from phonerec.io.audio import AudioReader
from phonerec.library.inputs import sound_of
from phonerec.packed.files import model_file
from phonerec.packed.model import PackedModel
from phonerec.packed.speech import speech_frames
from phonerec.speakers.activity import ActivityOptions, loud_frames
from phonerec.speakers.diarizer import BIC_WEIGHT, Diarizer, DiarizerOptions, label_runs, turns_of
from phonerec.speakers.front_end import read_bands

_WIDEBAND, _NARROWBAND = 16000, 8000  # Hz


def _diarize(file: Path, model: PackedModel | None, bic_weight: float, threads: int) -> Output:
    """Voices are compared in all the bandwidth that the recording has, whatever the model's is."""
    rate = _WIDEBAND if AudioReader().info(file).rate >= _WIDEBAND else _NARROWBAND
    sound = sound_of(file, None, rate)
    bands = read_bands(sound)
    if model and len(bands):
        at_model_rate = sound if model.sample_rate == rate else sound_of(file, None, model.sample_rate)
        is_speech = speech_frames(model, at_model_rate, threads)[: len(bands)]
    else:
        is_speech = loud_frames(bands, ActivityOptions())
    speakers = Diarizer(bands[: len(is_speech)], is_speech, DiarizerOptions()).speakers(bic_weight)
    turns = turns_of(label_runs(speakers), "speaker")

    rows = [Row(*turn) for turn in turns]
    names = sorted({row.label for row in rows})
    grid = [tier_of(name, [row for row in rows if row.label == name]) for name in names]
    record = {"duration": sound.seconds, "turns": [turn._asdict() for turn in turns]}
    return Output(sound.seconds, {"speakers": rows}, grid or [tier_of("speakers", [])], record)


def run(arguments: Namespace) -> None:
    weight = BIC_WEIGHT if arguments.bic_weight is None else arguments.bic_weight
    if not 0 <= weight < math.inf:
        raise InputError(f"--bic-weight is {weight}. It must be a number from 0.")
    model = PackedModel.load(model_file(arguments.model)) if arguments.model else None
    run_batch(
        arguments,
        find_recordings(arguments.audio),
        lambda _, file: _diarize(file, model, weight, arguments.nj),
    )
