#!/usr/bin/env python3
"""Train a network for any IPA phone in <exp>, on the languages that utt2lang of <train> names.

It starts from the network of <start>, which steps/import_model.py or this step has made, and learns the
alignments in <ali>. Those of <dev>, in <ali>/ali_<set>, only show the progress.
"""

from phonerec.recipe.universal.train_universal import train_universal
from phonerec.runtime.step import run_step

if __name__ == "__main__":
    run_step(train_universal, home="exp")
