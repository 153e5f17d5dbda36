from itertools import pairwise

import numpy as np
import pytest
from scipy.special import softmax

from phonerec.base.arrays import int32
from phonerec.io.kaldi_lattice import writing_lattices
from phonerec.models.transitions import Segments, monophone_transitions
from phonerec.scoring.error_rate import Reference, count_errors
from phonerec.search.lattice import Lattice, Weights
from phonerec.search.lattice_edits import joined, pruned
from phonerec.search.lattice_files import load_lattices, slf_lines, to_compact
from phonerec.search.nbest import NBest
from phonerec.search.rescoring import FrameSource, rescored
from tests.brute_force import lattice_paths

SILENCE = 1


def random_lattice(seed, more_arcs=14, labels=4):
    """A chain of seven nodes, two frames apart, and more arcs between them. Each id is its own number."""
    rng = np.random.default_rng(seed)
    jumps = [sorted(rng.choice(7, 2, replace=False)) for _ in range(more_arcs)]
    source, target = map(int32, zip(*sorted([*pairwise(range(7)), *map(tuple, jumps)]), strict=True))
    graph, acoustic = rng.normal(size=(2, len(source))).astype(np.float32).astype(float)
    label, ids = rng.integers(labels, size=len(source)), 1 + np.arange(2 * (target - source).sum())
    return Lattice(source, target, int32(label), graph, acoustic, int32(range(0, 14, 2)), int32(ids))


def label_string(lattice, arcs):
    return tuple(label for label in lattice.label[arcs] if label > SILENCE)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("count", [1, 5, 500])
def test_n_best_holds_distinct_strings_with_their_best_paths(seed, count):
    lattice = random_lattice(seed)
    best = {}
    for arcs in sorted(lattice_paths(lattice), key=lambda arcs: -lattice.acoustic[arcs].sum()):
        best.setdefault(label_string(lattice, arcs), arcs)
    expected, hypotheses = list(best.values())[:count], lattice.n_best(lattice.acoustic, count, [SILENCE])
    assert [hypothesis.arcs.tolist() for hypothesis in hypotheses] == expected
    assert [one.score for one in hypotheses] == pytest.approx([lattice.acoustic[a].sum() for a in expected])


@pytest.mark.parametrize("seed", range(10))
def test_a_list_shares_its_segments_and_averages_over_each_hypothesis(seed):
    lattice, weights = random_lattice(seed), Weights(2.0, 0.5)
    plain = lattice.n_best(lattice.scores(weights, [SILENCE]), 8, [SILENCE])
    best = NBest.of(lattice, weights, [SILENCE], 8)
    assert len({tuple(segment) for segment in best.table.T}) == best.table.shape[1]
    means = best.means(np.sin([1, 2, 3] @ best.table))
    for rank, (score, arcs) in enumerate(plain):
        assert np.array_equal(best.table[:, best.hypothesis(rank)], lattice.segments(arcs))
        assert means[rank] == pytest.approx(np.sin([1, 2, 3] @ np.array(lattice.segments(arcs))).mean())
        assert best.scores[rank] == pytest.approx(score / 2)


@pytest.mark.parametrize("seed", range(25))
def test_posteriors_confidences_and_oracle_agree_with_brute_force(seed):
    lattice = random_lattice(seed)
    paths, expected = lattice_paths(lattice), np.zeros(len(lattice.source))
    probabilities = softmax([lattice.acoustic[arcs].sum() for arcs in paths])
    for arcs, probability in zip(paths, probabilities, strict=True):
        expected[arcs] += probability
    assert lattice.posteriors(lattice.acoustic) == pytest.approx(expected)

    label, start, end = lattice.segments()
    path = lattice.best_path(lattice.acoustic)
    peaks = [
        max(
            expected[(label == label[arc]) & (start <= t) & (t < end)].sum()
            for t in range(start[arc], end[arc])
        )
        for arc in path
    ]
    assert lattice.confidences(expected, path) == pytest.approx(peaks)

    reference = Reference([((2,),), ((3, 3), (2,)), ((3,),), ((2, 2),)])
    strings = {label_string(lattice, arcs) for arcs in paths}
    oracle = reference.oracle(lattice, [SILENCE])
    assert oracle.total == min(count_errors(reference.align(int32(string))).total for string in strings)
    assert oracle.length - oracle.deletions + oracle.insertions in set(map(len, strings))


@pytest.mark.parametrize("name", ["lat.ark", "lat.1.gz"])
def test_lattices_come_back_from_disk_unchanged(tmp_path, name):
    lattices = {f"ütt{seed}": random_lattice(seed) for seed in range(600)}  # more than one read's worth
    with writing_lattices(tmp_path / name) as write:
        for key, lattice in lattices.items():
            write(key, to_compact(lattice))
    loaded = dict(load_lattices(tmp_path / name))
    assert list(loaded) == list(lattices)
    for key, lattice in lattices.items():
        assert all(np.array_equal(array, vars(loaded[key])[field]) for field, array in vars(lattice).items())


def test_slf_lists_every_node_and_arc_and_escapes_labels():
    lattice = random_lattice(0)
    lines = list(slf_lines("u", lattice, ["<eps>", "SIL", "'a", "b\\"]))
    assert lines[2] == "N=7 L=20" and lines[9] == "I=6 t=0.12" and len(lines) == 30
    assert {line.split()[3] for line in lines[10:]} == {"W=!NULL", "W=SIL", "W=\\'a", "W=b\\\\"}


def test_rescoring_is_equation_2():
    lattice = random_lattice(0)
    hmms = monophone_transitions(3, 1).hmms._replace(stay=np.zeros(3), leave=np.zeros(3))
    frames = np.random.default_rng(0).normal(size=(12, 3))
    label, start, end = lattice.segments()
    segments = Segments(np.maximum(label, 1), start, end)
    sums = np.array([frames[a:b, phone - 1].sum() for phone, a, b in zip(*segments, strict=True)])
    assert FrameSource(hmms, frames)(segments) == pytest.approx(sums, abs=1e-5)
    means = FrameSource(hmms, frames, length_power=1)(segments)
    assert means == pytest.approx(sums / (end - start), abs=1e-5)
    assert rescored(lattice, 0.5, [(2.0, sums)]).acoustic == pytest.approx(2 * sums + 0.5 * lattice.acoustic)


@pytest.mark.parametrize("seed", range(20))
def test_joining_and_pruning_keep_the_paths_that_they_should(seed):
    lattice = random_lattice(seed, more_arcs=7, labels=3)

    def paths(lattice):
        return {
            tuple(lattice.alignment(np.array(arcs))): (
                round(lattice.graph[arcs].sum(), 9),
                round(lattice.acoustic[arcs].sum(), 9),
                [label for label in lattice.label[arcs] if label],
            )
            for arcs in lattice_paths(lattice)
        }

    whole, every = joined(lattice), paths(lattice)
    assert paths(whole) == every and whole.label[whole.target < len(whole.times) - 1].all()
    best = max(score for _, score, _ in every.values())
    close = {frame for ids, (_, score, _) in every.items() if score > best - 1.5 for frame in ids}
    assert set(pruned(lattice, lattice.acoustic, 1.5, 99).alignments) == close
    assert [score for _, score, _ in paths(pruned(lattice, lattice.acoustic, 9, 0)).values()] == [best]
