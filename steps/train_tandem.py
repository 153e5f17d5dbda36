#!/usr/bin/env python3
"""Train and decode monophone GMM-HMMs like <mono> on the log and KLT of posteriors.

<exp> gets the system on the stream <regular>. Those with the enhanced streams <hmm> and <mlp> go beside it.
"""

from phonerec.recipe.enhancement.tandem import train_tandem
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_tandem, home="exp")
