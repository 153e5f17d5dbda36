import numpy as np
import pytest

from phonerec.search.graph import narrowed, transcript_graph, widened


@pytest.mark.parametrize(("words", "phone"), [(0, 2), (3, 255), (100, 256), (20_000, 70_000)])
def test_a_narrowed_graph_is_smaller_and_loses_nothing(words, phone):
    graph = transcript_graph([[(2, phone), (phone, 3, 4)]] * words, pause=1)
    kept = narrowed(graph)
    assert sum(array.nbytes for array in kept) < sum(array.nbytes for array in graph)
    for restored, original in zip(widened(kept), graph, strict=True):
        np.testing.assert_array_equal(restored, original, strict=True)
