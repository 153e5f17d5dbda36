"""Stage 15: relabelling the training speech with what was said, through the variants that rules allow.

The aligner is a network on filterbanks that sees a sixth of a second, too little to know the word. It is
trained on its own labels, in rounds. The first round draws the new phones at random, by the rules' priors.
"""

import zlib
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints, float32, int32, ranges
from phonerec.base.errors import at
from phonerec.base.option import group, option, training_seed
from phonerec.base.progress import log
from phonerec.features.frame_times import FrameClock
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.ark import writing_ark
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.sound import Sound
from phonerec.io.tables import write_tsv
from phonerec.lang.boundary_types import BoundaryTypes
from phonerec.lang.lang_dir import Lang
from phonerec.lang.rules import Token
from phonerec.lang.state_attributes import STATES
from phonerec.models.refiner import shipped_refiner
from phonerec.models.stc import scaled_likelihoods
from phonerec.models.tdnn import STRIDE, Tdnn
from phonerec.models.transitions import Segments, Transitions, monophone_transitions
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.decoding.align import Aligner, AlignOptions, report_unaligned
from phonerec.recipe.nnet.phone_networks import labelled
from phonerec.recipe.nnet.train_tdnn import dev_sample, write_hmms
from phonerec.recipe.nnet.training_jobs import NetworkTraining, TrainingJob, train_share
from phonerec.recognizer.refinement import Limits, Refining, refine
from phonerec.runtime.jobs import Jobs, Shard, listed, summed
from phonerec.runtime.records import scratch_folder
from phonerec.runtime.step import ConfDirs
from phonerec.search.boundaries import PhoneTimes
from phonerec.search.given_times import alignment_within, given_segments
from phonerec.search.variants import VariantGraph
from phonerec.training.augment import MaskOptions
from phonerec.training.blocks import ParallelOptions
from phonerec.training.criterion import Criterion, of_heads
from phonerec.training.network import frame_error, log_priors
from phonerec.training.tdnn import TdnnTrainingOptions, chunk_task
from phonerec.training.trainer import Task
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.features import Features, InputOptions, stage_2_options
from phonerec.workdir.frame_labels import NARROW, NO_STRESS, STRESS, FrameLabels, has_narrow_labels
from phonerec.workdir.narrow_lang import NarrowLang

_INPUTS = InputOptions("fbank", delta_order=0)
# No frames are masked, since it would have to guess them from their context.
_TRAINING = TdnnTrainingOptions(
    dropout=0.03, masks=MaskOptions(band_masks=1, band_mask_width=3, time_masks=0)
)
_NETWORK = "short_context.npz"


@dataclass(frozen=True)
class VariantOptions:
    rules: str = option("none", "NAME of a table rules/NAME.txt in a conf folder; none leaves the step out")
    rounds: int = option(4, "of training and realigning", least=1, most=20)
    width: int = option(256, "channels of each layer of the aligning network", least=2)
    dilations: tuple[int, ...] = option(
        (1,), "one for each residual layer, in steps of three frames", least=1
    )
    prior_weight: float = option(1.0, "power of the prior that its posteriors are divided by", least=0)
    acoustic_scale: float = option(0.4, "of its scores, beside the rules' priors", above=0)
    least_rating: float = option(1.5, "it learns nothing from phones that are rated lower", least=0, most=2)
    loud_pause: float = option(15.0, "nor from pauses within so many dB of the loudest speech", least=0)
    seed: int = training_seed("for first weights, batches, dropout and the first round's variants")
    epochs: int = option(2, "of training in each round", least=1)
    batch_size: int = option(5120, "frames in each minibatch", least=1)
    parallel: ParallelOptions = group(ParallelOptions())


def _transitions(lang: Lang) -> Transitions:
    """A self-loop is as likely as a step on, so that a variant gains nothing by having fewer phones."""
    transitions = monophone_transitions(len(lang.phone_ids), STATES)
    return transitions.updated(np.full(len(transitions), 100.0))


def _sizes(lang: Lang, narrow: Lang) -> list[int]:
    return [STATES * len(one.phone_ids) for one in (lang, narrow)]


def _task(train: DataDir, lang: Lang, narrow: Lang, ali: Path, options: VariantOptions) -> Task:
    """Until there are narrow labels, both heads learn the dictionary's."""
    features = Features(train, _INPUTS)
    labels = FrameLabels(train, lang, ali, STATES, options.least_rating, options.loud_pause)
    columns = [0, int(has_narrow_labels(ali))]
    loss = partial(of_heads, list(map(Criterion.of_frames, _sizes(lang, narrow))))
    keys = labelled(train, features, alignments_of(ali, train)).keys
    training = replace(
        _TRAINING, epochs=options.epochs, batch_size=options.batch_size, parallel=options.parallel
    )
    return chunk_task(keys, lambda key, _: (features(key), labels(key)[:, columns]), loss, training)


