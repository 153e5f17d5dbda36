import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from phonerec.base.errors import InputError
from phonerec.lang.keywords import read_keywords
from phonerec.lang.lang_dir import Lang
from phonerec.posteriors.enhancement import HmmOptions
from phonerec.posteriors.spotting import Spotter
from phonerec.scoring.spotting import (
    KeywordTrial,
    area_under,
    count_hits,
    keyword_detections,
    occurrences,
    pooled,
    roc_curve,
)
from tests.helpers import write

PHONES = ["sil", "a", "b", "c", "d"]


@pytest.fixture
def lang(tmp_path):
    write(tmp_path / "phones.txt", "".join(f"{name} {n}\n" for n, name in enumerate(["<eps>", *PHONES])))
    write(tmp_path / "silence_phones.txt", "sil")
    write(tmp_path / "lexicon.txt", "ABC a b c\nABCD a b c d\nDA d a\nDA d b a\nCAB c a b\n")
    return Lang(tmp_path)


def spotted(lang, keywords, phones):
    keywords = read_keywords(write(lang.path / "keywords.txt", keywords), lang)
    columns = np.repeat([PHONES.index(phone) for phone in phones.split()], 6)
    posteriors = np.float32(0.01 + 0.95 * np.eye(5)[columns])
    spotter = Spotter(keywords, np.full(5, 0.2), lang.pause, HmmOptions())
    words, onsets = spotter.word_posteriors(posteriors)
    assert words.sum(axis=1) == pytest.approx(1, abs=1e-5)
    hits = sorted(spotter.candidates(words, onsets), key=lambda hit: hit.start)
    return [(keywords[hit.keyword].name, round(hit.start / 6), round(hit.end / 6)) for hit in hits]


def test_a_longer_keyword_hides_its_start_and_a_repeated_one_counts_twice(lang):
    hits = spotted(lang, "abc\nABCD  # comment\n", "sil a b c d sil a b c a b c sil b a d")
    assert hits == [("ABCD", 1, 5), ("ABC", 6, 9), ("ABC", 9, 12)]


def test_phrases_variants_and_phones(lang):
    keywords = "da cab\n/b D c/\nnew /c d c/\nnew /c b c/"
    hits = spotted(lang, keywords, "d b a sil c a b sil b d c sil c d c sil")
    assert hits == [("DA_CAB", 0, 7), ("b_d_c", 8, 11), ("new", 12, 15)]


def test_all_faults_of_a_keyword_file_are_named(lang):
    faults = r"(?s)k:1: 'zoo' is not in the lexicon.*k:3: 'x' is no phone.*k:4.*k:5: phones"
    with pytest.raises(InputError, match=faults):
        read_keywords(write(lang.path / "k", "zoo\nABC\n/a x/\n//\nzoo /a b\n"), lang)
    with pytest.raises(InputError, match="names no keyword"):
        read_keywords(write(lang.path / "k", "# none"), lang)


def test_a_hit_has_its_midpoint_in_the_word_and_counts_once():
    assert count_hits([(0, 30), (12, 16), (28, 60)], [(10, 20), (20, 40)]) == 1


def test_occurrences_may_overlap_and_must_be_whole():
    timed = [("a", 0, 2), ("a", 2, 5), ("a", 6, 9), ("b", 9, 12), ("a", 12, 14)]
    assert occurrences(("a", "a"), timed) == [(0, 5), (2, 9)]


def test_detections_are_counted_by_keyword_at_a_threshold():
    trials = [
        KeywordTrial(0, [(0, 10), (20, 30)], [((2, 8), 4.0), ((22, 28), 3.9), ((40, 50), 9.0)]),
        KeywordTrial(0, [], [((0, 10), 5.0)]),
        KeywordTrial(2, [(0, 10), (4, 14)], [((4, 10), 5.0)]),  # one hypothesis in two references
    ]
    by_keyword = keyword_detections(trials, 3, threshold=4.0)
    assert by_keyword == [(1, 1, 2, 0), (0, 0, 0, 0), (1, 1, 0, 0)]
    assert pooled(by_keyword) == (2, 2, 2, 0)


def test_the_roc_area_equals_scikit_learns():
    rng = np.random.default_rng(0)
    is_target = rng.random(200) < 0.2
    scores = np.round(rng.normal(is_target, 1))
    area = area_under(*roc_curve(scores, is_target)[1:])
    assert area == pytest.approx(100 * roc_auc_score(is_target, scores))
