"""Stages 13, 15 and 17: a refiner of boundaries, from a corpus's phone times or from its alignments."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, int32
from phonerec.base.option import group, option, training_seed
from phonerec.base.progress import log
from phonerec.features.fine_bands import fine_bands
from phonerec.features.frame_times import FrameClock
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, read_arrays, unnest, write_arrays
from phonerec.io.sound import Sound
from phonerec.landmarks.cues import cued_boundaries
from phonerec.landmarks.stops import bursts
from phonerec.lang.boundary_types import BoundaryTypes
from phonerec.lang.ipa import ipa_symbols
from phonerec.lang.lang_dir import Lang
from phonerec.models.refiner import FILE, Refiner, shipped_refiner
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.nnet.make_encoder_features import noise_files
from phonerec.recipe.nnet.training_jobs import NetworkTraining, TrainingJob, train_share
from phonerec.recognizer.refinement import Limits, Refining, refine
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.runtime.step import ConfDirs
from phonerec.scoring.boundaries import BoundaryError, boundary_errors
from phonerec.search.boundaries import Boundaries, PhoneTimes
from phonerec.training.excerpts import Excerpts
from phonerec.training.refiner import RefinerTrainingOptions, Targets, refiner_task
from phonerec.training.trainer import Task
from phonerec.workdir.alignments import Alignments, alignments_of
from phonerec.workdir.subsets import thinned

_TARGETS = "targets.npz"  # in scratch
_DEV_FRAMES = 60_000


@dataclass(frozen=True)
class RefinerOptions:
    from_scratch: bool = option(
        False,
        "start from nothing, and learn from utterances without times too, by the cues at their boundaries",
    )
    width: int = option(64, "channels of each layer, from scratch", least=2)
    dilations: tuple[int, ...] = option((2, 4, 8, 16, 1), "of its residual layers, in steps of 6 ms", least=1)
    noises: str = option(
        "", "a folder of recorded noises, or esc-10 to download that; else noise is synthetic"
    )
    seed: int = training_seed("for first weights, conditions, batches and dropout")
    training: RefinerTrainingOptions = group(RefinerTrainingOptions())


def _types(lang: Lang, ipa_tables: list[Path]) -> BoundaryTypes:
    attributes = [lang.attributes.of_phone.get(name, ()) for name in lang.phones.names]
    return BoundaryTypes.of(ipa_symbols(lang, ipa_tables), attributes)


def _speech(phones: PhoneTimes, lang: Lang) -> PhoneTimes:
    return phones.only((phones.phone != lang.pause) & (phones.end > phones.start))


def given_phones(data: DataDir, lang: Lang, key: str) -> PhoneTimes:
    """Those of an utterance that has phone times."""
    start, end, names = zip(*data.phone_times[key], strict=True)
    return _speech(
        PhoneTimes(int32([lang.phone_ids[name] for name in names]), np.array(start), np.array(end)), lang
    )


def _aligned_phones(alignments: Alignments, lang: Lang, key: str) -> PhoneTimes:
    phones, *frames = alignments.segments(key)
    return _speech(PhoneTimes(phones, *map(FrameClock().starts, frames)), lang)


def _targets(shard: Shard, lang_dir: Path, ali: Path, ipa_tables: list[Path], keys: list[str]) -> Arrays:
    """Job: the `Boundaries` and bursts of each of `keys` that has speech."""
    lang, data, reader, wanted = Lang(lang_dir), shard.data, AudioReader(), set(keys)
    types, alignments, arrays = _types(lang, ipa_tables), alignments_of(ali, data), Arrays()
    for key in filter(wanted.__contains__, shard):
        is_given = key in data.phone_times
        phones = given_phones(data, lang, key) if is_given else _aligned_phones(alignments, lang, key)
        if len(phones.phone):
            bands = fine_bands(reader.resampled(data.spans[key], SAMPLE_RATE))
            boundaries = Boundaries.of(phones)
            boundaries = boundaries if is_given else cued_boundaries(bands, boundaries, types)
            for name, values in (boundaries._asdict() | {"bursts": bursts(bands, boundaries, types)}).items():
                arrays[f"{name}.{key}"] = values
    return arrays


def _task(train: DataDir, lang: Lang, scratch: Path, ipa_tables: list[Path], options: RefinerOptions) -> Task:
    arrays, reader, noises = read_arrays(scratch / _TARGETS), AudioReader(), noise_files(options.noises)

    def targets_of(key: str) -> Targets:
        boundaries = Boundaries(*(arrays[f"{name}.{key}"] for name in Boundaries._fields))
        return Targets(reader.resampled(train.spans[key], SAMPLE_RATE), boundaries, arrays[f"bursts.{key}"])

    noise = Excerpts(noises, SAMPLE_RATE, varied=True) if noises else None
    keys = sorted(unnest("bursts", arrays))
    return refiner_task(keys, targets_of, _types(lang, ipa_tables), options.training, noise)


def _train_refiner(
    shard: Shard, block: Path, lang: Path, scratch: Path, ipa_tables: list[Path], options: RefinerOptions
) -> Arrays:
    return train_share(shard, block, _task(shard.data, Lang(lang), scratch, ipa_tables, options))


def _dev_error(
    refiner: Refiner, types: BoundaryTypes, dev: DataDir, lang: Lang, alignments: Alignments
) -> float:
    """The mean ms by which it misses dev's phone times, from the alignments on. NaN without any."""
    reader = AudioReader()

    def errors(key: str) -> Floats:
        sound = Sound([reader.resampled(dev.spans[key], SAMPLE_RATE)], SAMPLE_RATE)
        phones = _aligned_phones(alignments, lang, key)
        refined = refine(Refining(refiner, types), sound, phones, Limits.within(phones, 0, sound.seconds))
        return boundary_errors(given_phones(dev, lang, key), refined.phones)

    keys = thinned(dev, _DEV_FRAMES) & dev.phone_times.keys()
    error = BoundaryError.of(errors(key) for key in sorted(keys) if key in alignments.index)
    return error.mean if error else np.nan


