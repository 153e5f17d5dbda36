import math
from itertools import product

import numpy as np
import pytest

from phonerec.base.errors import InputError
from phonerec.models.transitions import Segments, monophone_transitions
from phonerec.search import viterbi
from phonerec.search.graph import free_loop, make_graph, transcript_graph
from phonerec.search.lattice import Weights
from phonerec.search.segments import best_states, even_alignment, segment_alignment, transition_ids
from phonerec.search.viterbi import LatticeOptions, best_path, make_lattice
from tests.brute_force import NO_PRUNING, all_paths, lattice_paths, random_problem

PLAIN = Weights(1.0, 0.0)


@pytest.mark.parametrize("seed", range(80))
def test_best_path_and_lattice_agree_with_brute_force(seed):
    _, hmms, scores = problem = random_problem(seed)
    paths, path = all_paths(*problem), best_path(*problem)
    lattice = make_lattice(*problem, PLAIN, (), NO_PRUNING)
    if not paths:
        assert path is None and (lattice is None or lattice.is_partial)
        return
    best = max(score for score, _, _ in paths)
    assert path.score == pytest.approx(best)
    assert list(zip(*path.segments, strict=True)) in [segments for s, segments, _ in paths if s > best - 1e-9]

    arc_scores = lattice.scores(PLAIN, ())
    assert arc_scores[lattice.best_path(arc_scores)].sum() == pytest.approx(best)
    for arcs in lattice_paths(lattice):
        segments = [segment for segment in zip(*lattice.segments(arcs), strict=True) if segment[0]]
        true_scores = [score for score, other, _ in paths if other == segments]
        assert np.abs(np.array(true_scores) - arc_scores[arcs].sum()).min() < 1e-9
    assert lattice.acoustic == pytest.approx(best_states(hmms, scores, lattice.segments())[0])


def loop_problem(frames=14):
    hmms = monophone_transitions(3, 2).hmms
    arcs = [(a, b, b, b, -1.0 - 0.1 * a) for a in range(4) for b in (1, 2, 3)]
    scores = np.random.default_rng(1).normal(0, 2, (frames, 6)).astype(np.float32)
    return make_graph(arcs, dict.fromkeys((1, 2, 3), -0.5)), hmms, scores


def test_lattice_beam_keeps_exactly_the_arcs_on_close_paths():
    full = make_lattice(*loop_problem(9), PLAIN, (), NO_PRUNING)
    narrow = make_lattice(*loop_problem(9), PLAIN, (), LatticeOptions(math.inf, 4.0, 1e6))
    totals = [(full.scores(PLAIN, ())[arcs].sum(), arcs) for arcs in lattice_paths(full)]
    close = {arc for total, arcs in totals if total >= max(totals)[0] - 4.0 for arc in arcs}
    assert 0 < len(close) < len(full.source)
    kept, expected = np.transpose(narrow.segments()), np.transpose(full.segments(list(close)))
    assert sorted(kept.tolist()) == sorted(expected.tolist())


def test_density_limit_keeps_the_best_path_and_no_dead_ends():
    problem = loop_problem(200)
    lattice = make_lattice(*problem, PLAIN, (), LatticeOptions(math.inf, 50.0, 1.0))
    scores = lattice.scores(PLAIN, ())
    assert 150 < len(scores) <= 200 + 9
    assert scores[lattice.best_path(scores)].sum() == pytest.approx(best_path(*problem).score)
    assert (lattice.posteriors(0 * scores) > 0).all()


def test_weights_steer_the_search_but_stay_out_of_the_lattice():
    graph, hmms, scores = loop_problem()
    weights = Weights(3.0, 1.5)
    lattice = make_lattice(graph, hmms, scores, weights, [1], LatticeOptions(math.inf, 0.0, 10))
    by_hand = graph._replace(weight=3 * graph.weight - 1.5 * (graph.label != 1), final=3 * graph.final)
    assert lattice.scores(weights, [1]).sum() == pytest.approx(best_path(by_hand, hmms, scores).score)


