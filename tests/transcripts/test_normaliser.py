import sys
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonerec.lang.g2p import english_g2p
from phonerec.lang.lexicon import joined_variants
from phonerec.transcripts.dictionary import Dictionary
from phonerec.transcripts.normaliser import tokens_of

ENGLISH = Dictionary({}, use_cmudict=True, g2p=english_g2p)
NO_GUESSES = Dictionary({}, use_cmudict=True, g2p=None)


def readings(token):
    return [" ".join(entry.word for entry in reading) for reading in token.readings]


def summary(text, dictionary=ENGLISH):
    """Each word's first reading, and each other token's kind; with ? if it may be words after all."""
    tokens = tokens_of(text, dictionary)
    return " ".join(
        readings(t)[0] if t.readings else t.kind.upper() + "?" * bool(t.maybe_spoken) for t in tokens
    )


@pytest.mark.parametrize(
    ("text", "spoken"),
    [
        ("105", ["one hundred five", "a hundred and five", "one oh five"]),
        ("1984", ["nineteen eighty four", "one thousand nine hundred and eighty four"]),
        ("2005", ["two thousand five", "twenty oh five"]),
        ("1,500", ["one thousand five hundred", "fifteen hundred"]),
        ("007", ["zero zero seven", "oh oh seven"]),
        ("\uff14\uff12", ["forty two"]),
        ("21st", ["twenty first"]),
        ("1980s", ["nineteen eighties"]),
        ("3.14", ["three point one four"]),
        ("-0.5", ["minus zero point five", "negative point five"]),
        ("$5.50", ["five dollars and fifty cents", "five fifty"]),
        ("£1", ["one pound", "a pound"]),
        ("$0.01", ["one cent"]),
        ("€2.5 million", ["two point five million euros"]),
        ("25%", ["twenty five percent"]),
        ("25 %", ["twenty five percent"]),
        ("2/3", ["two thirds"]),
        ("at 3:45 then", ["three forty five", "quarter to four"]),
        ("at 15:00 then", ["three o'clock", "fifteen hundred"]),
        ("on March 3 then", ["third", "the third"]),
        ("on 3 Mar then", ["the third of"]),
        ("3/4/2021", ["march fourth twenty twenty one", "the third of april twenty twenty one"]),
        ("2021-03-04", ["the fourth of march two thousand and twenty one"]),
        ("Dr.", ["doctor", "drive"]),
        ("see No. 5", ["no", "number"]),
        ("U.S.A.", ["u. s. a."]),
        ("e.g.", ["for example", "e. g."]),
        ("the FBI man", ["f. b. i."]),
        ("Henry VIII was", ["the eighth"]),
        ("some 5km off", ["kilometers"]),
        ("&", ["and"]),
    ],
)
def test_the_readings_of_numbers_and_abbreviations(text, spoken):
    assert any(set(spoken) <= set(readings(token)) for token in tokens_of(text, NO_GUESSES))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("zebra\u2014giraffe zebra...giraffe zebra/giraffe", "zebra giraffe " * 2 + "zebra giraffe"),
        ("wasn\u02bct I\u00b4m café nai\u0308ve con\u00adference", "wasn't i'm cafe naive conference"),
        ("\u201cPin-number,\u201d 'well-known' *really*", "pin number well-known really"),
        (
            "(laughs) {laughter} [noise]. [background noise] {NS} <cough> *sighs* &=cries",
            "NOISE " * 7 + "NOISE",
        ),
        ("<unk> [inaudible 00:12] (( )) xxx (?) ??? spn", "UNKNOWN " * 6 + "UNKNOWN"),
        ("go (as I said) [yeah right] ((maybe))", "go NOISE? NOISE? NOISE?"),
        ("sil (.) (0.5) [/] [: replaced] \u266a", "PAUSE PAUSE PAUSE NOTE NOTE SIGN"),
        ("A: go\nSpeaker 2: go\nAnna: go\nAnna: go", "SPEAKER go " * 3 + "SPEAKER go"),
        ("Note: go\nHe said: go", "SPEAKER? go he said go"),
        (
            "[00:01:02] S1: go 00:12 go #00:01:02-3#\nAnna Lee  0:03\ngo",
            "TIME SPEAKER go TIME go TIME SPEAKER? TIME go",
        ),
        ("5-10 a@b.com", "five SIGN? ten a SIGN? b SIGN? com"),
        ("ummm uh-huh &-er \u043f\u0440\u0438\u0432\u0435\u0442", "ummm uh-huh er UNREADABLE"),
    ],
)
def test_what_is_written_is_known_for_what_it_is(text, expected):
    assert summary(text) == expected


