"""An alignment's arrays as the objects that a caller gets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress, groupby, pairwise
from textwrap import shorten

import numpy as np

from phonerec.base.arrays import Ints, offsets
from phonerec.io.sound import Sound
from phonerec.lang.rules import Rules, tokens_of_word
from phonerec.lang.spelling import folded
from phonerec.lang.stress import Stresses, word_stresses, written_stresses
from phonerec.recognizer.align.feedback import PhoneFeedback
from phonerec.recognizer.align.forced import Aligned, Interval, NarrowScores, Passage, align
from phonerec.recognizer.align.mismatches import mismatches, word_spans
from phonerec.recognizer.align.narrow import Narrowing, Written
from phonerec.recognizer.align.transcript import Item, Transcript, Utterance
from phonerec.recognizer.chunks import Chunk
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.results import AlignedPhone, AlignedWord, Alignment, Mark, Mismatch, Site
from phonerec.search.lenient import INSERTED, TimedPhones
from phonerec.transcripts.annotations import Kind
from phonerec.transcripts.dictionary import Entry, same_word
from phonerec.transcripts.normaliser import Reading, Token

UNKNOWN_SPEECH = "spn"  # the label of its one phone, as in Kaldi


def _chosen_reading(token: Token, entries: Ints) -> tuple[Reading, int]:
    """The reading that has these entries, or the first; and the index of its first entry among all."""
    first = 0
    for reading in token.readings:
        if not len(entries) or entries[0] < first + len(reading):
            return reading, first
        first += len(reading)
    return (), 0


def _main_items(items: Sequence[Item]) -> Iterator[int]:
    """The indices of all but those that follow an item as its `maybe_spoken`."""
    index = 0
    while index < len(items):
        yield index
        index += 1 + len(items[index].token.maybe_spoken)


def _as_written(phone: AlignedPhone, label: str) -> AlignedPhone:
    return replace(phone, label=label, heard=label if phone.heard == phone.label else phone.heard)


class _Collector:
    """Gathers the results of a transcript's passages, which come in their order."""

    def __init__(
        self, model: PackedModel, names: Sequence[str], has_words: bool, narrowing: Narrowing | None
    ) -> None:
        self._narrowing = narrowing
        self._model, self._names, self._pause = model, names, model.vocabulary.pause
        self._has_words, self._has_stress = has_words, model.vocabulary.is_english
        self._label = ""  # the latest speaker's label in the text
        self.words: list[AlignedWord] = []
        self.sites: list[Site] = []
        self.marks: list[Mark] = []
        self.mismatches: list[Mismatch] = []
        self.warnings: list[str] = []
        self.guessed: dict[tuple[str, str], None] = {}

    def _note_guess(self, entry: Entry, phones: Ints) -> None:
        """With the phones that it was aligned to; with its first guess if it was not spoken."""
        names = [self._model.phones.names[phone] for phone in phones.tolist()] or entry.pronunciations[0]
        self.guessed[entry.word, " ".join(names)] = None

    def _stresses(self, item: Item, reading: Reading, phones: Ints, entries: Ints) -> Stresses:
        """For a word's aligned `phones`, each of which belongs to one of the `entries` of its reading."""
        vocabulary, names = self._model.vocabulary, [self._model.phones.names[p] for p in phones.tolist()]
        if not self._has_stress or not (reading or item.stresses or self._has_words):
            return (None,) * len(names)
        if not reading:  # it was given as phones
            return item.stresses or word_stresses("", tuple(names))
        stresses: Stresses = ()
        for index, entry in enumerate(reading):
            spoken = tuple(compress(names, (entries == index).tolist()))
            variants = entry.pronunciations if entry.is_own else ()
            written = (written_stresses(one) for one in variants if vocabulary.pronunciation(one) == spoken)
            stresses += next(filter(None, written), ()) or word_stresses(folded(entry.word), spoken)
        return stresses

    def _word(
        self, item: Item, aligned: Aligned, feedback: PhoneFeedback, rows: Ints, times: tuple[float, float]
    ) -> AlignedWord:
        """`rows` are those of its phones in `aligned`."""
        token, timed = item.token, aligned.phones
        reading, first = _chosen_reading(token, timed.entry[rows])
        for index, entry in enumerate(reading, first):
            if entry.is_guess:
                self._note_guess(entry, timed.phone[rows][timed.entry[rows] == index])
        rating = None
        if token.kind == Kind.WORD:
            stresses = self._stresses(item, reading, timed.phone[rows], timed.entry[rows] - first)
            phones, rating = list(map(feedback.phone, rows.tolist(), stresses)), feedback.word_rating(rows)
            if written := (item.labels or {}).get(tuple(timed.phone[rows].tolist())):
                phones = list(map(_as_written, phones, written))
        elif len(rows):
            is_speech = 1 - float(aligned.posteriors[rows, self._pause].mean())
            phones = [AlignedPhone(UNKNOWN_SPEECH, *times, is_speech, UNKNOWN_SPEECH, (), ())]
        else:
            phones = []
        unspoken = []
        if token.kind == Kind.WORD and item.slot and not phones:
            labels = (self._names[phone] for phone in item.slot.likeliest)
            unspoken = [
                AlignedPhone(label, *times, 0.0, "", (), (), "", rating, "", True) for label in labels
            ]
        spoken = " ".join(entry.word for entry in reading)
        if token.kind == Kind.WORD and not token.readings:  # it was given as phones
            spoken = token.text
        is_listed = len(reading) == 1 and reading[0].is_own and same_word(reading[0].word, token.text)
        return AlignedWord(
            reading[0].word if is_listed else token.text,
            *times,
            sum(phone.goodness for phone in phones) / max(len(phones), 1),
            tuple(phones),
            written=token.text,
            spoken=spoken,
            is_guess=any(entry.is_guess for entry in reading),
            line=item.line,
            column=item.column,
            rating=rating,
            unspoken=tuple(unspoken),
        )

    def _written(self, item: Item, timed: TimedPhones, index: int) -> Iterator[Written]:
        """The latest word's phones, which are `timed`, for the narrow pass. It has this `index` there."""
        (reading, first), results = _chosen_reading(item.token, timed.entry), self.words[-1].phones
        for entry, group in groupby(range(len(timed.entry)), key=timed.entry.tolist().__getitem__):
            rows = list(group)
            spelling = reading[entry - first].word if reading else ""
            tokens = tokens_of_word(
                spelling, timed.phone[rows].tolist(), (results[row].stress for row in rows)
            )
            for row, token in zip(rows, tokens, strict=True):
                own = token if self._has_words else token._replace(is_initial=False, is_final=False)
                yield Written(
                    own, results[row], (int(timed.start[row]), int(timed.end[row])), index, item.times
                )

    def _add_word(self, word: AlignedWord, speaker: str) -> None:
        if speaker:
            phones, unspoken = (
                tuple(replace(phone, speaker=speaker) for phone in some)
                for some in (word.phones, word.unspoken)
            )
            word = replace(word, phones=phones, unspoken=unspoken, speaker=speaker)
        self.words.append(word)

    def _mismatches(
        self, aligned: Aligned, passage: Passage, labels: list[str]
    ) -> Iterator[tuple[int, Mismatch]]:
        """Each with the index of its first slot."""
        likeliest = aligned.posteriors.argmax(axis=1)
        for start, end, first_word, end_word in mismatches(aligned, passage.slots, self._has_words):
            is_inside = (aligned.phones.start >= start) & (aligned.phones.end <= end)
            reference = labels[first_word:end_word]
            hypothesis = [self._names[phone] for phone in likeliest[is_inside & (likeliest != self._pause)]]
            if reference or hypothesis:
                times = aligned.seconds[start], aligned.seconds[end]
                yield first_word, Mismatch(*times, " ".join(reference), " ".join(hypothesis))

    def add(self, utterances: Sequence[Utterance], passage: Passage, aligned: Aligned) -> None:
        """The `utterances` were aligned together, as `passage`."""
        items = [
            (item, item.speaker or utterance.speaker) for utterance in utterances for item in utterance.items
        ]
        slot_of = np.cumsum([item.slot is not None for item, _ in items]) - 1
        starts, ends = word_spans(aligned.phones, len(passage.slots), aligned.start)
        in_words = np.flatnonzero(aligned.phones.word != INSERTED)
        rows = np.split(
            in_words, np.searchsorted(aligned.phones.word[in_words], range(1, len(passage.slots)))
        )
        speakers, feedback = [""] * len(passage.slots), PhoneFeedback(self._model, self._names, aligned)

        def times(index: int) -> tuple[float, float]:
            slot = slot_of[index]
            end = aligned.seconds[ends[slot] if slot >= 0 else aligned.start]
            return aligned.seconds[starts[slot]] if items[index][0].slot else end, end

        first_word, written = len(self.words), list[Written]()
        for index in _main_items([item for item, _ in items]):
            item, named = items[index]
            kind = item.token.kind
            words = range(index + 1, index + 1 + len(item.token.maybe_spoken))
            spoken = [word for word in words if len(rows[slot_of[word]])]
            if kind in (Kind.WORD, Kind.UNKNOWN, Kind.UNREADABLE):
                words = range(index, index + 1)
            elif 2 * len(spoken) <= len(words):  # so it is what it looks like
                self._label = item.token.text if kind == Kind.SPEAKER else self._label
                spans = [times(one) for one in (index, *spoken)]
                span = next((start for start, end in spans if end > start), spans[0][0]), spans[-1][1]
                place = item.line, item.column
                self.marks.append(Mark(item.token.text, str(kind), *span, *place, named or self._label))
                continue
            for word in words:
                speakers[slot_of[word]] = named or self._label
                result = self._word(items[word][0], aligned, feedback, rows[slot_of[word]], times(word))
                self._add_word(result, named or self._label)
                if self._narrowing and items[word][0].token.kind == Kind.WORD:
                    timed = aligned.phones.only(rows[slot_of[word]])
                    written += self._written(items[word][0], timed, len(self.words) - 1 - first_word)
        if self._narrowing:
            self.words[first_word:], sites = self._narrowing(self.words[first_word:], written)
            self.sites += sites

        labels = [item.token.text for item, _ in items if item.slot]
        for slot, mismatch in self._mismatches(aligned, passage, labels):
            speaker = speakers[min(slot, len(speakers) - 1)] if speakers else ""
            self.mismatches.append(replace(mismatch, speaker=speaker))
        self.warnings += _interval_warnings(passage, aligned, labels, starts, ends)


