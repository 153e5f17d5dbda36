from itertools import combinations

import numpy as np
import pytest
from scipy.special import logsumexp

from phonerec.lang.rules import Site
from phonerec.models.transitions import monophone_transitions
from phonerec.search.variants import NO_SITE, VariantGraph

PAUSE, SCALE = 1, 0.5
PHONES = [2, 3, 4, 2]
SITES = [
    Site(0, 0, "insertion", (5,), 0.3),
    Site(1, 2, "substitution", (5,), 0.2),
    Site(1, 2, "deletion", (), 0.1),
    Site(1, 2, "another deletion", (), 0.3),
    Site(1, 3, "two for one", (6,), 0.4),
    Site(3, 4, "one for two", (6, 3), 0.25),
    Site(4, 4, "at the end", (4,), 0.1),
]


def variants():
    """Each choice of sites that do not overlap, with its phones and its prior."""
    for count in range(len(SITES) + 1):
        for chosen in combinations(SITES, count):
            covered = [place for site in chosen for place in range(site.first, site.past)]
            if len(covered) > len(set(covered)):
                continue
            phones, prior = [], 1.0
            for place in range(len(PHONES) + 1):
                phones += [phone for site in chosen if site.first == place for phone in site.phones]
                if place < len(PHONES) and place not in covered:
                    phones.append(PHONES[place])
                    prior *= 1 - sum(site.prior for site in SITES if site[:2] == (place, place + 1))
            for site in chosen:
                prior *= site.prior if site.past - site.first == 1 else site.prior / (1 - site.prior)
            for before in [], [PAUSE]:
                for after in [], [PAUSE]:
                    yield chosen, before + phones + after, np.log(prior * 0.5 ** len(before + after))


def string_score(phones, hmms, scores, add):
    states = np.concatenate([np.arange(*hmms.first[phone : phone + 2]) for phone in phones])
    stay, leave = SCALE * hmms.stay[states], SCALE * hmms.leave[states]
    tokens = np.append(0, np.full(len(states) - 1, -np.inf)) + SCALE * scores[0, hmms.pdf[states]]
    for frame in scores[1:]:
        tokens = (
            add(tokens + stay, np.append(-np.inf, (tokens + leave)[:-1])) + SCALE * frame[hmms.pdf[states]]
        )
    return tokens[-1] + leave[-1]


@pytest.mark.parametrize("seed", range(12))
def test_the_best_variant_and_the_posteriors_are_those_of_trying_all(seed):
    hmms, scores = monophone_transitions(6, 2).hmms, np.random.default_rng(seed).normal(0, 3, (15, 12))
    graph, choices = VariantGraph(PHONES, SITES, PAUSE, hmms, SCALE), list(variants())
    best, totals = (
        np.array([prior + string_score(phones, hmms, scores, add) for _, phones, prior in choices])
        for add in (np.maximum, np.logaddexp)
    )
    chosen, phones, _ = choices[best.argmax()]
    spoken = graph.best(scores)
    assert spoken.segments.symbol.tolist() == phones
    assert [site for site, is_applied in zip(SITES, spoken.is_applied, strict=True) if is_applied] == list(
        chosen
    )
    for phone, position, site in zip(spoken.segments.symbol, spoken.position, spoken.site, strict=True):
        assert phone in (SITES[site].phones if site != NO_SITE else [[*PHONES, PAUSE][position]])
    posteriors = np.exp(totals - logsumexp(totals))
    expected = [posteriors[[site in chosen for chosen, _, _ in choices]].sum() for site in SITES]
    assert graph.posteriors(scores) == pytest.approx(expected, abs=2e-3)


def test_too_few_frames_give_no_variant():
    graph = VariantGraph(PHONES, SITES, PAUSE, monophone_transitions(6, 2).hmms, SCALE)
    assert graph.best(np.zeros((5, 12))) is None and len(graph.best(np.zeros((6, 12))).position) == 3
