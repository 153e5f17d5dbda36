#!/usr/bin/env python3
"""Encode copies of <data> that are cut, slowed and spliced at the phone boundaries of <ali>.

They teach steps/train_pretrained.py single words. Run steps/make_encoder_features.py first, and set --copies.
"""

from phonerec.recipe.nnet.make_cut_features import make_cut_features
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(make_cut_features, home="data")