def _train(shard: Shard, block: Path, lang: Path, narrow: Path, ali: Path, options: VariantOptions) -> Arrays:
    return train_share(shard, block, _task(shard.data, Lang(lang), Lang(narrow), ali, options))


class _Relabeller:
    """Aligns the dictionary's phones, and then the variants of those that it has found."""

    def __init__(self, shard: Shard, lang: Path, exp: Path, number: int, options: VariantOptions) -> None:
        self._data, self._options, self._number = shard.data, options, number
        self._aligner, self.narrow = Aligner(shard, lang, AlignOptions()), NarrowLang(exp / NARROW)
        self._features, self._network = Features(shard.data, _INPUTS), Tdnn.load(exp / _NETWORK)
        langs = self._aligner.lang, self.narrow
        self._heads, self._transitions = (
            self._network.head.split(_sizes(*langs)),
            list(map(_transitions, langs)),
        )
        if number == 1:
            parents = int32(self.narrow.parents(self._aligner.lang))
            self._heads[1] = self._heads[0].with_states(ranges(STATES * (parents - 1), 0 * parents + STATES))
        self._clock, self._reader = FrameClock(stage_2_options(shard.data).frame_length / 1000), AudioReader()
        attributes = [self.narrow.attributes.of_phone.get(name, ()) for name in self.narrow.phones.names]
        self._refining = Refining(shipped_refiner(), BoundaryTypes.of(self.narrow.ipa, attributes))

    def _refined(self, sound: Sound, segments: Segments) -> Segments:
        pause, clock = self.narrow.pause, self._clock
        phones = PhoneTimes(segments.symbol, *map(clock.starts, segments[1:])).only(segments.symbol != pause)
        phone, start, end = refine(
            self._refining, sound, phones, Limits.within(phones, 0, sound.seconds)
        ).phones
        times = list(zip(start.tolist(), end.tolist(), phone.tolist(), strict=True))
        return given_segments(times, pause, STATES, int(segments.end[-1]), clock) or segments

    def _stresses(self, tokens: list[Token], segments: Segments) -> Ints:
        """Of each frame. The dictionary's stress of a function word says little of how it was spoken."""
        pause, is_weak = self.narrow.pause, self.narrow.rules.is_function_word
        of_segment = np.full(len(segments.symbol), NO_STRESS)
        of_segment[segments.symbol != pause] = [
            NO_STRESS if token.stress is None or is_weak(token.word) else token.stress
            for token in tokens
            if token.phone != pause
        ]
        return int32(np.repeat(of_segment, segments.end - segments.start))

    def __call__(self, key: str) -> tuple[list[Ints], list[tuple[str, bool]]] | None:
        """The two alignments and the stresses; and each site's rule, with whether it has applied."""
        options, pause = self._options, self.narrow.pause
        outputs = zip(self._network.scores(self._features(key), self._heads), self._heads, strict=True)
        scores = [scaled_likelihoods(one, head.log_priors, options.prior_weight) for one, head in outputs]
        hmms = [transitions.hmms for transitions in self._transitions]
        if (ids := self._aligner.viterbi(key, hmms[0], scores[0])) is None:
            return None
        broad = self._transitions[0].segments(ids)
        speech = np.flatnonzero(broad.symbol != pause)
        phones = broad.symbol[speech[0] : speech[-1] + 1].tolist() if len(speech) else [pause]
        tokens = self.narrow.tokens(self._data, key, phones)
        sites = self.narrow.rules.sites(tokens)
        rng = np.random.default_rng([options.seed, zlib.crc32(key.encode())])
        noise = rng.logistic(size=len(sites)) * (self._number == 1)
        if not (
            spoken := VariantGraph(phones, sites, pause, hmms[1], options.acoustic_scale, noise).best(
                scores[1]
            )
        ):
            return None
        segments = [broad, spoken.segments]
        if self._number == options.rounds and key not in self._aligner.times:
            sound = Sound([self._reader.resampled(self._data.spans[key], SAMPLE_RATE)], SAMPLE_RATE)
            segments = [self._refined(sound, one) for one in segments]
        labels = [*map(alignment_within, hmms, scores, segments), self._stresses(tokens, segments[0])]
        applied = set(compress((site[:3] for site in sites), spoken.is_applied))
        return labels, [(site[2], site in applied) for site in {site[:3] for site in sites}]


