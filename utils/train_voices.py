#!/usr/bin/env python3
"""Train the speaker embedding on Common Voice's voices and those of `english`, and save it as <model>."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.corpus import UnknownWordOptions, Utterance, log, option
from phonerec.encoders.files import DEFAULT_NAME, named_encoder, open_encoder
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.recipe.nnet.make_encoder_features import noise_files
from phonerec.runtime.command import run_tool
from phonerec.speakers.embedding_training import train_embedding
from phonerec.training.excerpts import Excerpts


@dataclass(frozen=True)
class Options:
    corpus_dir: str = option(
        "", "holds a folder for each corpus, named as in the cache; else they are fetched"
    )
    layers: tuple[int, ...] = option((1, 2), "of the default encoder", least=1, most=4)


def read(corpus_dir: str) -> list[Utterance]:
    """Common Voice's English is a dev set, and is left out."""
    import prepare_english  # of local/, which egs/voices/run.sh puts on the path
    import prepare_universal

    if not corpus_dir:
        prepare_universal.COMMON_VOICE.into_cache("commonvoice")
    root = Path(corpus_dir) if corpus_dir else prepare_english.download(UnknownWordOptions())
    clips = root / "commonvoice"
    codes = sorted({table.parent.name for table in clips.rglob("validated.tsv")} - {"en"})
    others = [one for code in codes for one in prepare_universal.read_clips(clips, code)]
    return [*prepare_english.read(root, UnknownWordOptions()).train, *others]


def main(model: Path, options: Options) -> None:
    by_speaker: dict[str, list[Path]] = {}
    for one in read(options.corpus_dir):
        by_speaker.setdefault(one.speaker, []).append(Path(str(one.audio)))
    log.info(f"{len(by_speaker)} voices")
    encoder = open_encoder(named_encoder(DEFAULT_NAME, options.layers, "cpu").file)
    noise = Excerpts(noise_files("esc-10"), SAMPLE_RATE, varied=True)
    train_embedding(encoder, by_speaker, noise, np.random.default_rng(0)).save(model)


if __name__ == "__main__":
    run_tool(main)
