#!/usr/bin/env python3
"""Find who speaks when in each folder of long <recordings>, with the speech <detector>.

A folder needs only a wav.scp. With a ref.rttm, or segments and utt2spk, it is scored, and if it is the
first it tunes the BIC's weight. <exp>/decode_<set> gets hyp.rttm, and <exp>/groups/<set> the breath groups.
"""

from phonerec.recipe.speakers.diarize import diarize
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(diarize, home="exp")
