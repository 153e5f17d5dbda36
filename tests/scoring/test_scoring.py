from itertools import product

import kaldialign
import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from phonerec.base.arrays import int32
from phonerec.io.tables import read_tsv
from phonerec.scoring.detection import Detections, Events, weighted_measures
from phonerec.scoring.error_rate import Errors, Reference, count_errors
from phonerec.scoring.rescoring_weights import tune_rescoring
from phonerec.scoring.significance import bootstrap_interval, change_interval, paired_p_value
from phonerec.scoring.tuning import ErrorMeter, tune, tune_by_decoding
from phonerec.search.lattice import Lattice, Weights
from tests.helpers import run, write

symbols = st.integers(1, 3)
transcripts = st.lists(st.lists(st.lists(symbols, max_size=3).map(tuple), min_size=1, max_size=2), max_size=4)


@given(transcripts, st.lists(symbols, max_size=8))
def test_errors_are_the_fewest_over_every_reading_by_kaldialign(reference, hypothesis):
    pairs = Reference(reference).align(int32(hypothesis))
    readings = [[symbol for part in reading for symbol in part] for reading in product(*reference)]
    distances = [kaldialign.edit_distance([9, *reading], [9, *hypothesis])["total"] for reading in readings]
    assert count_errors(pairs).total == min(distances)
    assert [symbol for symbol in pairs[:, 0] if symbol] in readings
    assert [symbol for symbol in pairs[:, 1] if symbol] == hypothesis


@pytest.mark.parametrize(
    ("corpus", "totals"), [("an4", "10.04 [ 204 / 2032,"), ("festvox_ru", "24.63 [ 1346 / 5464,")]
)
def test_sclites_totals(kaldi, corpus, totals):
    files = (kaldi / "scoring" / f"{corpus}.{name}" for name in ("ref.trn", "mono.hyp"))
    assert run("utils/score.py", *files).stdout.startswith(f"%PER {totals}")


def test_the_report_and_a_missing_hypothesis(tmp_path):
    write(tmp_path / "ref", "u1 a SIL b c\nu2 a b\nu3 c\n")
    write(tmp_path / "hyp", "u1 a x c d SIL\nu3 c\n")
    write(tmp_path / "utt2spk", "u1 s\nu2 =t\nu3 s\n")
    flags = "--output=out", "--utt2spk=utt2spk", "--baseline=ref"
    done = run("utils/score.py", "ref", "hyp", *flags, cwd=tmp_path)
    assert "66.67 [ 4 / 6, 1 ins, 2 del, 1 sub ]" in done.stdout and "p = 0.5" in done.stdout
    assert "all deletions: u2" in done.stderr
    rates = {row["speaker"]: row["error_rate"] for row in read_tsv(tmp_path / "out/per_speaker.tsv")}
    assert rates == {"=t": "100.00", "s": "50.00"}
    confusions = {row["reference"]: row for row in read_tsv(tmp_path / "out/confusions.tsv")}
    assert confusions["b"]["x"] == confusions["b"]["***"] == confusions["***"]["d"] == "1"
    assert confusions["c"]["c"] == "2"
    aligned = (tmp_path / "out/aligned.txt").read_text()
    assert aligned.startswith("u1 ref a b c ***\nu1 hyp a x c d\nu1 op  C S C I\n")


def scipys_interval(parts, wholes, rng):
    """Of the parts' sum as a percentage of the wholes'."""

    def percent(parts, wholes, axis):
        return 100 * parts.sum(axis) / wholes.sum(axis)

    peer = scipy.stats.bootstrap((parts, wholes), percent, paired=True, method="percentile", random_state=rng)
    return tuple(peer.confidence_interval)


def test_the_interval_equals_scipys():
    rng = np.random.default_rng(0)
    lengths = rng.integers(5, 50, 100)
    wrong = rng.binomial(lengths, 0.2)
    errors = [Errors(length, count, 0, 0) for length, count in zip(lengths, wrong, strict=True)]
    assert bootstrap_interval(errors) == pytest.approx(scipys_interval(wrong, lengths, rng), abs=0.1)


@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=1, max_size=9))
def test_the_paired_test_equals_trying_every_swap(counts):
    differences = np.array([a - b for a, b in counts])
    swaps = np.array(list(product((1, -1), repeat=len(counts)))) @ differences
    system, baseline = ([Errors(9, pair[side], 0, 0) for pair in counts] for side in (0, 1))
    assert paired_p_value(system, baseline) == pytest.approx(np.mean(abs(swaps) >= abs(differences.sum())))


