#!/usr/bin/env python3
"""Train detectors by MCE from <baseline>, which train_det_ml.py made with the same <train> and <dev>.

<exp> gets each detector as phones/NAME.npz or features/NAME.npz, and a picture of its filters beside it.
"""

from phonerec.recipe.mce.train_mce import train_mce
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_mce, home="exp")
