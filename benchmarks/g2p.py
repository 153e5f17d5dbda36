#!/usr/bin/env python3
"""How many words of a held-out tenth of cmudict get a wrong pronunciation, or a wrong stress."""

import re

import numpy as np

from phonerec.lang.g2p import G2p, cmudict_for_training
from phonerec.lang.lexicon import english_entries, without_stress
from phonerec.lang.stress import StressModel


def main() -> None:
    lexicon = cmudict_for_training()
    held_out = set(np.random.default_rng(0).permutation(sorted(lexicon))[::10].tolist())
    guesses = G2p.train({word: lexicon[word] for word in lexicon.keys() - held_out}).guess(held_out)
    for count, title in (1, "the first guess is wrong"), (None, "all guesses are wrong"):
        wrong = sum(set(guesses.get(word, [])[:count]).isdisjoint(lexicon[word]) for word in held_out)
        print(f"{title} for {100 * wrong / len(held_out):.1f} % of {len(held_out)} words")

    stress = StressModel(entry for word in lexicon.keys() - held_out for entry in english_entries(word))
    entries = (english_entries(word)[0] for word in held_out)
    pairs = [(re.sub(r"\D", "", one), stress.pattern(without_stress(one.split()))) for one in entries]
    misplaced = [true[guess.index("1")] != "1" for true, guess in pairs if len(true) > 1]
    print(
        f"given the phones, the primary stress is wrong for {100 * np.mean(misplaced):.1f} % of polysyllables"
    )


if __name__ == "__main__":
    main()
