"""Stage 2: writing features and their statistics, and reading them back normalised."""

import zlib
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import at, some
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.features.cmvn import cmvn_stats, mean_and_scale
from phonerec.features.deltas import add_deltas
from phonerec.features.mel import MelOptions, hires_options
from phonerec.features.plp import PlpFrontEnd
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_table
from phonerec.recipe.jobs import Jobs, Shard, listed
from phonerec.recipe.options import apply, read_conf, write_conf

_INDEXES = {
    "mfcc": ("feats.scp", "cmvn.scp"),
    "fbank": ("fbank.scp", "fbank_cmvn.scp"),
    "plp": ("plp.scp", "plp_cmvn.scp"),
    "hires": ("hires.scp", "hires_cmvn.scp"),
}


@dataclass(frozen=True)
class InputOptions:
    """What a model sees. A copy stays with the model, as features.conf."""

    features: str = option("mfcc", "which features of the data folder", choices=tuple(_INDEXES))
    norm_vars: bool = option(True, "normalise each speaker's variance as well as the mean")
    delta_order: int = option(2, "time derivatives to append", least=0, most=3)

    def save(self, exp: Path) -> None:
        write_conf(exp / "features.conf", self)

    @classmethod
    def load(cls, exp: Path) -> "InputOptions":
        return apply(cls(), read_conf(exp / "features.conf"))


class Features:
    """Call it with an utterance id. One thread at a time."""

    def __init__(self, data: DataDir, options: InputOptions) -> None:
        self._speakers, self._options = data.speakers, options
        self._frames, self._stats = (Scp(data.path / name) for name in _INDEXES[options.features])
        self._norms: dict[str, tuple[Floats, Floats]] = {}

    def norm(self, key: str) -> tuple[Floats, Floats]:
        """The mean and the scale of its speaker."""
        speaker = self._speakers[key]
        if speaker not in self._norms:
            stats = self._stats[speaker]
            if stats.ndim != 2 or len(stats) != 2:
                raise at(self._stats.path, None, f"'{speaker}' has no CMVN statistics. Run stage 2 again.")
            self._norms[speaker] = mean_and_scale(stats, self._options.norm_vars)
        return self._norms[speaker]

    def __call__(self, key: str) -> Floats:
        mean, scale = self.norm(key)
        if not len(frames := self._frames[key]):
            frames = np.empty((0, len(mean)))
        if frames.shape[1:] != mean.shape or not np.isfinite(frames).all():
            raise at(self._frames.path, None, f"'{key}' has the wrong width, or NaNs. Run stage 2 again.")
        frames = float32((frames - mean) * scale)
        return add_deltas(frames, self._options.delta_order) if self._options.delta_order else frames


def with_sample_frequency(options: MelOptions, train: DataDir) -> MelOptions:
    if options.sample_frequency:
        return options
    recordings = list(dict.fromkeys(span.audio for span in train.spans.values()))
    rates = Counter(AudioReader().info(audio).rate for audio in recordings[:: len(recordings) // 200 + 1])
    commonest = max(sorted(rates), key=rates.__getitem__)
    # Other rates would not give a whole number of samples a frame, or spend bands above speech.
    return replace(options, sample_frequency=16000 if commonest >= 16000 else 8000)


def stage_2_options(data: DataDir) -> MelOptions:
    return apply(MelOptions(), read_conf(data.path / "conf" / "mel.conf"))


def sample_frequency(data: DataDir) -> int:
    return stage_2_options(data).sample_frequency


def _extract(shard: Shard, kinds: list[str], options: MelOptions) -> Arrays:
    front_end, folder = PlpFrontEnd(options), shard.data.path / "data"
    reader, lengths = AudioReader(), []
    stats: Arrays = {}
    with ExitStack() as stack:
        arks = [stack.enter_context(writing_ark(shard.ark(folder, kind))) for kind in kinds]
        for key in shard:
            audio = (
                reader.resampled(shard.data.spans[key], options.sample_frequency),
                zlib.crc32(key.encode()),
            )
            if kinds == ["plp"]:
                features = [front_end.plp(*audio)]
            elif kinds == ["hires"]:
                features = [front_end.fbank(*audio)]
            else:
                features = [fbank := front_end.fbank(*audio), front_end.mfcc(fbank)]
            lengths.append(len(features[0]))
            for kind, ark, frames in zip(kinds, arks, features, strict=True):
                ark.write(key, frames)
                name = f"{kind} {shard.data.speakers[key]}"
                stats[name] = stats.get(name, 0) + cmvn_stats(frames)
    return {"lengths": np.array(lengths, int), **stats}


def _write_features(data: DataDir, kinds: list[str], options: MelOptions, jobs: Jobs) -> list[Arrays]:
    results = jobs.map(f"features of {data.path.name}", data, _extract, kinds, options)
    folder = data.path / "data"
    for kind in kinds:
        frames_index, stats_index = _INDEXES[kind]
        jobs.join(folder, kind, data.path / frames_index)
        with writing_ark(folder / f"{kind}_cmvn.ark") as ark:
            for speaker in sorted(set(data.speakers.values())):
                ark.write(
                    speaker, np.sum([r[name] for r in results if (name := f"{kind} {speaker}") in r], axis=0)
                )
        (folder / f"{kind}_cmvn.scp").replace(data.path / stats_index)
    return results


def make_plp(data: DataDir, jobs: Jobs) -> None:
    _write_features(data, ["plp"], stage_2_options(data), jobs)


def make_hires(data: DataDir, jobs: Jobs) -> None:
    _write_features(data, ["hires"], hires_options(stage_2_options(data)), jobs)


def make_features(data: DataDir, options: MelOptions, jobs: Jobs) -> None:
    results = _write_features(data, ["fbank", "mfcc"], options, jobs)
    lengths = dict(zip(data.ids, listed(results, "lengths"), strict=True))
    write_table(data.path / "utt2num_frames", lengths)
    write_conf(data.path / "conf" / "mel.conf", options)
    if empty := [key for key, length in lengths.items() if not length]:
        log.warning(f"{len(empty)} utterance(s) are shorter than a frame: {some(empty)}")
    log.info(f"{data.path.name}: {sum(lengths.values())} frames at {options.sample_frequency} Hz")
