"""Stage 2: a data folder's features, and its speakers' CMVN statistics."""

import zlib
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import some
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.features.cmvn import cmvn_stats
from phonerec.features.mel import MelOptions, hires_options
from phonerec.features.plp import PlpFrontEnd
from phonerec.io.ark import writing_ark
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import FEATURE_INDEXES, DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_table
from phonerec.runtime.jobs import Jobs, Shard, listed, summed
from phonerec.runtime.options import write_conf
from phonerec.training.augment import at_speed
from phonerec.workdir.features import has_compressed_features, stage_2_options


@dataclass(frozen=True)
class FeatureOptions:
    mel: MelOptions = group(MelOptions())
    compress: bool = option(False, "store these and all later features in a byte a value, as Kaldi does")


def with_sample_frequency(options: MelOptions, train: DataDir) -> MelOptions:
    """`options` with a sample rate: if none is set, 16 or 8 kHz, by the commonest rate in `train`."""
    if options.sample_frequency:
        return options
    recordings = list(dict.fromkeys(span.audio for span in train.spans.values()))
    sample = recordings[:: len(recordings) // 200 + 1]  # at most 200
    rates = Counter(AudioReader().info(audio).rate for audio in sample)
    commonest = max(sorted(rates), key=rates.__getitem__)
    # Other rates would not give a whole number of samples a frame, or spend bands above speech.
    return replace(options, sample_frequency=16000 if commonest >= 16000 else 8000)


def _features(front_end: PlpFrontEnd, kinds: list[str], samples: Floats, dither_seed: int) -> list[Floats]:
    """Frames x dim for each of `kinds`, which are plp, or hires, or fbank and mfcc."""
    if kinds == ["plp"]:
        return [front_end.plp(samples, dither_seed)]
    fbank = front_end.fbank(samples, dither_seed)
    if kinds == ["hires"]:
        return [fbank]
    return [fbank, front_end.mfcc(fbank)]


def _extract(shard: Shard, kinds: list[str], options: FeatureOptions, folder: Path, speed: float) -> Arrays:
    """Archive a shard's features. Returns frame counts as `lengths`, CMVN statistics as `KIND SPEAKER`."""
    front_end = PlpFrontEnd(options.mel)
    reader = AudioReader()
    lengths = []
    stats: Arrays = {}
    with ExitStack() as stack:
        arks = [stack.enter_context(writing_ark(shard.ark(folder, kind), options.compress)) for kind in kinds]
        for key in shard:
            samples = reader.resampled(shard.data.spans[key], options.mel.sample_frequency)
            dither_seed = zlib.crc32(key.encode())  # the same however the jobs are split
            features = _features(front_end, kinds, at_speed(samples, speed), dither_seed)
            lengths.append(len(features[0]))
            for kind, ark, frames in zip(kinds, arks, features, strict=True):
                ark.write(key, frames)
                name = f"{kind} {shard.data.speakers[key]}"
                stats[name] = stats.get(name, 0) + cmvn_stats(frames)
    return {"lengths": np.array(lengths, int), **stats}


def _write_features(
    data: DataDir, kinds: list[str], options: FeatureOptions, jobs: Jobs, home: Path, speed: float = 1.0
) -> list[Arrays]:
    """Write the archives into home/data and their indexes into `home`. Returns the jobs' results."""
    folder = home / "data"
    results = jobs.map(f"features of {data.path.name}", data, _extract, kinds, options, folder, speed)
    for kind in kinds:
        frames_index, stats_index = FEATURE_INDEXES[kind]
        jobs.join(folder, kind, home / frames_index)
        with writing_ark(folder / f"{kind}_cmvn.ark") as ark:
            for speaker in sorted(set(data.speakers.values())):
                name = f"{kind} {speaker}"
                ark.write(speaker, summed([result for result in results if name in result], name))
        (folder / f"{kind}_cmvn.scp").replace(home / stats_index)
    return results


def make_plp(data: list[DataDir], jobs: Jobs) -> None:
    """Add PLP features to each data folder, with its options of stage 2."""
    for folder in data:
        options = FeatureOptions(stage_2_options(folder), has_compressed_features(folder))
        _write_features(folder, ["plp"], options, jobs, folder.path)


def make_hires(data: list[DataDir], jobs: Jobs, home: Path | None = None, speed: float = 1.0) -> None:
    """Add high-resolution log mel energies. Speed-perturbed ones need a folder of their own, `home`."""
    for folder in data:
        options = FeatureOptions(hires_options(stage_2_options(folder)), has_compressed_features(folder))
        _write_features(folder, ["hires"], options, jobs, home or folder.path, speed)


def make_features(data: list[DataDir], options: FeatureOptions, jobs: Jobs) -> None:
    """Write each data folder's log mel energies and MFCCs, utt2num_frames and conf/mel.conf."""
    mel = with_sample_frequency(options.mel, data[0])
    for folder in data:
        results = _write_features(folder, ["fbank", "mfcc"], replace(options, mel=mel), jobs, folder.path)
        lengths = dict(zip(folder.ids, listed(results, "lengths"), strict=True))
        write_table(folder.path / "utt2num_frames", lengths)
        write_conf(folder.path / "conf" / "mel.conf", mel)
        if empty := [key for key, length in lengths.items() if not length]:
            log.warning(f"{len(empty)} utterance(s) are shorter than a frame: {some(empty)}")
        log.info(f"{folder.path.name}: {sum(lengths.values())} frames at {mel.sample_frequency} Hz")