@pytest.mark.parametrize(
    ("text", "phones"),
    [
        ("mailbox's", "M EY L B AA K S IH Z"),
        ("giraffe\u2019s", "JH ER AE F S"),
        ("confr- conference", "K AA N F"),
        ("conf[erence]-", "K AA N F"),
        ("b-b-but", "B"),
        ("&+fr friend", "F R"),
        ("nooo", "N OW"),
    ],
)
def test_possessives_and_cut_off_words_are_guessed_from_the_whole_word(text, phones):
    guesses = [entry for (entry,) in tokens_of(text, ENGLISH)[0].readings if entry.is_guess]
    assert tuple(phones.split()) in guesses[0].pronunciations


def test_the_lexicons_exact_entry_wins_and_other_languages_have_no_english():
    hindi = "\u0928\u092e\u0938\u094d\u0924\u0947"
    lexicon = {word: [("a",)] for word in ("ka", "ka:", "r2d2", "[noise]", "!ui", hindi)}
    dictionary = Dictionary(lexicon, use_cmudict=False, g2p=None)
    found = summary(f"ka: ka, Ka:, (R2D2) [noise] !ui {hindi}\u0964 12 um", dictionary)
    assert found == f"ka: ka ka: NOISE? [noise] !ui {hindi} UNREADABLE UNKNOWN"


def test_every_reading_keeps_a_pronunciation_when_they_are_joined():
    many, one = [[(1,), (2,)]] * 6, [[(3, 4)], [(5,)]]
    variants = joined_variants([many, one])
    assert variants[:2] == ((1,) * 6, (3, 4, 5)) and len(variants) == 12


PIECES = [*"()[]{}<>*&+=-:./,'$%#@? \n0123456789asé\u0301\u2014٣", "St", "th", "xxx", "May"]
texts = st.one_of(st.text(max_size=40), st.lists(st.sampled_from(PIECES), max_size=40).map("".join))


def letters(text):
    return [c for c in text if c.isalnum() and c != "\u02bc"]


@given(texts)
def test_any_text_gives_tokens_in_their_places_and_loses_no_letter(text):
    tokens = tokens_of(text, ENGLISH)
    assert all(token.text and text.startswith(token.text, token.offset) for token in tokens)
    assert all(one.offset + len(one.text) <= other.offset for one, other in pairwise(tokens))
    assert letters("".join(token.text for token in tokens)) == letters(text)


def lines_run(function, *arguments):
    """A measure of work that no other load on the machine changes."""
    count = 0

    def tracer(*_):
        nonlocal count
        count += 1
        return tracer

    sys.settrace(tracer)
    try:
        function(*arguments)
    finally:
        sys.settrace(None)
    return count


@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join))
def test_the_work_grows_linearly(piece):
    tokens_of(piece * 60, NO_GUESSES)  # fills the caches
    short, long = (lines_run(tokens_of, piece * repeats, NO_GUESSES) for repeats in (60, 240))
    assert long < 6 * short + 2000


@pytest.mark.parametrize("piece", ["(", "[a", "<", " ", "?", "x", "*", "\u0301", "A ", "\t"])
def test_no_pattern_backtracks_without_end(piece):
    """With a quadratic pattern, this would take minutes."""
    assert sum(len(token.text) for token in tokens_of(piece * 30_000 + "z", NO_GUESSES)) >= 1
