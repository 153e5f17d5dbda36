#!/usr/bin/env python3
"""Train a network in <exp>, on the features of steps/make_encoder_features.py and the alignments in <ali>.

Those of <dev>, in <ali>/ali_<set>, only show the progress. An interrupted run goes on from its last epoch.
"""

from phonerec.recipe.nnet.train_pretrained import train_pretrained
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_pretrained, home="exp")
