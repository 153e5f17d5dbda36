"""The second pass of a narrow alignment: from the dictionary's phones to those that were spoken."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.io.sound import Sound
from phonerec.lang import rules
from phonerec.models.stc import scaled_likelihoods
from phonerec.recognizer.chunks import in_threads
from phonerec.recognizer.packed import PHONES, PackedModel
from phonerec.recognizer.refinement import Limits, refine
from phonerec.recognizer.results import AlignedPhone, AlignedWord, Site
from phonerec.search.boundaries import PhoneTimes
from phonerec.search.variants import NO_SITE, Spoken, VariantGraph

_ACOUSTIC_SCALE = 0.3
_NO_LANDMARKS = {"burst": None, "voicing": None, "vot": None, "voiced_share": None}


class Written(NamedTuple):
    """A phone of the dictionary, as the first pass has aligned it."""

    token: rules.Token
    result: AlignedPhone
    frames: tuple[int, int]
    word: int  # the index of its word
    interval: object  # of the transcript. No boundary moves between two


class _Stretch(NamedTuple):
    """Phones without a pause between them, and the variant of them that was spoken."""

    written: Sequence[Written]
    sites: list[rules.Site]
    probabilities: Floats
    spoken: Spoken  # without pauses
    times: PhoneTimes
    goodness: Floats


def _stretches(written: Sequence[Written]) -> Iterator[Sequence[Written]]:
    first = 0
    for index, one in enumerate(written[1:], 1):
        before = written[index - 1]
        if one.frames[0] > before.frames[1] or one.interval != before.interval:
            yield written[first:index]
            first = index
    if written:
        yield written[first:]


class Narrowing:
    """`model` has the narrow phones. `log_posteriors` are its network's for all of `sound`, frames x pdfs."""

    def __init__(
        self,
        model: PackedModel,
        table: rules.Rules,
        labels: Sequence[str],
        sound: Sound,
        log_posteriors: Floats,
        threads: int,
    ) -> None:
        self._model, self._rules, self._labels = model, table, labels
        self._sound, self._log_posteriors, self._threads = sound, log_posteriors, threads
        self._takes_stress = model.is_vowel & ~model.is_new_phone

    def _search(self, written: Sequence[Written]) -> _Stretch:
        model, tokens = self._model, [one.token for one in written]
        frames = int32([written[0].frames[0], *(one.frames[1] for one in written)])
        log_posteriors = self._log_posteriors[frames[0] : frames[-1]]
        scores = scaled_likelihoods(log_posteriors, model.log_priors, model.tasks[PHONES].prior_weight)
        sites, pause = self._rules.sites(tokens), model.vocabulary.pause
        graph = VariantGraph(
            [token.phone for token in tokens], sites, pause, model.transitions.hmms, _ACOUSTIC_SCALE
        )
        spoken = graph.best(scores)
        assert spoken, "the first pass has found frames enough for the dictionary's phones"
        spoken = spoken.without(pause)
        phone, start, end = spoken.segments
        sums = np.cumsum(np.pad(model.phone_posteriors(log_posteriors), [(1, 0), (1, 0)]), axis=0)
        # A boundary that has not moved keeps its refined time.
        seconds = [written[0].result.start, *(one.result.end for one in written)]
        times = PhoneTimes(phone, *(np.interp(edges + frames[0], frames, seconds) for edges in (start, end)))
        goodness = ((sums[end, phone] - sums[start, phone]) / (end - start)).clip(0, 1)
        return _Stretch(written, sites, graph.posteriors(scores), spoken, times, goodness)

    def _refined(self, stretches: Sequence[_Stretch]) -> Iterator[dict[str, float | None]]:
        """Each spoken phone's times and landmarks. A stretch stays where the first pass has put it."""
        phones = PhoneTimes(*map(np.concatenate, zip(*(one.times for one in stretches), strict=True)))
        edges = [(one.written[0].result.start, one.written[-1].result.end) for one in stretches]
        bounds = np.repeat(edges, [len(one.goodness) for one in stretches], axis=0)
        limits = Limits.within(phones, *bounds.T)
        limits.pin(phones, np.column_stack(phones[1:]) == bounds)
        (_, start, end), stops = refine(self._model.refining, self._sound, phones, limits, self._threads)
        for row, times in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
            yield {"start": times[0], "end": times[1]} | _NO_LANDMARKS | stops.of(row)

    def _phone(self, stretch: _Stretch, row: int) -> tuple[int, AlignedPhone]:
        """Its word's index, and the result of the dictionary's phone, changed if a rule has applied."""
        phone, position, site = (int(column[row]) for column in (stretch.times.phone, *stretch.spoken[1:3]))
        _, result, _, word, _ = stretch.written[min(position, len(stretch.written) - 1)]
        goodness, label = float(stretch.goodness[row]), self._labels[phone]
        if site == NO_SITE:
            return word, replace(
                result,
                goodness=goodness,
                is_left_out=False,
                heard=result.label if result.is_left_out else result.heard,
            )
        stress, heard_stress = (
            (result.stress or 0, result.heard_stress) if self._takes_stress[phone] else (None, None)
        )
        return word, AlignedPhone(
            *(label, 0.0, 0.0, goodness, label, (), (), result.speaker, result.rating),
            stress=stress,
            heard_stress=heard_stress,
            rule=stretch.sites[site].rule,
        )

    def _sites(
        self, stretch: _Stretch, phones: Sequence[AlignedPhone], words: Sequence[AlignedWord]
    ) -> Iterator[tuple[int, range, Site]]:
        """Each with its first place among the dictionary's phones, and its rows among the spoken `phones`.

        A rule's several outcomes at one place are one site, which names the applied or the likeliest.
        """
        sites, spoken, written = stretch.sites, stretch.spoken, stretch.written
        is_inserted = [
            site != NO_SITE and sites[site].first == sites[site].past for site in spoken.site.tolist()
        ]
        # Insertions lie between the dictionary's phones.
        places: Ints = 2 * spoken.position + ~np.array(is_inserted, bool)
        edges = [*(phone.start for phone in phones), phones[-1].end if phones else written[0].result.start]
        order = sorted(range(len(sites)), key=lambda index: sites[index][:3])
        for (first, past, rule), group in groupby(order, key=lambda index: sites[index][:3]):
            indices = list(group)
            best = max(indices, key=lambda index: (spoken.is_applied[index], stretch.probabilities[index]))
            rows = np.searchsorted(places, [2 * first + (past > first), 2 * past + (past == first)])
            word = words[written[min(first, len(written) - 1)].word]
            site = Site(
                rule,
                word.label,
                " ".join(one.result.label for one in written[first:past]),
                " ".join(self._labels[phone] for phone in sites[best].phones),
                edges[rows[0]],
                edges[rows[1]],
                min(float(stretch.probabilities[indices].sum()), 1.0),
                bool(spoken.is_applied[best]),
                word.speaker,
            )
            yield first, range(*rows), site

    def __call__(
        self, words: Sequence[AlignedWord], written: Sequence[Written]
    ) -> tuple[list[AlignedWord], list[Site]]:
        """A passage's `words` with the phones as spoken, and the sites in them."""
        stretches = list(in_threads(self._search, list(_stretches(written)), self._threads))
        if not stretches:
            return list(words), []
        spoken: dict[int, list[AlignedPhone]] = {one.word: [] for one in written}
        left_out: dict[int, list[AlignedPhone]] = {word: [] for word in spoken}
        sites, times = [], self._refined(stretches)
        for stretch in stretches:
            pairs = [self._phone(stretch, row) for row in range(len(stretch.goodness))]
            phones = [replace(phone, **next(times)) for _, phone in pairs]  # type: ignore[arg-type]
            placed = list(self._sites(stretch, phones, words))
            sites += [site for _, _, site in placed]
            placed.sort(key=lambda entry: (entry[2].is_applied, entry[2].probability))  # the last one counts
            of_row = {row: site for _, rows, site in placed for row in rows}
            of_deleted = {first: site for first, _, site in placed if not site.variant}
            for row, (word, _) in enumerate(pairs):
                spoken[word].append(replace(phones[row], site=of_row.get(row)))
            for site, is_applied in zip(stretch.sites, stretch.spoken.is_applied, strict=True):
                if is_applied and not site.phones:
                    one, row = (
                        stretch.written[site.first],
                        int(np.searchsorted(stretch.spoken.position, site.first)),
                    )
                    time = phones[row - 1].end if row else stretch.written[0].result.start
                    deleted = replace(one.result.unspoken(time), rule=site.rule, site=of_deleted[site.first])
                    left_out[one.word].append(deleted)
        narrow = list(words)
        for word, phones in spoken.items():
            start, end = (phones[0].start, phones[-1].end) if phones else (left_out[word][0].start,) * 2
            goodness = sum(phone.goodness for phone in phones) / max(len(phones), 1)
            narrow[word] = replace(
                words[word],
                start=start,
                end=end,
                goodness=goodness,
                phones=tuple(phones),
                unspoken=tuple(left_out[word]),
            )
        return narrow, sites
