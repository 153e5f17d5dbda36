#!/usr/bin/env python3
"""Write a pretrained encoder's features into each <data> folder as encoder.scp, after stage 2.

The encoder is Whisper, wav2vec 2.0, HuBERT or WavLM. For any other, give its vectors in one ark or scp with
every utterance: a network can then be trained and scored, but not packed.

The first folder, which is train, also gets those of augmented copies. If the encoder cannot be downloaded,
the step says how to get it, and leaves no encoder.txt.
"""

from phonerec.recipe.nnet.make_encoder_features import make_encoder_features
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(make_encoder_features, home="data")