def test_without_a_final_node_the_best_partial_path_is_given():
    hmms, scores = monophone_transitions(3, 2).hmms, np.random.default_rng(0).normal(size=(7, 6))
    graph = transcript_graph([((2, 3, 2, 3, 2),)], 1, 0)
    lattice = make_lattice(graph, hmms, scores, PLAIN, (), NO_PRUNING)
    anywhere = all_paths(graph._replace(final=np.zeros_like(graph.final)), hmms, scores)
    total = lattice.scores(PLAIN, ())
    assert lattice.is_partial and lattice.times[-1] == 7 and best_path(graph, hmms, scores) is None
    assert total[lattice.best_path(total)].sum() == pytest.approx(max(score for score, _, _ in anywhere))


def test_a_beam_that_leaves_no_token_at_the_end_of_an_arc_still_gives_a_path():
    hmms, scores = monophone_transitions(1, 3).hmms, np.tile([0.0, -50, -50], (9, 1))
    lattice = make_lattice(free_loop([1], [0]), hmms, scores, PLAIN, (), LatticeOptions(beam=1.0))
    assert lattice.label.tolist() == [1] and not lattice.is_partial


@pytest.mark.parametrize("most", [1, 7, 30])
def test_max_active_keeps_that_many_of_the_best_arcs(most):
    """Fifty paths of two frames, whose first frames rank them."""
    hmms, first = monophone_transitions(50, 2).hmms, np.random.default_rng(0).permutation(50)
    scores = np.zeros((2, 100))
    scores[0, ::2] = -first
    options = LatticeOptions(math.inf, math.inf, 1e6, most)
    lattice = make_lattice(free_loop(range(1, 51), [0] * 50), hmms, scores, PLAIN, (), options)
    assert sorted(first[lattice.label - 1]) == list(range(most))


@pytest.mark.parametrize("seed", range(10))
def test_units_may_differ_in_their_numbers_of_states(seed):
    rng = np.random.default_rng(seed)
    hmms = monophone_transitions(1, 6).hmms._replace(first=np.int32([0, 0, 3, 4, 6]))
    problem = free_loop([1, 2, 3], rng.normal(size=3)), hmms, rng.normal(0, 3, (6, 6)).astype(np.float32)
    score, segments, _ = max(all_paths(*problem), key=lambda candidate: candidate[0])
    path = best_path(*problem)
    assert path.score == pytest.approx(score) and list(zip(*path.segments, strict=True)) == segments


def plain_beam_search(graph, hmms, scores, beam):
    """The best score of a graph without empty arcs. An arc goes once all its tokens are outside the beam."""
    active, nodes, threshold = {}, {0: 0.0}, -math.inf
    for t, row in enumerate(scores):
        for arc, (source, unit) in enumerate(zip(graph.source, graph.unit, strict=True)):
            states = np.arange(hmms.first[unit], hmms.first[unit + 1])
            before = active.get(arc, np.full(len(states), -math.inf))
            offer = nodes.get(source, -math.inf) + graph.weight[arc]
            moved = np.append(offer if offer > threshold else -math.inf, (before + hmms.leave[states])[:-1])
            active[arc] = np.maximum(before + hmms.stay[states], moved) + row[hmms.pdf[states]]
        threshold = max(map(max, active.values())) - beam if t + 1 < len(scores) else -math.inf
        active = {arc: tokens for arc, tokens in active.items() if tokens.max() > threshold}
        nodes = {}
        for arc, tokens in active.items():
            last_state = hmms.first[graph.unit[arc] + 1] - 1
            value = tokens[-1] + hmms.leave[last_state]
            if value > threshold:
                nodes[graph.target[arc]] = max(nodes.get(graph.target[arc], -math.inf), value)
    return max((value + graph.final[node] for node, value in nodes.items()), default=-math.inf)


@pytest.mark.parametrize("beam", [3.0, 4.0, 6.0, 10.0])
def test_a_beam_prunes_as_a_plain_search_does(beam):
    problem = loop_problem(200)
    assert best_path(*problem, beam).score == pytest.approx(plain_beam_search(*problem, beam))


