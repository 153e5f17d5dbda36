"""Forced alignment of a data folder."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import TypeVar

import numpy as np

from phonerec.base.arrays import Ints
from phonerec.base.errors import at, some
from phonerec.base.option import group, option
from phonerec.base.progress import log
from phonerec.features.frame_times import FrameClock
from phonerec.io import ledger
from phonerec.io.ark import writing_ark
from phonerec.io.atomic import copy, write_lines
from phonerec.io.data_dir import PHONE_TIMES, DataDir
from phonerec.io.npz import Arrays
from phonerec.kernels.types import Graph, Hmms
from phonerec.lang.lang_dir import Lang
from phonerec.models.gmm import Scores
from phonerec.models.transitions import Segments
from phonerec.models.tying import Tying
from phonerec.recipe.decoding.landmark_constraints import (
    LandmarkConstraints,
    LandmarkOptions,
    check_landmarks,
    report_relaxed,
)
from phonerec.runtime.jobs import Jobs, Shard, listed
from phonerec.search.alignment import best_alignment
from phonerec.search.context import in_context
from phonerec.search.forward_backward import Posteriors, forward_backward
from phonerec.search.given_times import alignment_within, given_segments, posteriors_within
from phonerec.search.graph import max_states, narrowed, transcript_graph, widened
from phonerec.workdir.acoustic import AcousticModel, check_phones, copy_phones
from phonerec.workdir.features import stage_2_options

T = TypeVar("T")

_MAX_UNPRUNED = 10_000_000  # frames x arcs, about a minute of speech; memory grows with the product


@dataclass(frozen=True)
class AlignOptions:
    beam: float = option(
        300.0, "in log-likelihood; an utterance that fails is tried with a far wider one", above=0
    )
    pause_probability: float = option(0.5, "of a pause between two words", above=0, below=1)
    prior_weight: float = option(
        1.0, "power of the prior that a network's posteriors are divided by", least=0
    )


@dataclass(frozen=True)
class GuidedAlignOptions(AlignOptions):
    guide: LandmarkOptions = group(LandmarkOptions())


class Aligner:
    """Aligns the utterances of a shard to their transcripts. `scores` are frames x pdfs.

    An utterance with phone times keeps those phones and their boundaries, unless `with_times` is false.
    """

    def __init__(
        self,
        shard: Shard,
        lang: Path,
        options: AlignOptions,
        tying: Tying | None = None,
        *,
        with_misfits: bool = False,
        with_times: bool = True,
    ) -> None:
        self._shard = shard
        self._options = options
        self._tying = tying
        self.lang = shard.keep(lang, lambda: Lang(lang))
        self.misfits = set() if with_misfits else shard.data.misfits()  # which are not aligned
        self.times = shard.data.phone_times if with_times else {}
        self._latest_graph: dict[str, Graph] = {}

    def _phone_graph(self, key: str) -> Graph:
        words = self.lang.transcript(self._shard.data, key)
        pause_probability = self._options.pause_probability if self.lang.has_optional_pause else 0.0
        return transcript_graph(words, self.lang.pause, pause_probability)

    def _graph(self, key: str) -> Graph:
        """The utterance's training graph. The shard keeps it without context, which depends on the tree."""
        if key not in self._latest_graph:
            name = self.lang.path, self._options.pause_probability, key
            kept = self._shard.keep(name, lambda: narrowed(self._phone_graph(key)))
            self._latest_graph = {key: in_context(widened(kept), self._tying)}
        return self._latest_graph[key]

    @cached_property
    def _clock(self) -> FrameClock:
        data = self._shard.data
        if not ledger.exists(data.path / "conf/mel.conf"):
            return FrameClock()
        return FrameClock(stage_2_options(data).frame_length / 1000)

    def segments(self, key: str, hmms: Hmms, num_frames: int) -> Segments | None:
        """The units and frames of an utterance that has `times`; None if its frames are too few."""
        ids = self.lang.phone_ids
        if unknown := [phone for _, _, phone in self.times[key] if phone not in ids]:
            problem = f"'{unknown[0]}' in '{key}' is no known phone. Add it, and run stage 1."
            raise at(self._shard.data.path / PHONE_TIMES, None, problem)
        times = [(start, end, ids[phone]) for start, end, phone in self.times[key]]
        pause = self.lang.pause if self.lang.has_optional_pause else 0
        segments = given_segments(times, pause, max_states(hmms), num_frames, self._clock)
        if segments is None or self._tying is None:
            return segments
        phones = np.pad(segments.symbol, 1)
        return segments._replace(symbol=self._tying.units_between(phones[:-2], phones[1:-1], phones[2:]))

    def _search(
        self,
        search: Callable[[Graph, Hmms, Scores, float], T | None],
        within: Callable[[Hmms, Scores, Segments], T],
        key: str,
        hmms: Hmms,
        scores: Scores,
    ) -> T | None:
        if not len(scores) or key in self.misfits:
            return None
        if key in self.times:
            segments = self.segments(key, hmms, len(scores))
            return None if segments is None else within(hmms, scores, segments)
        graph = self._graph(key)
        beam = self._options.beam
        retry_beam = math.inf if len(scores) * len(graph.unit) < _MAX_UNPRUNED else 10 * beam
        found = search(graph, hmms, scores, beam)
        return search(graph, hmms, scores, retry_beam) if found is None else found

    def viterbi(self, key: str, hmms: Hmms, scores: Scores) -> Ints | None:
        """A transition-id for each frame; None if the utterance cannot be aligned."""
        return self._search(best_alignment, alignment_within, key, hmms, scores)

    def posteriors(self, key: str, hmms: Hmms, scores: Scores) -> Posteriors | None:
        """State posteriors by forward-backward; None if the utterance cannot be aligned."""
        return self._search(forward_backward, posteriors_within, key, hmms, scores)


