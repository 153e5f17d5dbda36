#!/usr/bin/env python3
"""Join the utterances of each <data>, with pauses and <music>, into long recordings in <assembled>/<set>.

Each is a data folder with segments. Its ref.rttm has the speech that the alignments in <ali> find.
"""

from phonerec.recipe.speakers.assemble import assemble
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(assemble, home="assembled")
