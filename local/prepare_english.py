#!/usr/bin/env python3
"""What the shipped `english` learns from: LibriSpeech, and the training sets of five more corpora.

speechocean762's ratings train the rater. Dev and test are LibriSpeech's.
--corpus-dir holds a folder for each corpus, named as in the cache.
"""

from dataclasses import replace
from pathlib import Path

import prepare_an4
import prepare_librispeech
import prepare_prompts
import prepare_speechocean762
import single_voices

from phonerec.corpus import Corpus, UnknownWordOptions, english_lexicon, prepare, with_unknown_words

LIBRISPEECH = prepare_librispeech.LibriSpeechOptions(guess=False, train=("train-clean-5", "dev-clean"))
OTHERS = {"an4": prepare_an4, "prompts": prepare_prompts, "speechocean762": prepare_speechocean762}


def download(_: UnknownWordOptions) -> Path:
    for name, script in OTHERS.items():
        script.DOWNLOAD.into_cache(name)
    for name, source in single_voices.DOWNLOADS.items():
        source.into_cache(name)
    return prepare_librispeech.download(LIBRISPEECH).parent


def read(root: Path, options: UnknownWordOptions) -> Corpus:
    audiobooks = prepare_librispeech.read(root / "librispeech", LIBRISPEECH)
    train, problems = list(audiobooks.train), list(audiobooks.problems)
    others = {"cathy": single_voices.read_cathy(root / "cathy")}
    others["digits"] = single_voices.read_digits(root / "digits")
    for name, script in OTHERS.items():
        other = script.read(root / name)
        problems += other.problems
        others[name] = list(other.train)
    for name, utterances in others.items():
        train += [
            replace(u, id=f"{name}-{u.id}", speaker=f"{name}-{u.speaker}", phones=None) for u in utterances
        ]
    words = {word for utterance in (*train, *audiobooks.dev, *audiobooks.test) for word in utterance.text}
    description = (
        "english: audiobooks, sentences, letters and digits, prompts and learners; scored on audiobooks"
    )
    corpus = Corpus(
        description, train, audiobooks.dev, audiobooks.test, english_lexicon(words), problems=problems
    )
    return with_unknown_words(corpus, options, is_cmudict=True)


if __name__ == "__main__":
    prepare(read, download)