def train_refiner(
    train: DataDir,
    dev: DataDir,
    lang: Lang,
    ali: Path,
    exp: Path,
    options: RefinerOptions,
    conf_dirs: ConfDirs,
    jobs: Jobs,
) -> None:
    (exp / FILE).unlink(missing_ok=True)
    if not (train.phone_times or options.from_scratch):
        return
    ipa_tables, rng = attribute_tables(conf_dirs, "auto", "ipa"), np.random.default_rng(options.seed)
    aligned, dev_alignments = alignments_of(ali, train).index, alignments_of(ali, dev)
    keys = [key for key in train.ids if key in aligned and (options.from_scratch or key in train.phone_times)]
    refiner = (
        Refiner.initial(options.width, options.dilations, rng)
        if options.from_scratch
        else shipped_refiner().copy()
    )

    def dev_error(_: object = None) -> float:
        return _dev_error(refiner, _types(lang, ipa_tables), dev, lang, dev_alignments)

    before = np.nan if options.from_scratch else dev_error()
    with scratch_folder(exp) as scratch:
        targets = jobs.map("boundaries of train", train, _targets, lang.path, ali, ipa_tables, keys)
        write_arrays(scratch / _TARGETS, merged(targets))
        job = TrainingJob(_train_refiner, (lang.path, scratch, ipa_tables, options))
        task = _task(train, lang, scratch, ipa_tables, options)
        after = NetworkTraining(train, scratch, jobs, job).fit("refiner", refiner.tdnn, task, dev_error, rng)
    if after > before:
        log.info(f"the shipped refiner has {before:.2f} ms, so it stays")
    else:
        refiner.save(exp / FILE)
