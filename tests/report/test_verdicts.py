import pytest

from phonerec.report.claims import Published
from phonerec.report.outcomes import Outcome
from phonerec.report.verdicts import verdict

PAPER = Published("Table 1", "TIMIT", 20, 16)
OUTCOMES = {
    "yes": Outcome("", 20, 16, -25, -15, 0.001),
    "small": Outcome("", 20, 19, -7, -3, 0.001),
    "no": Outcome("", 20, 20, -3, 3, 1.0),
    "open": Outcome("", 20, 19, -20, 10, 0.4),
}
HOLDS, FAILS, OPEN = "It holds.", "It does not hold.", "These corpora cannot tell."


def sentences(**seeds_by_corpus):
    outcomes = {name: [OUTCOMES[seed] for seed in seeds.split()] for name, seeds in seeds_by_corpus.items()}
    answer, remarks = verdict(outcomes, PAPER)
    return " ".join([answer, *remarks])


@pytest.mark.parametrize(
    ("findings", "expected"),
    [
        ("yes yes no open", f"{HOLDS} It fails on c."),
        ("yes no no", f"{FAILS} It appears on a."),
        ("small small", f"{HOLDS} The gain is under half the paper's."),
        ("yes yes no no", OPEN),
        ("yes open", OPEN),
        ("", "Not measured."),
    ],
)
@pytest.mark.parametrize("librispeech", ["", "open"])
def test_other_corpora_need_two_votes_and_more_than_disagree(findings, expected, librispeech):
    corpora = dict(zip("abcd", findings.split(), strict=False))
    assert sentences(**corpora, librispeech=findings and librispeech) == expected


def test_librispeech_decides_in_both_directions():
    assert sentences(a="no", b="no", c="no", librispeech="yes") == f"{HOLDS} It fails on a, b and c."
    assert sentences(a="yes", b="yes", librispeech="no") == f"{FAILS} It appears on a and b."
    assert sentences(a="yes", librispeech="small") == f"{HOLDS} The gain is under half the paper's."


def test_a_corpus_shows_what_most_of_its_seeds_do():
    assert sentences(librispeech="yes yes no") == HOLDS
    assert sentences(librispeech="yes open no") == sentences(librispeech="yes no") == OPEN