def report_unaligned(data: DataDir, failed: Sequence[str], folder: Path) -> None:
    """List the `failed` utterances in unaligned.txt, and warn of them. Raises InputError if all failed."""
    write_lines(folder / "unaligned.txt", failed)
    if len(failed) == len(data.ids):
        raise at(data.path, None, "no utterance is long enough for its transcript. Check wav.scp and text.")
    if failed:
        log.warning(
            f"{len(failed)} of {len(data.ids)} utterances of {data.path.name} cannot be aligned to their "
            f"transcripts, and are left out: {some(failed)} (all in {folder / 'unaligned.txt'})"
        )


def _align(shard: Shard, lang: Path, exp: Path, folder: Path, options: GuidedAlignOptions) -> Arrays:
    model = AcousticModel(exp, shard.data)
    aligner = Aligner(shard, lang, options, model.tying, with_times=not options.guide.landmarks)
    constraints = LandmarkConstraints(shard, aligner.lang, model.transitions, options.guide)
    failed = []
    with writing_ark(shard.ark(folder, "ali")) as ark:
        for key in shard:
            if key in aligner.misfits:
                continue
            scores = model.for_search(key, options.prior_weight)
            alignment = constraints.search(key, scores, partial(aligner.viterbi, key, model.hmms))
            if alignment is None:
                failed.append(key)
            else:
                ark.write(key, alignment)
    return {"failed": np.array(failed, str), **constraints.outcome()}


def write_alignments(
    data: DataDir, lang: Lang, exp: Path, folder: Path, options: AlignOptions, jobs: Jobs
) -> list[str]:
    """Write ali.scp into `folder`, and return the utterances that it lacks."""
    job_options = GuidedAlignOptions(**vars(options))  # plain options get no landmarks
    check_landmarks([data], lang, job_options.guide)
    results = jobs.map(f"aligning {data.path.name}", data, _align, lang.path, exp, folder, job_options)
    report_relaxed(folder.name, data, results)
    jobs.join(folder, "ali")
    return listed(results, "failed")


def align(data: DataDir, lang: Lang, exp: Path, ali: Path, options: AlignOptions, jobs: Jobs) -> None:
    """Write ali.scp into `ali`, with the model that gives its transition-ids their meaning."""
    check_phones(exp, lang)
    failed = write_alignments(data, lang, exp, ali, options, jobs)
    if ali != exp:
        copy(exp / "final.mdl", ali / "final.mdl")
        copy_phones(ali, lang)
    report_unaligned(data, failed, ali)
