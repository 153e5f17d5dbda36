#!/usr/bin/env python3
"""How many words of a held-out tenth of cmudict get a wrong pronunciation, without stress."""

import numpy as np

from phonerec.lang.g2p import G2p, cmudict_for_training


def main() -> None:
    lexicon = cmudict_for_training()
    held_out = set(np.random.default_rng(0).permutation(sorted(lexicon))[::10].tolist())
    guesses = G2p.train({word: lexicon[word] for word in lexicon.keys() - held_out}).guess(held_out)
    for count, title in (1, "the first guess is wrong"), (None, "all guesses are wrong"):
        wrong = sum(set(guesses.get(word, [])[:count]).isdisjoint(lexicon[word]) for word in held_out)
        print(f"{title} for {100 * wrong / len(held_out):.1f} % of {len(held_out)} words")


if __name__ == "__main__":
    main()
