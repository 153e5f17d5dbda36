"""Stage 0: written text as words of a lexicon, which gets an entry for each number, guess and the like."""

from collections.abc import Iterator
from pathlib import Path

from phonerec.io.text import plain_text
from phonerec.lang.lexicon import Lexicon, joined_variants
from phonerec.transcripts.annotations import Kind
from phonerec.transcripts.dictionary import Dictionary, same_word
from phonerec.transcripts.normaliser import Token, tokens_of
from phonerec.transcripts.timed_text import Places, TimedText

UNKNOWN_WORD, GARBAGE_PHONE = "<unk>", "SPN"


class WrittenWords:
    """Training aligns every variant of an entry, so here too the audio chooses among a token's readings."""

    def __init__(self, dictionary: Dictionary, silence: str) -> None:
        self._dictionary, self._silence = dictionary, silence
        self.lexicon: Lexicon = {}  # of the words so far
        self.guessed: Lexicon = {}  # those entries that are no dictionary's
        self.rows: list[
            tuple[str, int, int, str, str]
        ] = []  # file, line, column, token, and what became of it

    def _made_up(self, word: str, variants: list[tuple[str, ...]]) -> str:
        known = self.guessed.setdefault(word, self.lexicon.get(word, []).copy())
        known += [phones for phones in variants if phones not in known]
        self.lexicon[word] = known
        return word

    def _word(self, token: Token, is_optional: bool) -> str:
        readings = [[entry.pronunciations for entry in reading] for reading in token.readings]
        spelling = plain_text("_".join(token.text.split()))
        if is_optional:
            return self._made_up(f"[{spelling.casefold()}]", [*joined_variants(readings), (self._silence,)])
        first = token.readings[0][0]
        is_plain = not first.is_guess and len(token.readings[0]) == 1 and same_word(first.word, token.text)
        if is_plain and (len(readings) == 1 or first.is_own):
            self.lexicon.setdefault(first.word, list(first.pronunciations))
            return first.word
        if is_plain:  # as No. is, whose readings the plain no must not get
            spelling = f"{spelling.removesuffix('.')}."
        return self._made_up(spelling, list(joined_variants(readings)))

    def words(self, text: TimedText, file: Path) -> Iterator[str]:
        """A word without a pronunciation stays as it is written. Noises and the like are only listed."""
        places = Places(text.text, text.line, text.column)
        for token in tokens_of(text.text, self._dictionary):
            outcome = str(token.kind)
            if token.kind == Kind.WORD:
                yield (word := self._word(token, False))
                spoken = (" ".join(entry.word for entry in reading) for reading in token.readings)
                outcome = f"read as {' or '.join(spoken)}" if word in self.guessed else ""
            elif token.kind == Kind.UNREADABLE:
                yield plain_text("_".join(token.text.split()))
            elif token.kind == Kind.UNKNOWN:
                yield self._made_up(UNKNOWN_WORD, [(GARBAGE_PHONE,)])
            elif token.maybe_spoken:
                yield from (self._word(word, True) for word in token.maybe_spoken)
                outcome += ", or words"
            if outcome and token.kind != Kind.PAUSE:
                self.rows.append((str(file), *places(token.offset), " ".join(token.text.split()), outcome))
