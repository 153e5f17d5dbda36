#!/usr/bin/env python3
"""Mark where each <data> has words that the folder <words> lacks, from the stream <source>.

<exp>/decode_<set> gets the timed regions, which are scored if <ali> has an alignment of the set.
"""

from phonerec.recipe.enhancement.detect_oov import detect_oov
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(detect_oov, home="exp")
