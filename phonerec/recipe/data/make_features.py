"""Writing a data folder's features, and its speakers' statistics."""

import zlib
from collections import Counter
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from phonerec.base.errors import some
from phonerec.base.progress import log
from phonerec.features.cmvn import cmvn_stats
from phonerec.features.mel import MelOptions, hires_options
from phonerec.features.plp import PlpFrontEnd
from phonerec.io.ark import writing_ark
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import FEATURE_INDEXES, DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_table
from phonerec.runtime.jobs import Jobs, Shard, listed
from phonerec.runtime.options import write_conf
from phonerec.training.augment import at_speed
from phonerec.workdir.features import stage_2_options


def with_sample_frequency(options: MelOptions, train: DataDir) -> MelOptions:
    if options.sample_frequency:
        return options
    recordings = list(dict.fromkeys(span.audio for span in train.spans.values()))
    rates = Counter(AudioReader().info(audio).rate for audio in recordings[:: len(recordings) // 200 + 1])
    commonest = max(sorted(rates), key=rates.__getitem__)
    # Other rates would not give a whole number of samples a frame, or spend bands above speech.
    return replace(options, sample_frequency=16000 if commonest >= 16000 else 8000)


def _extract(shard: Shard, kinds: list[str], options: MelOptions, folder: Path, speed: float) -> Arrays:
    front_end, reader, lengths = PlpFrontEnd(options), AudioReader(), []
    stats: Arrays = {}
    with ExitStack() as stack:
        arks = [stack.enter_context(writing_ark(shard.ark(folder, kind))) for kind in kinds]
        for key in shard:
            samples = reader.resampled(shard.data.spans[key], options.sample_frequency)
            audio = at_speed(samples, speed), zlib.crc32(key.encode())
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


def _write_features(
    data: DataDir, kinds: list[str], options: MelOptions, jobs: Jobs, home: Path, speed: float = 1.0
) -> list[Arrays]:
    """The indexes go into `home`."""
    folder = home / "data"
    results = jobs.map(f"features of {data.path.name}", data, _extract, kinds, options, folder, speed)
    for kind in kinds:
        frames_index, stats_index = FEATURE_INDEXES[kind]
        jobs.join(folder, kind, home / frames_index)
        with writing_ark(folder / f"{kind}_cmvn.ark") as ark:
            for speaker in sorted(set(data.speakers.values())):
                ark.write(
                    speaker, np.sum([r[name] for r in results if (name := f"{kind} {speaker}") in r], axis=0)
                )
        (folder / f"{kind}_cmvn.scp").replace(home / stats_index)
    return results


def make_plp(data: DataDir, jobs: Jobs) -> None:
    _write_features(data, ["plp"], stage_2_options(data), jobs, data.path)


def make_hires(data: DataDir, jobs: Jobs, home: Path | None = None, speed: float = 1.0) -> None:
    """Those at another speed need a `home` of their own."""
    _write_features(data, ["hires"], hires_options(stage_2_options(data)), jobs, home or data.path, speed)


def make_features(data: DataDir, options: MelOptions, jobs: Jobs) -> None:
    results = _write_features(data, ["fbank", "mfcc"], options, jobs, data.path)
    lengths = dict(zip(data.ids, listed(results, "lengths"), strict=True))
    write_table(data.path / "utt2num_frames", lengths)
    write_conf(data.path / "conf" / "mel.conf", options)
    if empty := [key for key, length in lengths.items() if not length]:
        log.warning(f"{len(empty)} utterance(s) are shorter than a frame: {some(empty)}")
    log.info(f"{data.path.name}: {sum(lengths.values())} frames at {options.sample_frequency} Hz")
