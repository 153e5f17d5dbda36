"""Stage 16: a rater of pronunciation, trained on listeners' ratings and added to a packed model."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Floats, Ints, float32, int32
from phonerec.base.errors import at
from phonerec.base.option import group, option, training_seed
from phonerec.base.progress import log
from phonerec.io.atomic import write_lines
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir, by_speaker
from phonerec.io.npz import Arrays, nest, read_arrays, write_arrays
from phonerec.io.ratings import BEST_RATING, RATINGS
from phonerec.io.sound import Sound
from phonerec.io.tables import write_tsv
from phonerec.lang.lang_dir import word_boundaries
from phonerec.models.network import Network
from phonerec.models.rater import PhoneScores, Rater, rater_inputs
from phonerec.recognizer.align.forced import Passage, align
from phonerec.recognizer.files import FILE, NETWORK_OF
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.packed_file import read_packed, write_packed
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.runtime.records import scratch_folder
from phonerec.scoring.ratings import Rated, correlation, interval, mean_squared_error, pooled, roc_area
from phonerec.search.lenient import Slot
from phonerec.training.rater import RaterTrainingOptions, principal_components, swapped, train_rating_network
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.encoder_features import EncoderFeatures
from phonerec.workdir.rated_speech import RatedUtterance, held_out_from, rated_utterances
from phonerec.workdir.results import Result, write_results

_SAMPLE_UTTERANCES = 200  # for the principal components
_LEAST_SPEAKERS = 5
_MEASURES = {"pearson_r": correlation, "roc_area": roc_area, "mean_squared_error": mean_squared_error}


@dataclass(frozen=True)
class RaterOptions:
    dimensions: int = option(48, "principal components of the encoder's vectors that it reads", least=1)
    native_utterances: int = option(0, "unrated ones of train that it takes for well spoken", least=0)
    swapped_share: float = option(
        0.04, "of their phones, written as a near one that was not said", least=0, most=1
    )
    swapped_rating: float = option(0.6, "the rating that it learns for those", least=0, most=2)
    seed: int = training_seed("for first weights, batches and dropout")
    training: RaterTrainingOptions = group(RaterTrainingOptions())


class _Example(NamedTuple):
    """A rated utterance, and the scores of its phones. Those of a word that was not spoken have none."""

    rated: RatedUtterance
    scores: PhoneScores

    @property
    def rows(self) -> Ints:
        """The index of each scored phone among the rated ones."""
        word = self.scores.word
        return self.rated.word_starts[word] + np.arange(len(word)) - np.searchsorted(word, word)

    def with_all_phones(self, ratings: Floats) -> Rated:
        """`ratings` are those of the scored phones. The others get 0, as their words do from `align`."""
        filled = np.zeros_like(self.rated.ratings)
        filled[self.rows] = ratings
        return Rated(self.rated.ratings, filled)


def _scores(model: PackedModel, sound: Sound, rated: RatedUtterance) -> PhoneScores | None:
    """As `phonerec align` would give them to the rater."""
    (aligned,) = align(model, sound, [Passage([Slot.of((word,)) for word in rated.words])])
    return aligned.assessment.scores if aligned.assessment and len(aligned.assessment.scores.phone) else None


def _with_errors(
    model: PackedModel, text: str, aligned: Ints, options: RaterOptions, rng: np.random.Generator
) -> RatedUtterance | None:
    """The `aligned` phones, rated as right but for a few `swapped` ones. None if a word is unknown."""
    vocabulary, phones = model.vocabulary, aligned[aligned != model.vocabulary.pause]
    entries = filter(None, map(vocabulary.dictionary(guess=False).find, text.split()))
    words = [
        tuple(tuple(map(vocabulary.phone_ids.__getitem__, one)) for one in entry.pronunciations)
        for entry in entries
    ]
    if not (len(phones) and (starts := word_boundaries(phones.tolist(), words))):
        return None
    written = swapped(phones, model.phone_attributes, model.phones.speech, options.swapped_share, rng)
    ratings = np.where(written == phones, BEST_RATING, options.swapped_rating)
    return RatedUtterance(written, float32(ratings), int32(starts))


def _score_phones(shard: Shard, file: Path, ali: Path, natives: list[str], options: RaterOptions) -> Arrays:
    """Job: the ratings and scores of each rated utterance, and of the `natives` with errors put in."""
    model, reader, data, wanted = read_packed(file), AudioReader(), shard.data, set(natives)
    of_listeners, arrays = rated_utterances(data, model.vocabulary), Arrays()
    alignments = alignments_of(ali, data) if natives else None
    for key in shard:
        rated = of_listeners.get(key)
        if alignments and key in wanted:
            rng = np.random.default_rng([options.seed, zlib.crc32(key.encode())])
            rated = _with_errors(model, data.text[key], alignments.segments(key).symbol, options, rng)
        if rated and (scores := _scores(model, reader.recording(data.spans[key], model.sample_rate), rated)):
            arrays |= nest(key, scores._asdict() | rated._asdict())
    return arrays


def _examples(
    data: DataDir, draft: Path, system: Path, natives: list[str], options: RaterOptions, jobs: Jobs
) -> dict[str, _Example]:
    title = f"aligning the rated phones of {data.path.name}"
    arrays = merged(jobs.map(title, data, _score_phones, draft, system, natives, options))
    return {
        key: _Example(
            RatedUtterance._make(arrays[f"{key}.{name}"] for name in RatedUtterance._fields),
            PhoneScores._make(arrays[f"{key}.{name}"] for name in PhoneScores._fields),
        )
        for key in [*data.ratings, *natives]
        if f"{key}.phone" in arrays
    }


def _natives(train: DataDir, system: Path, count: int) -> list[str]:
    """Up to `count` aligned utterances without ratings, evenly spaced."""
    if not count:
        return []
    aligned = alignments_of(system, train).index
    keys = [key for key in train.ids if key not in train.ratings and key in aligned]
    return keys[:: len(keys) // count + 1]


def _train_rater(shard: Shard, phones: Path, options: RaterOptions) -> Arrays:
    """Job: train the network of the job's number, on all the rated phones in the file `phones`."""
    rng = np.random.default_rng(options.seed).spawn(shard.number)[-1]
    arrays = read_arrays(phones)
    inputs, ratings, is_seen = arrays["inputs"], arrays["ratings"], arrays["is_seen"]
    return train_rating_network(inputs, ratings, is_seen, options.training, rng).to_arrays()


