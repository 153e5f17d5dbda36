#!/usr/bin/env python3
"""A small synthetic corpus that needs no network. Its figures say nothing about real speech."""

from pathlib import Path

import numpy as np
from synthesiser import RATE, Voice, speak

from phonerec.corpus import Corpus, Utterance, prepare, write_wav

WORDS = """
ONE W AH N, ONE HH W AH N, TWO T UW, THREE TH R IY, SIX S IH K S, NINE N AY N, TEN T EH N,
ZERO Z IH R OW, ZERO Z IY R OW, RED R EH D, BLUE B L UW, BLACK B L AE K, WHITE W AY T, SHIP SH IH P,
FISH F IH SH, MOON M UW N, HOME HH OW M, HAT HH AE T, STOP S T AA P, BOX B AA K S, PLEASE P L IY Z,
THIN TH IH N, MATH M AE TH, SHOW SH OW, FOOD F UW D, LEFT L EH F T, DOT D AA T, SUM S AH M, BUZZ B AH Z,
WEEK W IY K, CAMP K AE M P
"""
SPEAKERS = {"train": 10, "dev": 3, "test": 3}
UTTERANCES_PER_SPEAKER = 12
PAUSE_PROBABILITY = 0.2  # after each word


def generate(folder: Path) -> Corpus:
    """Synthesise the audio into `folder`. The seed is fixed, so every run makes the same corpus."""
    lexicon: dict[str, list[tuple[str, ...]]] = {}
    for word, *phones in map(str.split, WORDS.split(",")):
        lexicon.setdefault(word, []).append(tuple(phones))
    rng = np.random.default_rng(0)
    sets: dict[str, list[Utterance]] = {name: [] for name in SPEAKERS}
    set_of_speaker = [name for name, count in SPEAKERS.items() for _ in range(count)]
    for number, name in enumerate(set_of_speaker):
        speaker = f"synthetic{number:02}"
        register = rng.random()  # from 0 to 1: a higher voice has higher formants too
        voice = Voice(pitch=95 + 120 * register, tract=0.92 + 0.22 * register, tempo=rng.uniform(0.85, 1.2))
        for index in range(UTTERANCES_PER_SPEAKER):
            words = rng.choice(list(lexicon), rng.integers(3, 7)).tolist()
            phones = ["SIL"]
            for word in words:
                variants = lexicon[word]
                phones += variants[rng.integers(len(variants))]
                if rng.random() < PAUSE_PROBABILITY:
                    phones.append("SIL")
            audio = folder / f"{speaker}-{index:02}.wav"
            write_wav(audio, speak([*phones, "SIL"], voice, rng), RATE)
            sets[name].append(Utterance(audio.stem, speaker, audio, words))
    description = "synthetic: NOT REAL SPEECH. Its figures only show that the recipe runs."
    return Corpus(description, sets["train"], sets["dev"], sets["test"], lexicon)


if __name__ == "__main__":
    prepare(generate, generated=True)
