#!/usr/bin/env python3
"""Make the stream <exp> of another network's <posteriors>, an ark or scp with every utterance of each <data>.

<phones> names its columns: one phone a line, `phone number` lines, or a vocab.json.
"""

from phonerec.recipe.nnet.import_posteriors import import_posteriors
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(import_posteriors, home="exp")