def _interval_warnings(
    passage: Passage, aligned: Aligned, labels: Sequence[str], starts: Ints, ends: Ints
) -> Iterator[str]:
    """A sentence for each interval whose words have left it. The last three arguments are by slot."""
    slots = pairwise(offsets(one.slots for one in passage.intervals))
    for (start, end, _), (first, past) in compress(
        zip(passage.intervals, slots, strict=True), aligned.has_left
    ):
        given = f"{start:.2f} s on" if end is None else f"{start:.2f} to {end:.2f} s"
        found = f"{aligned.seconds[starts[first]]:.2f} to {aligned.seconds[ends[past - 1]]:.2f} s"
        text = shorten(" ".join(labels[first:past]), 60)
        yield f"'{text}' is spoken from {found}, outside its interval from {given}"


def _passage(utterances: Sequence[Utterance], allophones: Mapping[int, Sequence[int]]) -> Passage:
    """`allophones` are for words, since phones that are written out are meant as they stand."""
    items = [item for utterance in utterances for item in utterance.items if item.slot]
    runs = [list(run) for _, run in groupby(items, lambda item: item.times)]
    intervals = [Interval(*run[0].times, len(run)) for run in runs]
    whole = [Interval(utterances[0].start, utterances[0].end, 0)]
    slots = [
        item.slot._replace(allophones=allophones) if allophones and item.token.readings else item.slot
        for item in items
        if item.slot
    ]
    return Passage(slots, utterances[0].speaker, intervals or whole)


