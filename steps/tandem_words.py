#!/usr/bin/env python3
"""Train triphones for each system that train_tandem.py made in and beside <tandem>, and recognise words.

The results go to <exp> and folders beside it.
"""

from phonerec.recipe.enhancement.tandem_words import tandem_words
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(tandem_words, home="exp")
