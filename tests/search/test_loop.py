from itertools import product

import numpy as np
import pytest

from phonerec.models.transitions import monophone_transitions
from phonerec.search.loop import PhoneLoop
from tests.brute_force import string_score

SILENCE, PENALTY = 1, 1.5


def problem(seed):
    rng = np.random.default_rng(seed)
    transitions = monophone_transitions(4, 2)
    transitions = transitions.updated(rng.uniform(5, 20, len(transitions)))
    loop = PhoneLoop(transitions.hmms, [SILENCE], PENALTY)
    return loop, transitions, rng.normal(0, 2, (9, 8)).astype(np.float32)


def best_by_string(transitions, scores):
    """Every string that fits the frames, without its silence."""
    best = {}
    for phones in (phones for size in range(1, 5) for phones in product(range(1, 5), repeat=size)):
        speech = tuple(phone for phone in phones if phone != SILENCE)
        score = string_score(phones, transitions, scores) - PENALTY * len(speech)
        best[speech] = max(best.get(speech, -np.inf), score)
    return best


def string_and_score(pdfs, transitions, scores):
    """The string and the score of a row of pdfs."""
    hmms, moves = transitions.hmms, np.diff(pdfs, append=-1) != 0
    phones = pdfs[moves & (pdfs % 2 == 1)] // 2 + 1
    speech = tuple(phones[phones != SILENCE].tolist())
    steps = np.where(moves, hmms.leave[pdfs], hmms.stay[pdfs]).sum()
    return speech, scores[np.arange(len(pdfs)), pdfs].sum() + steps - PENALTY * len(speech)


@pytest.mark.parametrize("seed", range(6))
def test_n_best_lists_agree_with_trying_every_string(seed):
    loop, transitions, scores = problem(seed)
    best = best_by_string(transitions, scores)
    ranked = sorted(best, key=best.get, reverse=True)
    assert tuple(loop.recognise(scores).symbol) == ranked[0]

    variants = [string for string in ranked if string][: 3 : 1 + seed % 2]
    transcriptions = loop.transcriptions(loop.transcript([tuple(variants)], SILENCE, True), scores, 5)
    paths = [string_and_score(row, transitions, scores) for row in transcriptions.pdfs]
    strings, totals = zip(*paths, strict=True)
    assert transcriptions.scores == pytest.approx(totals, abs=1e-3)
    assert strings[0] in variants and len(set(strings[1:]) - set(variants)) == len(strings) - 1 >= 4
    assert (np.diff(transcriptions.scores[1:]) <= 0).all()
    assert all(score <= best[string] + 1e-3 for string, score in paths)
    if ranked[0] not in variants:
        assert strings[1] == ranked[0]


def test_the_best_string_leads_the_competitors_of_a_poor_reference():
    loop, transitions, scores = problem(9)
    best = best_by_string(transitions, scores)
    worst = min((string for string in best if len(string) == 2), key=best.get)
    transcriptions = loop.transcriptions(loop.transcript([((p,),) for p in worst], SILENCE, True), scores, 10)
    assert len(transcriptions.scores) == 11
    assert transcriptions.scores[:2] == pytest.approx([best[worst], max(best.values())], abs=1e-3)


@pytest.mark.parametrize("frames", [0, 1, 3])
def test_too_few_frames_give_no_list(frames):
    loop, _, scores = problem(0)
    assert loop.transcriptions(loop.transcript([((2, 3),)], SILENCE, True), scores[:frames], 5) is None
    assert len(loop.recognise(scores[:frames]).symbol) <= frames // 2
