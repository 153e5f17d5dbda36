import math
from itertools import product

import numpy as np
import pytest

from phonerec.lang.grammar import ngram_grammar
from phonerec.lang.kneser_ney import kneser_ney
from phonerec.lang.lang_dir import PhoneSet
from phonerec.lang.ngram import END, START, log_prob
from phonerec.search.graph import grammar_phone_loop

PHONES = PhoneSet(["<eps>", *"_abc"], (1,))


def test_every_string_gets_its_bigram_probability_wherever_silence_stands():
    model = kneser_ney([list("abca"), list("bba"), list("c")], list("abc"), 2)[0]
    graph = grammar_phone_loop(PHONES, ngram_grammar(model, {"a": 2, "b": 3, "c": 4}), 0.2)
    for string in product("_abc", repeat=3):
        node, total = 0, 0.0
        for name in string:
            (arc,) = np.flatnonzero((graph.source == node) & (graph.label == PHONES.names.index(name)))
            node, total = graph.target[arc], total + graph.weight[arc]
        symbols = (START, *(name for name in string if name != "_"), END)
        expected = sum(log_prob(model, symbols[n - 1 : n], symbols[n]) for n in range(1, len(symbols)))
        assert total + graph.final[node] == pytest.approx(expected + string.count("_") * math.log(0.2))