def test_a_full_trellis_grows(monkeypatch):
    expected = best_path(*loop_problem(100))
    monkeypatch.setattr(viterbi, "_FIRST_CAPACITY", 4)
    assert best_path(*loop_problem(100)).score == expected.score


def test_transcript_graph_holds_every_variant_with_optional_pauses():
    hmms = monophone_transitions(4, 1).hmms
    paths = all_paths(transcript_graph([((2, 3), (4,)), ((2,),)], 1), hmms, np.zeros((6, 4)))
    strings = {"".join(str(unit) for unit, _, _ in segments) for _, segments, _ in paths}
    readings = product(("", "1"), ("23", "4"), ("", "1"), "2", ("", "1"))
    assert strings == set(map("".join, readings))


def test_alignment_turns_back_into_its_segments_even_when_a_phone_repeats():
    transitions = monophone_transitions(2, 3)
    segments = Segments(np.array([1, 1, 2]), np.array([0, 5, 8]), np.array([5, 8, 15]))
    ids = segment_alignment(transitions.hmms, np.random.default_rng(0).normal(size=(15, 6)), segments)
    assert np.array_equal(transitions.segments(ids), segments)


def test_self_loops_before_the_forward_transition_are_understood():
    assert monophone_transitions(2, 1).segments(np.array([1, 1, 2, 2, 3, 4])).end.tolist() == [3, 4, 6]
    assert monophone_transitions(2, 1).segments(np.array([2, 1, 1, 2, 4, 3])).end.tolist() == [3, 4, 6]


def test_even_alignment():
    transitions = monophone_transitions(2, 3)
    assert transitions.pdf[even_alignment(transitions.hmms, [2], 6)].tolist() == [3, 3, 4, 4, 5, 5]
    assert even_alignment(transitions.hmms, [1, 2], 5) is None


@pytest.mark.parametrize(
    ("states", "lengths"),
    [([0, 1, 6], [3]), ([0, -1, 2], [3]), ([0, 1, 2**32], [3]), ([0, 1, 2], [2]), ([0, 1, 2], [5, -2])],
)
def test_transition_ids_refuse_states_and_lengths_out_of_bounds(states, lengths):
    with pytest.raises(ValueError, match="state"):
        transition_ids(monophone_transitions(2, 3).hmms, np.array(states), np.array(lengths))


def test_transition_ids_accept_the_first_and_last_states_and_no_frames():
    hmms = monophone_transitions(2, 3).hmms
    ids = transition_ids(hmms, np.array([0, 5, 5]), np.array([1, 0, 2]))
    assert ids.tolist() == [hmms.leave_id[0], hmms.leave_id[5], hmms.stay_id[5]]
    assert not len(transition_ids(hmms, np.zeros(0, int), np.zeros(0, int)))


def test_a_segment_shorter_than_its_hmm_has_a_finite_score():
    hmms, short = monophone_transitions(1, 3).hmms, Segments(np.array([1]), np.array([0]), np.array([1]))
    totals, states = best_states(hmms, np.ones((1, 3)), short)
    assert np.isfinite(totals[0]) and states.tolist() == [1]


@pytest.mark.parametrize("end", [0, 3])
def test_a_segment_of_a_negative_unit_is_refused(end):
    segments = Segments(np.array([-1]), np.array([0]), np.array([end]))
    with pytest.raises(ValueError, match="negative unit"):
        best_states(monophone_transitions(1, 3).hmms, np.ones((3, 3)), segments)


def test_scores_of_the_wrong_width_are_refused():
    with pytest.raises(InputError, match="6 pdfs"):
        best_path(free_loop([1, 2], [0, 0]), monophone_transitions(2, 3).hmms, np.zeros((9, 5)))


def test_a_cycle_of_empty_arcs_is_refused():
    with pytest.raises(ValueError, match="cycle"):
        make_graph([(0, 1, 0, 0, 0.0), (1, 0, 0, 0, 0.0)], {1: 0.0})
