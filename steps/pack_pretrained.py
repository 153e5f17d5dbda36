#!/usr/bin/env python3
"""Write <system>/model.npz from steps/train_pretrained.py's network, and score it as <system>_packed.

<system> must have decoded <dev> and <test>, and aligned <train> and <dev>. Its weights are chosen on <dev>.
If <words> has an n-gram, the model recognises words too, as words_<system> beside it does.
"""

from phonerec.recipe.packing.own_phones import pack_pretrained
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(pack_pretrained, home="system")
