#!/usr/bin/env python3
"""Write <final>/model.npz from tdnn and the other systems beside <final>, and score it as <final>_packed.

Its sources and weights are chosen on <dev> with each utterance taken alone, as it will be used. If <words>
has an n-gram, the model recognises words too.
"""

from phonerec.recipe.packing.own_phones import pack_model
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(pack_model, home="final")