def _relabel(
    shard: Shard, lang: Path, exp: Path, folders: list[Path], number: int, options: VariantOptions
) -> Arrays:
    """Job: write the two alignments and the stresses into the three `folders`."""
    relabel, failed = _Relabeller(shard, lang, exp, number, options), []
    misfits = shard.data.misfits()
    counts = {name: np.zeros(2, int) for name in relabel.narrow.rules.names}
    with ExitStack() as stack:
        paths = map(shard.ark, folders, ("ali", "ali", STRESS))
        arks = [stack.enter_context(writing_ark(path)) for path in paths]
        for key in shard:
            if found := relabel(key):
                for ark, labels in zip(arks, found[0], strict=True):
                    ark.write(key, labels)
                for rule, is_applied in found[1]:
                    counts[rule] += 1, is_applied
            elif key not in misfits:
                failed.append(key)
    return {"failed": np.array(failed, str), "counts": np.reshape(list(counts.values()), (-1, 2))}


def _with_priors(network: Tdnn, train: DataDir, ali: Path, sizes: list[int]) -> Tdnn:
    folders = ali, ali / NARROW if has_narrow_labels(ali) else ali
    examples = (
        labelled(train, Features(train, _INPUTS), alignments_of(one, train), STATES) for one in folders
    )
    return network.with_head(
        network.head._replace(log_priors=np.hstack(list(map(log_priors, examples, sizes))))
    )


def align_variants(
    train: DataDir,
    dev: DataDir,
    lang: Lang,
    ali: Path,
    exp: Path,
    options: VariantOptions,
    conf_dirs: ConfDirs,
    jobs: Jobs,
) -> None:
    (exp / NARROW / "ali.scp").unlink(missing_ok=True)
    if options.rules == "none":
        return
    check_phones(ali, lang)
    if not lang.has_optional_pause:
        raise at(lang.path, None, "scores its silence, so rules find no pauses in it. Set --rules to none.")
    table = attribute_tables(conf_dirs, options.rules, "rules", "--rules")[0]
    tables = (attribute_tables(conf_dirs, "auto", kind) for kind in ("ipa", "attributes"))
    narrow = NarrowLang.write(exp / NARROW, lang, table, *tables)
    sizes, rng = _sizes(lang, narrow), np.random.default_rng(options.seed)
    dev_examples = dev_sample(dev, Features(dev, _INPUTS), ali, STATES)
    bands = dev_examples.frames(dev_examples.keys[0]).shape[1]
    network = Tdnn.initial(bands, options.width, options.dilations, float32(np.zeros(sum(sizes))), 0, rng)

    def dev_score(frames: Floats) -> Floats:
        return network.scores(frames, network.head.split(sizes)[:1])[0]

    def relabel(data: DataDir, folder: Path, number: int) -> Ints:
        """Returns each rule's sites, and how many of them it has applied at."""
        inner = "" if data is train else f"ali_{data.path.name}"
        folders = [folder / inner, folder / NARROW / inner, folder / inner]
        results = jobs.map(
            f"relabelling {data.path.name}", data, _relabel, lang.path, exp, folders, number, options
        )
        for one, name in zip(folders, ("ali", "ali", STRESS), strict=True):
            jobs.join(one, name)
        for one, own in zip(folders, (lang, narrow), strict=False):
            write_hmms(_transitions(own), own, one)
        report_unaligned(data, listed(results, "failed"), folders[0])
        return summed(results, "counts")

    with scratch_folder(exp) as scratch:
        for number in range(1, options.rounds + 1):
            network = _with_priors(network, train, ali, sizes)
            job = TrainingJob(_train, (lang.path, narrow.path, ali, options))
            task, dev_error = (
                _task(train, lang, narrow, ali, options),
                partial(frame_error, dev_score, dev_examples),
            )
            NetworkTraining(train, scratch, jobs, job).fit(f"round {number}", network, task, dev_error, rng)
            replace(network, phases=STRIDE).save(exp / _NETWORK)
            ali = exp if number == options.rounds else scratch / f"labels_{number}"
            rows = [
                (name, *row)
                for name, row in zip(narrow.rules.names, relabel(train, ali, number).tolist(), strict=True)
            ]
            log.info(
                ", ".join(f"{name} {100 * applied / sites:.0f} %" for name, sites, applied in rows if sites)
            )
        relabel(dev, exp, options.rounds)
    write_tsv(exp / "rules.tsv", [("rule", "sites", "applied"), *rows])
