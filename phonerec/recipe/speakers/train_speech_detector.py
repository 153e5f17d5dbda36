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
from phonerec.recipe.speakers.music import read_tracks
from phonerec.runtime.jobs import Jobs
from phonerec.speakers.activity import SOUNDS, SpeechDetector
from phonerec.speakers.assembly import AssemblyOptions, Show, plan_shows
from phonerec.speakers.front_end import band_options, sound_features
from phonerec.training.excerpts import Excerpts
from phonerec.training.gmm import GmmOptions, fit_mixture
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.features import sample_frequency
from phonerec.workdir.subsets import thinned

_MIXING = AssemblyOptions(
    most_utterances=20, pause_probability=0.7, interlude_probability=0.4, bed_probability=0.5
)
_SILENT_FRAMES = 300  # of digital silence, which a recording may hold although no utterance does


@dataclass(frozen=True)
class SpeechDetectorOptions:
    gaussians: int = option(256, "Gaussians for each sound class, if the data suffice", least=1, most=4096)
    iterations: int = option(3, "EM iterations after each doubling of the Gaussians", least=1)
    min_frames: float = option(100.0, "no more than one Gaussian for this many frames", least=1)
    most_frames: int = option(150_000, "a larger training set is thinned to about this", least=1)


def _frames_by_sound(
    train: DataDir, lang: Lang, ali: Path, tracks: list[Path], most_frames: int, jobs: Jobs
) -> dict[str, Floats]:
    """Features, frames x dim, of each sound class that occurs in recordings assembled from `train`."""
    rate = sample_frequency(train)
    front_end = MelFrontEnd(band_options(rate))
    aligned = set(alignments_of(ali, train).index)
    keys = thinned(train, most_frames) & aligned
    if not keys:
        keys = aligned & set(train.ids)

    def labelled_frames(show: Show, number: int) -> tuple[Floats, Ints]:
        excerpts = Excerpts(tracks, rate, varied=True) if tracks else None
        assembled = Assembler(train, lang, ali, excerpts, _MIXING)(show, number)
        samples = np.pad(assembled.rendered.samples, (0, _SILENT_FRAMES * rate // 100))
        features = sound_features(front_end.fbank(samples, number), rate)
        return features, np.pad(assembled.sounds, (0, _SILENT_FRAMES))[: len(features)]

    shows = plan_shows(by_speaker(train.speakers, sorted(keys)), _MIXING)
    recordings = jobs.side_by_side(
        [partial(labelled_frames, show, number) for number, show in enumerate(shows)]
    )
    by_sound = {}
    for sound, name in enumerate(SOUNDS):
        frames = np.concatenate([features[labels == sound] for features, labels in recordings])
        if len(frames):
            by_sound[name] = frames
    return by_sound


def train_speech_detector(
    train: DataDir, lang: Lang, ali: Path, music: Path, exp: Path, options: SpeechDetectorOptions, jobs: Jobs
) -> None:
    """Train a GMM for each sound class, and write exp/final.npz. `music` holds `prepare_music`'s lists."""
    rate = sample_frequency(train)
    tracks = read_tracks(music, "train")
    by_sound = _frames_by_sound(train, lang, ali, tracks, options.most_frames, jobs)
    if not by_sound.keys() & {"speech", "speech_over_music"}:
        raise at(ali, None, f"finds no speech in {train.path}. Check its transcripts.")

    gmm_options = GmmOptions(min_frames=options.min_frames)
    tasks = [
        partial(fit_mixture, frames, options.gaussians, options.iterations, gmm_options)
        for frames in by_sound.values()
    ]
    mixtures = jobs.side_by_side(tasks)
    SpeechDetector(list(by_sound), Gmms.joined(mixtures), rate).save(exp / "final.npz")

    sizes = ", ".join(f"{name} {gmms.num_gaussians}" for name, gmms in zip(by_sound, mixtures, strict=True))
    log.info(f"{exp.name}: Gaussians for {sizes}")
    if not tracks:
        log.warning("there is no music to train on, so the detector tells only speech from silence")
