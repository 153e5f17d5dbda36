#!/usr/bin/env python3
"""Write MFCCs, log mel energies and per-speaker CMVN statistics into each <data> folder.

The first folder decides the sample rate, unless --sample-frequency does.
"""

from phonerec.recipe.data.make_features import make_features
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(make_features, home="data", products=["feats.scp", "cmvn.scp"], mark="conf/mel.conf")
