#!/usr/bin/env python3
"""`transcribe` beside faster-whisper with the same Whisper, by processor time on one core.

They get every Nth utterance of <speech>, a part of LibriSpeech: as files, and joined into one recording.
"""

import json
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from ctranslate2.specs import WhisperSpec
from english import samples_of, transcripts
from measure import Row, measure_command
from transcription import Scorer

import phonerec
from phonerec.base.option import option
from phonerec.encoders.decoder import vocabulary
from phonerec.encoders.faster_whisper import set_decoder, set_encoder
from phonerec.encoders.files import TOKENIZER, checkpoint_and_tokenizer
from phonerec.encoders.hub import hub_file
from phonerec.encoders.identity import Identity
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.audio import write_wav
from phonerec.recognizer.model import Aligner
from phonerec.recognizer.transcribe.evidence import words_of
from phonerec.runtime.command import run_tool
from phonerec.scoring.error_rate import count_errors, sum_errors


@dataclass(frozen=True)
class Options:
    model: str = option("english", "as `phonerec transcribe` takes it")
    every: int = option(50, "take every Nth utterance", least=1)


def write_peers_model(identity: Identity, folder: Path) -> None:
    """Both halves, as CTranslate2's converter writes them. That would need PyTorch."""
    checkpoint, tokenizer = checkpoint_and_tokenizer(identity, folder)
    settings = json.loads(hub_file(identity.name, identity.revision, "generation_config.json").read_text())
    spec = WhisperSpec(*(checkpoint.config.depth, checkpoint.config["encoder_attention_heads"]) * 2)
    set_encoder(spec.encoder, checkpoint.tensors().__getitem__)
    set_decoder(spec.decoder, checkpoint.decoder_tensors().__getitem__)
    spec.register_vocabulary(vocabulary(tokenizer))
    spec.config.suppress_ids = settings["suppress_tokens"]
    spec.config.suppress_ids_begin = settings["begin_suppress_tokens"]
    spec.config.alignment_heads = settings["alignment_heads"]
    spec.validate()
    spec.optimize("int8")
    spec.save(str(folder))
    shutil.copyfile(tokenizer, folder / TOKENIZER)


def main(speech: Path, options: Options) -> None:
    aligner, texts = Aligner(phonerec.load(options.model), None, False), transcripts(speech, options.every)
    scorer, encoder = Scorer(aligner.pronouncer), aligner.packed.acoustics.encoder
    assert encoder
    print(Row.HEADER)
    with tempfile.TemporaryDirectory() as scratch:
        folder, samples = Path(scratch), np.concatenate(list(map(samples_of, texts)))
        write_peers_model(encoder.identity, folder)
        write_wav(folder / "joined.wav", samples, SAMPLE_RATE)
        ours = [sys.executable, "-m", "phonerec", "transcribe", options.model, "--nj=1", "--format=json"]
        peer = [sys.executable, str(Path(__file__).with_name("peer_faster_whisper.py")), scratch]
        joined = {folder / "joined.wav": [word for words in texts.values() for word in words]}
        for work, files in (
            (f"{len(texts)} files", texts),
            (f"{len(samples) / SAMPLE_RATE / 60:.0f} minutes in one", joined),
        ):
            costs, rates = [], []
            for command in ours, peer:
                costs.append(measure_command([*command, *files], folder / "printed", wall=False))
                lines = (folder / "printed").read_text().splitlines()
                found = (
                    json.loads(one)["text"] if command is ours else one.partition(" ")[2] for one in lines
                )
                pairs = map(
                    scorer.pairs, files.values(), (words_of(text, aligner.pronouncer) for text in found)
                )
                rates.append(f"{sum_errors(map(count_errors, pairs)).percent:.1f}")
            print(Row(work, costs[0], "faster-whisper", costs[1], f"WER {' / '.join(rates)}"), flush=True)


if __name__ == "__main__":
    run_tool(main)