def test_the_interval_of_a_relative_change_equals_scipys():
    rng = np.random.default_rng(0)
    lengths = rng.integers(20, 60, 80)
    before = rng.binomial(lengths, 0.2)
    after = rng.binomial(before, 0.7) + rng.integers(2, size=80)
    found = change_interval(*(np.column_stack([errors, lengths]) for errors in (after, before)))
    assert found == pytest.approx(scipys_interval(after - before, before, rng), abs=0.4)


def test_detection_measures():
    score = Detections(hits=6, misses=2, false_alarms=4, correct_rejections=8)
    measures = score.accuracy, score.precision, score.recall, score.f_measure
    assert measures == pytest.approx((70, 60, 75, 200 / 3))


def choice_lattice(graph, acoustic):
    """A lattice of two paths, the symbols 2 and 3, with these scores."""
    scores = np.array(graph, float), np.array(acoustic, float)
    return Lattice(int32([0, 0]), int32([1, 1]), int32([2, 3]), *scores, int32([0, 3]), int32([]))


def lm_weight_problem():
    """In utterance k, the language model overrules the acoustics from weight k on. It is right up to 8."""
    lattices, references = {}, {}
    for k in np.arange(1, 20, 0.25):
        lattices[str(k)] = choice_lattice([0, -1], [-k, 0])
        references[str(k)] = Reference([((2 if k <= 8 else 3,),)])
    return lattices, ErrorMeter(references, [1])


def test_tuning_walks_to_the_weight_with_the_fewest_errors():
    assert 6.5 < tune(*lm_weight_problem(), Weights(3, 0)).weights.lm_weight < 9


def test_tuning_decodes_again_until_the_weights_settle_and_takes_the_best_prior():
    lattices, meter = lm_weight_problem()
    calls = []

    def decode(weights, prior_weight):
        """Every prior weight but 0.5 loses some utterances."""
        calls.append((weights, prior_weight))
        return lattices if prior_weight == 0.5 else dict(list(lattices.items())[:-10])

    weights, prior_weight = tune_by_decoding(decode, meter, Weights(1, 0), [0.0, 0.5, 1.0])
    assert 6.5 < weights.lm_weight < 9 and prior_weight == 0.5
    assert calls[-1] == (weights, 0.5)


@pytest.mark.parametrize(("least_gain", "w_kb"), [(0.0, 2.0), (0.5, 2.0), (0.9, 0.0)])
def test_rescoring_takes_the_best_w_kb_if_it_gains_enough(least_gain, w_kb):
    """Symbol 2 is right. The errors at the five values of w_kb are 4, 2, 1, 2 and 4."""
    # By how much the acoustics and the knowledge source prefer 2, in each utterance.
    margins = [(-0.5, 1), (-0.5, 1), (-1.5, 1), (2.5, -1), (3.5, -1), (3.5, -1), (-1, -1)]
    lattices = {str(n): choice_lattice([0, 0], [acoustic, 0]) for n, (acoustic, _) in enumerate(margins)}
    scores = {str(n): np.array([knowledge, 0.0]) for n, (_, knowledge) in enumerate(margins)}
    meter = ErrorMeter({key: Reference([((2,),)]) for key in lattices}, [1])
    grid = [0.0, 1.0, 2.0, 3.0, 4.0]
    sweep = tune_rescoring(lattices, scores, meter, Weights(3, 0), grid, least_gain=least_gain)
    assert sweep.best == sweep.curve[w_kb] and sweep.best.w_kb == w_kb
    # Without a language model nothing moves the weight, but for its scaling with w_l + w_kb.
    assert [point.weights.lm_weight for point in sweep.curve.values()] == [3, 6, 9, 12, 15]
    assert sweep.knowledge_alone == (0, 1, Weights(3, 0))


def test_a_detectors_events_and_their_weighted_averages():
    members = np.array([False, True, True, False])
    pairs = np.array([(1, 1), (1, 2), (2, 2), (1, 3), (2, 0), (0, 1), (3, 1), (3, 2), (3, 3), (0, 3), (3, 0)])
    events = Events.of(pairs, members)
    assert events == (3, 1, 1, 1, 2) and events.false_alarms == 3
    assert events.measures == pytest.approx({"accuracy": 40, "precision": 50, "recall": 60, "F": 600 / 11})
    assert weighted_measures([events, Events(15, 0, 0, 0, 0), Events(0, 0, 0, 4, 0)])["accuracy"] == 85
