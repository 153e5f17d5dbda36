import pytest

from phonerec.report.claims import Published
from phonerec.report.outcomes import Outcome
from phonerec.report.verdicts import FAILS, HOLDS, OPEN, SMALLER, UNMEASURED, finding, verdict

PAPER = Published("Table 1", "TIMIT", 20, 16)
OUTCOMES = {
    "yes": Outcome("", 20, 16, -25, -15, 0.001),
    "small": Outcome("", 20, 19, -7, -3, 0.001),
    "no": Outcome("", 20, 20, -3, 3, 1.0),
    "open": Outcome("", 20, 19, -20, 10, 0.4),
}


def judged(**seeds_by_corpus):
    outcomes = {name: [OUTCOMES[seed] for seed in seeds.split()] for name, seeds in seeds_by_corpus.items()}
    return verdict(outcomes, PAPER)


@pytest.mark.parametrize(
    ("figures", "expected"),
    [
        ((10, 8, -30, -10, 0.01), HOLDS),
        ((10, 8.99, -15, -5, 0.01), HOLDS),
        ((10, 9.01, -15, -5, 0.01), SMALLER),
        ((10, 9.5, -8, -2, 0.01), SMALLER),
        ((10, 8, -30, -10, None), HOLDS),
        ((10, 8, -30, -1, 0.06), OPEN),
        ((10, 8, None, None, None), OPEN),
        ((10, 11, -15, 35, 0.5), OPEN),
        ((10, 9.9, -9, 7, 0.8), FAILS),
        ((10, 12, 5, 35, 0.01), FAILS),
        ((0, 0, 0, 0, 1), OPEN),
    ],
)
def test_a_gain_must_be_beyond_chance_and_is_measured_against_half_of_the_papers(figures, expected):
    assert finding([Outcome("a", *figures)], PAPER) == expected


@pytest.mark.parametrize(
    ("findings", "expected"),
    [
        ("yes yes no open", (HOLDS, ["c"])),
        ("yes no no", (FAILS, ["a"])),
        ("small small", (SMALLER, [])),
        ("small yes", (HOLDS, [])),
        ("yes yes no no", (OPEN, [])),
        ("yes open", (OPEN, [])),
        ("", (UNMEASURED, [])),
    ],
)
@pytest.mark.parametrize("librispeech", ["", "open"])
def test_other_corpora_need_two_votes_and_more_than_disagree(findings, expected, librispeech):
    corpora = dict(zip("abcd", findings.split(), strict=False))
    assert judged(**corpora, librispeech=findings and librispeech) == expected


def test_librispeech_decides_in_both_directions():
    assert judged(a="no", b="no", c="no", librispeech="yes") == (HOLDS, ["a", "b", "c"])
    assert judged(a="yes", b="yes", librispeech="no") == (FAILS, ["a", "b"])
    assert judged(a="yes", librispeech="small") == (SMALLER, [])


def test_a_corpus_shows_what_most_of_its_seeds_do():
    assert judged(librispeech="yes yes no") == (HOLDS, [])
    assert judged(librispeech="yes open no") == judged(librispeech="yes no") == (OPEN, [])
