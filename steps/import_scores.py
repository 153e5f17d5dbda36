#!/usr/bin/env python3
"""Make <exp> a system whose acoustic scores for each <data> are those in <scores>, an ark or scp.

Each matrix has a row every 10 ms, and a log-likelihood for each pdf of <system>, whose HMMs <exp> gets. It
can then decode, align or rescore. For posteriors of phones, see steps/import_posteriors.py.
"""

from phonerec.recipe.nnet.import_scores import import_scores
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(import_scores, home="exp")
