#!/usr/bin/env python3
"""Make <exp> a knowledge source of your <script>, whose `learn` gets <train> as <ali> has aligned it.

steps/rescore_with.py and steps/combine.py take <exp> as a source, and then call the script's `score`.
"""

from phonerec.recipe.final.train_knowledge import train_knowledge
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_knowledge, home="exp")
