#!/usr/bin/env python3
"""Train the network from attribute scores to phones into <exp>.

Its labels are <ali>/ali.scp for <train>, and <ali>/ali_<dev>/ali.scp for <dev>, which decides early stopping.
"""

from phonerec.recipe.attributes.train_merger import train_merger
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_merger, home="exp")