def _fit(
    rater: Rater,
    train: DataDir,
    examples: dict[str, _Example],
    held_out: set[str],
    exp: Path,
    options: RaterOptions,
    jobs: Jobs,
) -> Rater:
    inputs = np.concatenate([rater_inputs(one.scores, rater.attributes) for one in examples.values()])
    ratings = np.concatenate([one.rated.ratings[one.rows] for one in examples.values()])
    is_seen = np.concatenate([np.full(len(one.rows), key not in held_out) for key, one in examples.items()])
    with scratch_folder(exp) as scratch:
        phones = scratch / f"phones_{inputs.shape[1]}.npz"  # the control has fewer inputs
        write_arrays(phones, {"inputs": inputs, "ratings": ratings, "is_seen": is_seen})
        results = jobs.map_split(options.training.networks, "rater", train, _train_rater, phones, options)
    return replace(rater, networks=tuple(map(Network.from_arrays, results)))


def _projection(model: PackedModel, file: Path, train: DataDir, dimensions: int) -> Floats:
    if not (network := model.acoustics.pretrained):
        raise at(file, None, "is not built on an encoder, which the rater reads. Name a system of stage 15.")
    features, keys = EncoderFeatures(train), list(train.ratings)
    sample = [features.frames(network, key)[::4] for key in keys[:: len(keys) // _SAMPLE_UTTERANCES + 1]]
    return principal_components(np.concatenate(sample)[:, : network.tdnn.pooled], dimensions)


def _ratings(
    data: DataDir, model: PackedModel, examples: dict[str, _Example], rate: Callable[[PhoneScores], Array]
) -> dict[str, Rated]:
    """Of every rated utterance. One of which no word was found is rated 0 throughout."""
    return {
        key: examples[key].with_all_phones(rate(examples[key].scores))
        if key in examples
        else Rated(rated.ratings, np.zeros_like(rated.ratings))
        for key, rated in rated_utterances(data, model.vocabulary).items()
    }


def _groups(data: DataDir, ratings: dict[str, Rated]) -> list[Rated]:
    """What an interval resamples: speakers or, if there are few, utterances."""
    speakers = by_speaker(data.speakers, ratings)
    if len(speakers) < _LEAST_SPEAKERS:
        return list(ratings.values())
    return [pooled([ratings[key] for key in keys]) for keys in speakers.values()]


def _results(name: str, data: DataDir, ratings: dict[str, Rated], control: dict[str, Rated]) -> list[Result]:
    """The measures of `ratings`, and the gain in correlation over `control`; all in hundredths."""
    system, baseline = _groups(data, ratings), _groups(data, control)
    figures = {
        metric: (measure(pooled(system)), *interval(measure, system)) for metric, measure in _MEASURES.items()
    }
    gain = correlation(pooled(system)) - correlation(pooled(baseline))
    figures["r_from_attributes"] = gain, *interval(correlation, system, baseline)
    results = []
    for metric, (value, low, high) in figures.items():
        results.append(Result(name, data.path.name, metric, 100 * value, 100 * low, 100 * high))
        log.info(f"{name}, {data.path.name}: {metric} {value:.3f}; 95% interval {low:.3f} to {high:.3f}")
    return results


def _write_ratings(path: Path, data: DataDir, ratings: dict[str, Rated]) -> None:
    rows: list[tuple[object, ...]] = [("utterance", "word", "phone", "listeners", "rater")]
    for key, words in data.ratings.items():
        phones = [(number, *rated) for number, word in enumerate(words, 1) for rated in word]
        rows += [(key, *row, rating) for row, rating in zip(phones, ratings[key].rater.tolist(), strict=True)]
    write_tsv(path, rows)


def train_rater(
    train: DataDir, dev: DataDir, test: DataDir, system: Path, exp: Path, options: RaterOptions, jobs: Jobs
) -> None:
    """Write the system's model.npz with a rater into `exp`, and score it on a rated dev and test."""
    if not train.ratings:
        raise at(
            train.path / RATINGS, None, "rates no utterance. docs/use/feedback.md says how to give ratings."
        )
    model, held_out = read_packed(system / FILE), held_out_from(system)
    untrained = Rater(_projection(model, system / FILE, train, options.dimensions), model.phone_attributes)
    sets = [data for data in dict.fromkeys([dev, test]) if data.ratings]
    with scratch_folder(exp) as scratch:
        write_packed(replace(model, rater=untrained), scratch / "draft.npz")
        natives = _natives(train, system, options.native_utterances)
        examples, *scored = (
            _examples(data, scratch / "draft.npz", system, natives * (data is train), options, jobs)
            for data in (train, *sets)
        )
    held_out |= set(natives)  # or the rater would learn their lesson only for speech that was trained on
    if examples.keys().isdisjoint(train.ratings):
        raise at(train.path / RATINGS, None, "no rated word was found in its audio. Check the utterance ids.")
    rater = _fit(untrained, train, examples, held_out, exp, options, jobs)
    write_packed(replace(model, rater=rater), exp / FILE)
    write_lines(exp / NETWORK_OF, [system.absolute().name])
    num_phones = sum(len(example.rows) for example in examples.values())
    log.info(f"{exp / FILE}: its rater has learnt from {num_phones} phones")

    results = []
    if sets:
        without_attributes = replace(untrained, attributes=untrained.attributes[:, :0])
        control = _fit(without_attributes, train, examples, held_out, exp, options, jobs)
        for data, of_set in zip(sets, scored, strict=True):
            ratings, of_control = (_ratings(data, model, of_set, one.rate) for one in (rater, control))
            _write_ratings(exp / f"ratings_{data.path.name}.tsv", data, ratings)
            results += _results(exp.absolute().name, data, ratings, of_control)
    write_results(exp, results)
