"""A caller's transcript, as what the aligner searches for."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby, islice
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, at, some
from phonerec.io.text import plain_text
from phonerec.lang.ipa_text import without_language_flags
from phonerec.lang.lang_dir import WORD_BREAK
from phonerec.lang.spelling import folded, is_pause
from phonerec.lang.stress import Stresses, written_stresses
from phonerec.recognizer.align import ipa_transcript
from phonerec.recognizer.inputs import Labels, Pronouncer, Text
from phonerec.recognizer.open_vocabulary import OpenVocabulary
from phonerec.search.lenient import Garbage, Slot
from phonerec.transcripts.annotations import Kind
from phonerec.transcripts.normaliser import Token, tokens_of, written_words
from phonerec.transcripts.passages import SpeakerPassage, passages_of
from phonerec.transcripts.reader import MOST_BYTES, read_transcript
from phonerec.transcripts.tiers import ChosenTiers, has_speech
from phonerec.transcripts.timed_text import Places, TimedText

_PHONE_SHARE = 0.8  # a transcript in which more of the symbols are phones is taken for one of phones
_SAMPLE = 2000  # symbols that decide so
# A transcript may be far longer than what is said, but a million words are no transcript of a second.
_SPARE_SYMBOLS, _SYMBOLS_PER_SECOND = 20_000, 50
_LEAST_PHONES = 3  # after a first symbol that is none, to show that it is a recording's name
_LEAST_WORDS = 2  # after a word that is the recording's name, for it to be in doubt
_SPELLING = (
    "was read as IPA, but looks like ordinary spelling. If it is, name its language, as in --language de. "
    "If it is IPA, add --phones"
)
_SYMBOL = re.compile(r"\S+")


class Item(NamedTuple):
    """A token in its place. Each of `Token.maybe_spoken` follows as an item of its own."""

    token: Token
    line: int
    column: int
    slot: Slot | None  # None if it takes no time
    labels: Labels | None = None
    times: tuple[float, float | None] = (0.0, None)  # of its interval
    speaker: str = ""  # where its utterance has several
    stresses: Stresses | None = None  # if it is written as phones with their numbers


class Utterance(NamedTuple):
    speaker: str
    start: float  # seconds
    end: float | None
    items: list[Item]


class Transcript(NamedTuple):
    utterances: list[Utterance]
    has_words: bool  # false for a string of phones that marks none, in which each phone is an item
    tiers_note: str = ""  # which tiers were read, if there was a choice
    warnings: Sequence[str] = ()


class TranscriptOptions(NamedTuple):
    phones: bool | None = None  # whether it holds phones; None lets its symbols decide
    tier: str = ""
    use_times: bool = True


class _Units(NamedTuple):
    """What a transcript's symbols are."""

    are_phones: bool
    are_spaced: bool  # whether each is one phone
    has_words: bool


def written_transcript(
    text: Text, options: TranscriptOptions, encoding: str, recording: Path
) -> tuple[ChosenTiers, Path | str]:
    """The transcript in a string, a list of tokens or a file; and its name in messages."""
    if isinstance(text, os.PathLike):
        return read_transcript(Path(text), options.tier, encoding, recording), Path(text)
    text = text if isinstance(text, str) else " ".join(text)
    if len(text) > MOST_BYTES:
        raise InputError(f"the transcript has over {MOST_BYTES:,} characters. Check it, or split it.")
    return ChosenTiers([TimedText("", 0.0, None, text)], []), "transcript"


def _symbols(texts: Sequence[TimedText]) -> Iterator[str]:
    return (match[0] for text in texts for match in _SYMBOL.finditer(text.text))


def _times_of(texts: Sequence[TimedText]) -> tuple[float, float | None]:
    spoken = list(filter(has_speech, texts)) or texts
    return (spoken[0].start, spoken[-1].end) if spoken else (0.0, None)


def _time_warnings(texts: Sequence[TimedText], offset: float, seconds: float) -> Iterator[str]:
    if offset:
        yield f"its times start at {offset:g} s, which is taken for the start of the recording"
    if late := [text.start for text in texts if text.start > seconds and has_speech(text)]:
        problem = f"has text from {late[0]:.2f} s on, but the recording ends at {seconds:.2f} s."
        yield f"{problem} If its times are another recording's, add --ignore-times"


