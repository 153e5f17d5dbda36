"""Stage 15: the encoder's features for copies of train that are cut into words and syllables."""

import zlib
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, int32, offsets
from phonerec.base.option import group, option, training_seed
from phonerec.base.progress import log
from phonerec.encoders.encoder import FRAMES_PER_ROW
from phonerec.encoders.files import load_encoder
from phonerec.features.whisper_mel import SAMPLE_RATE, SHIFT, WINDOW, num_frames
from phonerec.io.ark import Scp, writing_ark
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.tables import write_table
from phonerec.lang.ipa_chart import VOWEL
from phonerec.lang.lang_dir import Lang, word_boundaries
from phonerec.models.transitions import Segments
from phonerec.recipe.nnet.make_encoder_features import noise_files
from phonerec.runtime.jobs import Jobs, Shard
from phonerec.training.augment import stretched
from phonerec.training.conditions import ConditionOptions, corrupted
from phonerec.training.cuts import CutOptions, Utterance, edited_samples, random_edits, vowel_weights
from phonerec.training.excerpts import Excerpts
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.encoder_features import CUTS_TABLE, EncoderFeatures, cut_indexes, encoder_table
from phonerec.workdir.features import has_compressed_features
from phonerec.workdir.frame_labels import STRESS, has_narrow_labels

_EVENING = 0.4  # the power of a vowel's frequency that its weight is divided by


@dataclass(frozen=True)
class CutFeatureOptions:
    copies: int = option(0, "cut copies of the data folder", least=0, most=100)
    length: float = option(0.7, "of a copy, as a share of its utterance's", above=0, most=10)
    noises: str = option("", "a folder of recorded noises, or esc-10; else noise is synthetic")
    seed: int = training_seed("for the cuts and their conditions")
    cuts: CutOptions = group(CutOptions())
    conditions: ConditionOptions = group(
        ConditionOptions(
            speeds=(0.9, 0.95, 1.0, 1.0, 1.05, 1.1, 1.14, 1.2, 1.25),
            room_share=0.15,
            noise_share=0.85,
            recorded_share=0.15,
            least_snr=10.0,
            most_snr=50.0,
            telephone_share=0.05,
            silence_share=0.0,
        )
    )


def _utterances(data: DataDir, lang: Lang, ali: Path, by_phone: Array) -> Callable[[str], Utterance | None]:
    """From an id to the utterance, if it is aligned. `by_phone` is as in `vowel_weights`."""
    alignments = alignments_of(ali, data)
    stresses = Scp(ali / f"{STRESS}.scp") if has_narrow_labels(ali) else None

    def utterance(key: str) -> Utterance | None:
        if key not in alignments.index:
            return None
        segments = alignments.segments(key)
        is_speech = ~np.isin(segments.symbol, [lang.pause, *lang.phones.silences])
        phones = Segments(*(column[is_speech] for column in segments))
        starts = word_boundaries(phones.symbol.tolist(), lang.spoken(data, key)) or [0, len(phones.symbol)]
        is_weak = stresses is not None and stresses[key][phones.start] != 1
        word = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        return Utterance(phones, word, vowel_weights(phones, by_phone, is_weak))

    return utterance


def _phone_weights(data: DataDir, lang: Lang, ali: Path) -> list[float]:
    """By phone id: 0 for a consonant, and more for a vowel that is rare."""
    is_vowel = np.array([VOWEL in lang.attributes.of_phone.get(name, ()) for name in lang.phones.names])
    totals = np.ones(len(is_vowel))
    for phones, _, weight in filter(None, map(_utterances(data, lang, ali, is_vowel), data.ids)):
        totals += np.bincount(phones.symbol, weight, len(totals))
    return (is_vowel * totals**-_EVENING).tolist()


def _encoded(rows_of: Callable[[Floats], Floats], samples: Floats, bounds: Ints) -> Floats:
    """The rows, where the frames between each two `bounds` are encoded alone."""
    samples = np.pad(samples, (0, max(SHIFT * bounds[-1] + WINDOW - len(samples), 0)))
    spans = pairwise(bounds.tolist())
    parts = (samples[SHIFT * first : SHIFT * (past - 1) + WINDOW] for first, past in spans)
    return np.concatenate(list(map(rows_of, parts)))


def _encode_cuts(
    shard: Shard, lang_dir: Path, ali: Path, weights: list[float], copy: int, options: CutFeatureOptions
) -> Arrays:
    """Job: write each utterance's cuts, and for each of their frames the utterance's own frame."""
    data, lang, reader, noises = shard.data, Lang(lang_dir), AudioReader(), noise_files(options.noises)
    utterance_of = _utterances(data, lang, ali, np.array(weights))
    features = EncoderFeatures(data)
    encoder = load_encoder(features.encoder)
    rows_of = encoder.padded_rows if features.pads else encoder.rows
    recorded = Excerpts(noises, SAMPLE_RATE, varied=True) if noises else None
    with ExitStack() as stack:
        paths = (shard.ark(data.path / "data", index.stem) for index in cut_indexes(data, copy))
        rows, sources = (
            stack.enter_context(writing_ark(path, has_compressed_features(data))) for path in paths
        )
        for key in shard:
            if not (utterance := utterance_of(key)):
                continue
            rng = np.random.default_rng([options.seed, copy, zlib.crc32(key.encode())])
            samples = reader.resampled(data.spans[key], SAMPLE_RATE)
            length = round(options.length * num_frames(len(samples)))
            if not (edits := random_edits(utterance, length, options.cuts, rng)):
                continue
            samples = corrupted(edited_samples(samples, edits), options.conditions, recorded, rng).samples
            count = max(num_frames(len(samples)) // FRAMES_PER_ROW, 1)  # in rows
            bounds = offsets(len(edit.frames) for edit in edits)
            bounds = bounds[[0, -1]] if rng.random() < options.cuts.list_share else bounds
            bounds = FRAMES_PER_ROW * np.unique(np.rint(bounds * count / bounds[-1]).astype(int))
            frames = stretched(int32(np.rint(np.concatenate([edit.frames for edit in edits]))), bounds[-1])
            rows.write(key, _encoded(rows_of, samples, bounds))
            sources.write(key, frames)
    return {}


def make_cut_features(data: DataDir, lang: Lang, ali: Path, options: CutFeatureOptions, jobs: Jobs) -> None:
    (data.path / CUTS_TABLE).unlink(missing_ok=True)
    if not options.copies or not (features := EncoderFeatures(data)).encoder.can_run:
        return
    check_phones(ali, lang)
    weights = _phone_weights(data, lang, ali)
    for copy in range(1, options.copies + 1):
        jobs.map(f"encoding cut copy {copy}", data, _encode_cuts, lang.path, ali, weights, copy, options)
        for index in cut_indexes(data, copy):
            jobs.join(data.path / "data", index.stem, index)
    write_table(
        data.path / CUTS_TABLE,
        encoder_table(features.encoder, features.pads) | {"copies": str(options.copies)},
    )
    log.info(f"{data.path.name}: encoded {options.copies} cut version(s)")
