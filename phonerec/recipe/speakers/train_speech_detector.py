"""Stage 12: the speech detector, from the training set mixed with music."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints
from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.features.mel import MelFrontEnd
from phonerec.io.data_dir import DataDir, by_speaker
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Gmms
from phonerec.recipe.speakers.assemble import Assembler
from phonerec.recipe.speakers.music import Excerpts, read_tracks
from phonerec.runtime.jobs import Jobs
from phonerec.speakers.activity import SOUNDS, SpeechDetector
from phonerec.speakers.assembly import AssemblyOptions, Show, plan_shows
from phonerec.speakers.front_end import band_options, sound_features
from phonerec.training.gmm import GmmOptions, fit_mixture
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.features import sample_frequency
from phonerec.workdir.subsets import thinned

_MIXING = AssemblyOptions(
    most_utterances=20, pause_probability=0.7, interlude_probability=0.4, bed_probability=0.5
)
_LONE_FRAMES = 300  # of digital silence, which a recording may hold although no utterance does


@dataclass(frozen=True)
class SpeechDetectorOptions:
    gaussians: int = option(256, "for each kind of sound, if the data suffice", least=1, most=4096)
    iterations: int = option(3, "of EM after each doubling of the Gaussians", least=1)
    min_frames: float = option(100.0, "no more than one Gaussian for this many frames", least=1)
    most_frames: int = option(150_000, "a larger training set is thinned to about this", least=1)


def train_speech_detector(
    train: DataDir, lang: Lang, ali: Path, music: Path, exp: Path, options: SpeechDetectorOptions, jobs: Jobs
) -> None:
    rate, tracks = sample_frequency(train), read_tracks(music, "train")
    aligned = set(alignments_of(ali, train).index)
    keys = sorted(thinned(train, options.most_frames) & aligned or aligned & set(train.ids))
    front_end = MelFrontEnd(band_options(rate))

    def examples(show: Show, number: int) -> tuple[Floats, Ints]:
        excerpts = Excerpts(tracks, rate, varied=True) if tracks else None
        assembled = Assembler(train, lang, ali, excerpts, _MIXING)(show, number)
        samples = np.pad(assembled.rendered.samples, (0, _LONE_FRAMES * rate // 100))
        features = sound_features(front_end.fbank(samples, number), rate)
        return features, np.pad(assembled.sounds, (0, _LONE_FRAMES))[: len(features)]

    shows = plan_shows(by_speaker(train.speakers, keys), _MIXING)
    parts = jobs.side_by_side([partial(examples, show, number) for number, show in enumerate(shows)])
    frames = {name: np.concatenate([x[y == kind] for x, y in parts]) for kind, name in enumerate(SOUNDS)}
    frames = {name: own for name, own in frames.items() if len(own)}
    if not frames.keys() & SOUNDS[1::2]:
        raise at(ali, None, f"finds no speech in {train.path}. Check its transcripts.")
    floors = GmmOptions(min_frames=options.min_frames)
    tasks = [
        partial(fit_mixture, own, options.gaussians, options.iterations, floors) for own in frames.values()
    ]
    mixtures = jobs.side_by_side(tasks)
    SpeechDetector(list(frames), Gmms.joined(mixtures), rate).save(exp / "final.npz")
    sizes = ", ".join(f"{name} {gmms.num_gaussians}" for name, gmms in zip(frames, mixtures, strict=True))
    log.info(f"{exp.name}: Gaussians for {sizes}")
    if not tracks:
        log.warning("there is no music to train on, so the detector tells only speech from silence")
