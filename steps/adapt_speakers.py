#!/usr/bin/env python3
"""Recognise the long recordings of <long-dev> and <long-test>, and adapt to each speaker by MLLR and MAP.

<groups> holds their breath groups and speakers, from steps/diarize.py. <passes> is two pairs of a system and
its decoding, tuned on <dev>; the second system S is adapted. Beside <exp> come S_unadapted, S_mllr,
S_mllr_tree and S_map. Recordings with segments and text are scored, and <long-dev> chooses the settings.
"""

from phonerec.recipe.speakers.adapt_speakers import adapt_speakers
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(adapt_speakers, home="exp")
