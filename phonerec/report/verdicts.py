"""From the outcomes of one run, or of several corpora and seeds, to a verdict on a paper's claim."""

from collections.abc import Mapping, Sequence
from statistics import fmean

from phonerec.report.claims import Published
from phonerec.report.outcomes import Outcome

HOLDS, SMALLER, FAILS, OPEN, UNMEASURED = "yes", "smaller", "no", "open", "none"  # also CSS classes
SENTENCES = {
    HOLDS: "It holds.",
    SMALLER: "Smaller than claimed.",
    FAILS: "It does not hold.",
    OPEN: "Cannot tell.",
    UNMEASURED: "Not measured.",
}
# It is the nearest to the papers' corpora: hours of speech, many native speakers, and new sentences in test.
DECIDING_CORPUS = "librispeech"
_LEAST_CORPORA = 2  # that must agree, where that one cannot tell


def mean_outcome(seeds: Sequence[Outcome]) -> Outcome:
    return Outcome("", fmean(one.before for one in seeds), fmean(one.after for one in seeds))


def _size_of_gain(corpora: Sequence[Sequence[Outcome]], paper: Published) -> str:
    change = fmean(mean_outcome(seeds).change or 0 for seeds in corpora)
    return SMALLER if change > paper.change / 2 else HOLDS


def finding(seeds: Sequence[Outcome], paper: Published) -> str:
    """The verdict on one corpus: what more than half of its seeds show."""
    if not seeds:
        return UNMEASURED
    if 2 * sum(one.is_gain for one in seeds) > len(seeds):
        return _size_of_gain([seeds], paper)
    return FAILS if 2 * sum(one.rules_out(paper.change / 2) for one in seeds) > len(seeds) else OPEN


def verdict(by_corpus: Mapping[str, Sequence[Outcome]], paper: Published) -> tuple[str, list[str]]:
    """The verdict on all corpora, each with an outcome for each seed, and the corpora that contradict it."""
    findings = {corpus: finding(seeds, paper) for corpus, seeds in by_corpus.items() if seeds}
    gaining = [corpus for corpus in findings if findings[corpus] in (HOLDS, SMALLER)]
    failing = [corpus for corpus in findings if findings[corpus] == FAILS]
    if DECIDING_CORPUS in gaining + failing:
        return findings[DECIDING_CORPUS], failing if DECIDING_CORPUS in gaining else gaining
    if max(len(gaining), len(failing)) < _LEAST_CORPORA or len(gaining) == len(failing):
        return OPEN if findings else UNMEASURED, []
    if len(failing) > len(gaining):
        return FAILS, gaining
    return _size_of_gain([by_corpus[corpus] for corpus in gaining], paper), failing