def _located(texts: Sequence[TimedText]) -> list[tuple[str, tuple[int, int]]]:
    """Each symbol with its line and column. A text without any is a word break."""
    located = []
    for text in texts:
        places = Places(text.text, text.line, text.column)
        found = [(plain_text(match[0]), places(match.start())) for match in _SYMBOL.finditer(text.text)]
        located += [pair for pair in found if pair[0]] or [(WORD_BREAK, (text.line, text.column))]
    return located


class TranscriptReader:
    """Reads one transcript. `source` is its name, and `names` are those of its recording."""

    def __init__(self, pronouncer: Pronouncer, source: Path | str, names: Sequence[str] = ()) -> None:
        self._pronouncer, self._vocabulary, self._source = pronouncer, pronouncer.vocabulary, source
        self._names = tuple(folded("_".join(name.split())) for name in names if name)

    def _error(self, line: int | None, problem: str) -> InputError:
        return at(self._source, line if isinstance(self._source, Path) else None, problem)

    def _check_length(self, texts: Sequence[TimedText], seconds: float) -> None:
        most = _SPARE_SYMBOLS + round(_SYMBOLS_PER_SECOND * seconds)
        if next((index for index, _ in enumerate(_symbols(texts)) if index > most), None):
            problem = f"has over {most:,} words, far too many for {seconds:.0f} s of audio."
            raise self._error(None, f"{problem} Check that it is this recording's.")

    def _is_a_name(self, first: str, rest: list[TimedText]) -> bool:
        """Whether the first symbol names a recording: this one or, before a string of phones, any."""
        vocabulary, is_own = self._vocabulary, any(f"_{folded(first)}".endswith(f"_{n}") for n in self._names)
        symbols = [plain_text(symbol) for symbol in islice(_symbols(rest), _SAMPLE)]
        if not symbols or vocabulary.phones_of([first])[0] or is_pause(first) or first == WORD_BREAK:
            return False
        is_long = len(symbols) >= _LEAST_PHONES and WORD_BREAK not in symbols
        if isinstance(vocabulary, OpenVocabulary):  # any name might be a word in IPA
            are_spaced = ipa_transcript.has_spaced_phones(symbols)
            return ("_" in first or are_spaced) if is_own else are_spaced and is_long
        are_phones = self._look_like_phones(rest)
        if is_own:
            return are_phones or not self._pronouncer.dictionary.find(first)
        is_slip = first.isalpha() and len(first) <= 2  # of a phone
        return is_long and are_phones and all(vocabulary.phones_of(symbols)) and not is_slip

    def _without_name(self, texts: list[TimedText]) -> tuple[list[TimedText], list[Item]]:
        """The texts less the recording's name, with which our commands start a line; and that name."""
        first = _SYMBOL.search(texts[0].text) if texts and not texts[0].is_timed else None
        if not first:
            return texts, []
        before, after = texts[0].text[: first.start()], texts[0].text[first.end() :]
        rest = [texts[0]._replace(text=before + " " * len(first[0]) + after), *texts[1:]]
        place, name = (
            Places(before, texts[0].line, texts[0].column)(first.start()),
            Token(first[0], first.start(), Kind.NOTE),
        )
        if after.strip() and self._is_a_name(first[0], rest):
            return rest, [Item(name, *place, None)]
        if len(after.split(None, _LEAST_WORDS)) < _LEAST_WORDS or folded(first[0]) not in self._names:
            return texts, []
        # This recording's name is also a word, so the audio decides.
        words = [
            token for token in tokens_of(first[0], self._pronouncer.dictionary) if token.kind == Kind.WORD
        ]
        if not (words and self._vocabulary.is_english) or self._look_like_phones(texts):
            return texts, []
        spoken = [
            Item(word, *place, Slot(self._pronouncer.readings(word), is_optional=True)) for word in words
        ]
        return rest, [Item(name._replace(maybe_spoken=tuple(words)), *place, None), *spoken]

    def _look_like_phones(self, texts: Sequence[TimedText]) -> bool:
        own, vocabulary = self._pronouncer.dictionary.own, self._vocabulary
        if isinstance(vocabulary, OpenVocabulary) and not (vocabulary.lexicon or vocabulary.rules):
            return True
        sample = [plain_text(symbol) for symbol in islice(_symbols(texts), _SAMPLE)]
        symbols = [
            symbol for symbol in sample if symbol != WORD_BREAK and (own(symbol) or not is_pause(symbol))
        ]
        if WORD_BREAK not in sample and all(own(symbol.strip('.,;:!?"')) for symbol in symbols):
            return False
        phones = vocabulary.phones_of(symbols)
        if len(symbols) > 1 and WORD_BREAK not in sample and vocabulary.is_english:
            # Letters' names: no ARPAbet vowel is one letter, and few letters are all IPA for English.
            letters = "".join(symbol for symbol, phone in zip(symbols, phones, strict=True) if phone)
            are_letters = letters.isascii() and len(letters) == sum(map(bool, phones))
            if are_letters and (letters.isupper() or not all(phones)):
                return False
        return sum(map(bool, phones)) > _PHONE_SHARE * len(symbols)

    def _phone_items(self, texts: Sequence[TimedText], has_words: bool) -> list[Item]:
        """With `has_words`, the phones between word breaks or pauses make a word."""
        vocabulary = self._vocabulary
        located = _located(texts)
        phones = vocabulary.phones_of([symbol for symbol, _ in located])
        ids = []  # 0 for a break
        for phone, (symbol, (line, _)) in zip(phones, located, strict=True):
            if not phone and symbol != WORD_BREAK and not is_pause(symbol):
                lacking = [one for (one, _), known in zip(located, phones, strict=True) if not known]
                raise self._error(line, self._pronouncer.no_such_phones(lacking))
            index = vocabulary.phone_ids[phone] if phone else 0
            ids.append(0 if index == vocabulary.pause else index)
        items = []
        for is_speech, group in groupby(range(len(ids)), key=lambda index: ids[index] > 0):
            indices = list(group) if is_speech else []
            for word in filter(None, [indices] if has_words else [[index] for index in indices]):
                word_ids = tuple(ids[index] for index in word)
                token = Token("_".join(vocabulary.phones.names[phone] for phone in word_ids), 0, Kind.WORD)
                stresses = written_stresses([located[index][0] for index in word])
                items.append(Item(token, *located[word[0]][1], Slot.of((word_ids,)), stresses=stresses))
        return items

    def _ipa_items(
        self, texts: Sequence[TimedText], vocabulary: OpenVocabulary, are_spaced: bool, has_words: bool
    ) -> Iterator[Item]:
        symbols = [ipa_transcript.Symbol(text, *place) for text, place in _located(texts)]
        try:
            words = ipa_transcript.ipa_words(symbols, are_spaced, has_words, vocabulary.inventory)
        except ipa_transcript.NotIpaError as error:
            advice = "Write the transcript in IPA, or give --language or --lexicon for its words."
            raise self._error(error.line, f"{error}. {advice}") from None
        for (text, line, column), written in words:
            ids = tuple(vocabulary.phone_ids[phone] for phone in filter(None, vocabulary.phones_of(written)))
            yield Item(Token(text, 0, Kind.WORD), line, column, Slot.of((ids,)), {ids: written})

    def _word_items(self, text: TimedText) -> Iterator[Item]:
        places, pronouncer = Places(text.text, text.line, text.column), self._pronouncer
        for token in map(pronouncer.classified, tokens_of(text.text, pronouncer.dictionary)):
            slot = None
            if token.kind == Kind.WORD:
                slot = Slot(pronouncer.readings(token))
            elif token.kind in (Kind.UNKNOWN, Kind.UNREADABLE, Kind.NOISE):
                slot = Slot((), True, Garbage.NOISE if token.kind == Kind.NOISE else Garbage.SPEECH)
            speaker = next(
                (who for start, end, who in text.asides if start <= token.offset < end), text.speaker
            )
            yield Item(token, *places(token.offset), slot, pronouncer.labels(token), speaker=speaker)
            for word in token.maybe_spoken:
                yield Item(word, *places(word.offset), Slot(pronouncer.readings(word), is_optional=True))

    def _check_readable(self, items: Sequence[Item]) -> None:
        """A few words without a pronunciation count as unknown speech, if guesses are allowed."""
        unreadable = [item for item in items if item.token.kind == Kind.UNREADABLE]
        spoken = sum(item.token.kind in (Kind.WORD, Kind.UNKNOWN) for item in items)
        rules = self._vocabulary.rules if isinstance(self._vocabulary, OpenVocabulary) else None
        for item in unreadable if rules else ():
            if rules and (reason := rules.why_unreadable(item.token.text)):
                advice = "Give a lexicon with its IPA, or write the transcript in IPA."
                raise self._error(item.line, f"cannot pronounce '{item.token.text[:60]}': {reason}. {advice}")
        if unreadable and (not self._pronouncer.may_guess or len(unreadable) > spoken):
            words = list(dict.fromkeys(item.token.text for item in unreadable))
            example = f"{words[0][:60]} {self._vocabulary.example_phones}"
            advice = f"Give a lexicon with lines like '{example}', or write the transcript in phones."
            if isinstance(self._vocabulary, OpenVocabulary) and not self._vocabulary.rules:
                advice += " Or name the language, for espeak-ng."
            listed = some([repr(word[:60]) for word in words], 30)
            raise self._error(unreadable[0].line, f"no pronunciation is known for {listed}. {advice}")
        if not any(item.slot for item in items):
            raise self._error(None, "holds no words or phones. Write what is said.")

    def _items(self, texts: Sequence[TimedText], units: _Units, use_times: bool) -> Iterator[Item]:
        """Of one passage. Phones that are labelled one by one keep only to the interval of them all."""
        vocabulary = self._vocabulary
        for group in [texts] if units.are_spaced else ([text] for text in texts):
            items: Iterable[Item]
            if not units.are_phones:
                items = self._word_items(*group)
            elif isinstance(vocabulary, OpenVocabulary):
                items = self._ipa_items(group, vocabulary, units.are_spaced, units.has_words)
            else:
                items = self._phone_items(group, units.has_words)
            times = _times_of(group) if use_times else (0.0, None)
            yield from (item._replace(times=times) for item in items)

    def read(self, choice: ChosenTiers, options: TranscriptOptions, seconds: float) -> Transcript:
        """`seconds` is the length of the recording."""
        are_phones, choice = options.phones, choice.on_recording(seconds)
        texts, vocabulary = choice.texts, self._vocabulary
        if choice.phones and (are_phones or not texts):  # but a tier's name yields to --words
            texts, are_phones = choice.phones, are_phones is not False
        self._check_length(texts, seconds)
        warnings = list(_time_warnings(texts, choice.offset, seconds) if options.use_times else ())
        texts, name = self._without_name(texts)
        if are_phones is None:
            are_phones = self._look_like_phones(texts)
        units = _Units(are_phones, are_phones, not are_phones or WORD_BREAK in _symbols(texts))
        if isinstance(vocabulary, OpenVocabulary) and are_phones:
            texts = [text._replace(text=without_language_flags(text.text)) for text in texts]
            symbols = list(map(plain_text, _symbols(texts)))
            units = _Units(True, ipa_transcript.has_spaced_phones(symbols), ipa_transcript.has_words(symbols))
            is_known_ipa = options.phones or vocabulary.inventory or units.are_spaced
            if not is_known_ipa and ipa_transcript.looks_like_spelling(symbols):
                warnings.append(_SPELLING)
        elif isinstance(vocabulary, OpenVocabulary) and vocabulary.rules and self._pronouncer.may_guess:
            vocabulary.rules.look_up(word for text in texts for word in written_words(text.text))

        passages = passages_of(ChosenTiers(texts, []))
        if not options.use_times:  # one after the other, each with its speaker
            runs = groupby(texts, key=lambda text: text.speaker)
            passages = [SpeakerPassage(speaker, 0.0, None, list(run), []) for speaker, run in runs]
        utterances: list[Utterance] = []
        for speaker, start, end, own_texts, _ in passages:
            items = list(self._items(own_texts, units, options.use_times))
            utterances.append(Utterance(speaker, start, end, items if utterances else name + items))
        self._check_readable([item for utterance in utterances for item in utterance.items])
        return Transcript(utterances, units.has_words, choice.tiers_note, warnings)