def _groups(transcript: Transcript) -> list[list[Utterance]]:
    """An utterance with times is aligned alone, and neighbours without them together."""
    groups: list[list[Utterance]] = []
    for (_, end), run in groupby(
        transcript.utterances, key=lambda utterance: (utterance.start, utterance.end)
    ):
        utterances = list(run)
        groups += [utterances] if end is None else [[utterance] for utterance in utterances]
    return groups


def alignment_of(
    model: PackedModel,
    sound: Sound,
    transcript: Transcript,
    names: Sequence[str],
    threads: int,
    chunks: Sequence[Chunk] | None = None,
    narrow: tuple[PackedModel, Rules] | None = None,
) -> Alignment:
    """`names` has the phones' labels by id. `narrow` is the model with its narrow phones, and their rules."""
    groups = _groups(transcript)
    passages = [_passage(group, model.allophones) for group in groups]
    scores = narrowing = None
    if narrow:
        scores = NarrowScores.empty(narrow[0], sound)
        narrowing = Narrowing(*narrow, names, sound, scores.log_posteriors, threads)
        if any(slot.highest_phone >= len(model.phones.names) for one in passages for slot in one.slots):
            model = narrow[0]  # the transcript or the lexicon has narrow phones already
    results = _Collector(model, names, transcript.has_words, narrowing)
    alignments = align(model, sound, passages, threads, chunks, scores)
    for group, passage, aligned in zip(groups, passages, alignments, strict=True):
        results.add(group, passage, aligned)
    return Alignment(
        sound.seconds,
        tuple(results.words) if transcript.has_words else (),
        tuple(phone for word in results.words for phone in word.phones),
        tuple(results.mismatches),
        tuple(results.guessed),
        tuple(results.marks),
        transcript.tiers_note,
        (*transcript.warnings, *results.warnings),
        tuple(phone for word in results.words for phone in word.unspoken),
        tuple(results.sites),
    )
