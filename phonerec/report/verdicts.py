"""From the outcomes on several corpora and seeds to one verdict on a paper's claim."""

from collections import Counter
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

from phonerec.report.claims import Published
from phonerec.report.outcomes import GAIN, NO_GAIN, OPEN, Outcome

# It is the nearest to the papers' corpora: hours of speech, many native speakers, and new sentences in test.
DECIDING_CORPUS = "librispeech"
_LEAST_CORPORA = 2  # that must agree, where that one cannot tell


class Verdict(NamedTuple):
    answer: str
    remarks: Sequence[str] = ()  # sentences on what the answer alone would hide


def mean_outcome(seeds: Sequence[Outcome]) -> Outcome:
    return Outcome("", fmean(one.before for one in seeds), fmean(one.after for one in seeds))


def finding(seeds: Sequence[Outcome], paper: Published) -> str:
    """What more than half of the seeds show, or else OPEN."""
    commonest, count = Counter(result.verdict(paper)[0] for result in seeds).most_common(1)[0]
    return commonest if 2 * count > len(seeds) else OPEN


def _listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _overall_finding(with_gain: Sequence[str], without_gain: Sequence[str]) -> str:
    """GAIN, NO_GAIN or OPEN, from the corpora that have the gain and those that rule it out."""
    if DECIDING_CORPUS in (*with_gain, *without_gain):
        return GAIN if DECIDING_CORPUS in with_gain else NO_GAIN
    if max(len(with_gain), len(without_gain)) < _LEAST_CORPORA or len(with_gain) == len(without_gain):
        return OPEN
    return GAIN if len(with_gain) > len(without_gain) else NO_GAIN


def verdict(by_corpus: Mapping[str, Sequence[Outcome]], paper: Published) -> Verdict:
    """On a claim, from each corpus's outcomes, which are one for each seed."""
    findings = {corpus: finding(seeds, paper) for corpus, seeds in by_corpus.items() if seeds}
    if not findings:
        return Verdict("Not measured.")
    with_gain = [corpus for corpus in findings if findings[corpus] == GAIN]
    without_gain = [corpus for corpus in findings if findings[corpus] == NO_GAIN]
    overall = _overall_finding(with_gain, without_gain)
    if overall == OPEN:
        return Verdict("These corpora cannot tell.")
    if overall == NO_GAIN:
        return Verdict("It does not hold.", [f"It appears on {_listed(with_gain)}."] if with_gain else [])

    remarks = [f"It fails on {_listed(without_gain)}."] if without_gain else []
    deciding = [DECIDING_CORPUS] if DECIDING_CORPUS in with_gain else with_gain
    if fmean(mean_outcome(by_corpus[corpus]).change or 0 for corpus in deciding) > paper.change / 2:
        remarks.insert(0, "The gain is under half the paper's.")
    return Verdict("It holds.", remarks)
