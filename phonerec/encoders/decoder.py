"""Whisper's decoder, run by CTranslate2 on the vectors that our own encoder has made already.

The decoder has only ever seen 30 s, and goes on talking if it gets less. So the rest is filled with the
vectors of silence at those positions, which are computed once.
"""

import json
import os
import threading
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, float32
from phonerec.base.errors import InputError, at
from phonerec.base.machine import cache_dir, usable_cores
from phonerec.encoders.checkpoint import Checkpoint
from phonerec.encoders.encoder import ROW_SHIFT
from phonerec.encoders.faster_whisper import write_decoder
from phonerec.encoders.files import TOKENIZER, checkpoint_and_tokenizer, filling_cache
from phonerec.encoders.runtimes import naming_lack_of_memory, without_primitive_cache
from phonerec.encoders.whisper import Whisper
from phonerec.io.npz import read_arrays, write_arrays
from phonerec.io.text import read_text

BEAM = 5
_ABOUT = "prompt_and_silence.npz"
_MULTILINGUAL_TOKENS = 51865  # or more
_PROMPT = "<|startoftranscript|>", "<|en|>", "<|transcribe|>", "<|notimestamps|>"
# With these Whisper starts its remarks on noises and speakers. The last is a part of a character, such as ♪.
_SIGNS = tuple('"#()*+/:;<=>@[\\]^_`{|}~\ufffd')
_TOKENS_PER_SECOND, _SPARE_TOKENS = 8, 10  # a longer text is a loop


class Hypothesis(NamedTuple):
    text: str
    log_probability: float
    no_speech: float = 0.0  # the probability that there is nothing to transcribe


def _text(tokens: list[str]) -> str:
    from tokenizers.decoders import ByteLevel  # slow to import

    return " ".join(ByteLevel().decode(tokens).split())


def vocabulary(tokenizer: Path) -> list[str]:
    """The tokens of a tokenizer.json, in the order of their ids."""
    from tokenizers import Tokenizer  # slow to import

    text = read_text(tokenizer)
    try:
        ids = Tokenizer.from_str(text).get_vocab()
    except Exception as error:  # the library has no narrower class
        raise at(tokenizer, None, f"is no tokenizer ({error}). Get it again.") from None
    return sorted(ids, key=ids.__getitem__)


def _convert(encoder: Whisper, checkpoint: Checkpoint, tokenizer: Path, folder: Path) -> None:
    tokens, tensors = vocabulary(tokenizer), checkpoint.decoder_tensors()
    if "embed_tokens.weight" not in set(tensors):
        raise at(checkpoint.files[0], None, "holds no decoder, so it gives no words. Use english.")
    if encoder.identity.layers[-1] != checkpoint.config.depth:
        raise InputError(
            "Whisper's decoder needs its encoder's last layer, which this model lacks. Use english."
        )
    size, width = tensors["embed_tokens.weight"].shape
    prompt = _PROMPT if size >= _MULTILINGUAL_TOKENS else _PROMPT[::3]
    if len(tokens) > size or not set(prompt) <= set(tokens):
        raise at(tokenizer, None, f"is not the {TOKENIZER} of {encoder.identity}. Get it again.")
    write_decoder(checkpoint, tokens, folder)
    last_word = tokens.index("<|endoftext|>")
    signs = [index for index in range(last_word) if _text([tokens[index]]).startswith(_SIGNS)]
    suppressed = [*signs, *range(last_word + 1, size)]
    (folder / "config.json").write_text(json.dumps({"suppress_ids": suppressed, "suppress_ids_begin": []}))
    write_arrays(folder / _ABOUT, {"prompt": np.array(prompt), "silence": encoder.silence()[:, -width:]})


class Decoder:
    """Threads may share it, and so may forks."""

    def __init__(self, folder: Path) -> None:
        self._folder, about = folder, read_arrays(folder / _ABOUT)
        self._prompt, self._silence = about["prompt"].tolist(), float32(about["silence"])
        self._lock = threading.Lock()
        self._of_process: dict[int, Any] = {}  # CTranslate2's threads do not survive a fork

    def _generate(self, model: Any, vectors: Floats) -> Any:
        from ctranslate2 import StorageView

        padded = np.vstack([vectors[:, -self._silence.shape[1] :], self._silence[len(vectors) :]])
        most = _SPARE_TOKENS + round(_TOKENS_PER_SECOND * ROW_SHIFT * len(vectors))
        options = {
            "beam_size": BEAM,
            "num_hypotheses": BEAM,
            "return_scores": True,
            "return_no_speech_prob": True,
        }
        # Half of max_length is set aside for a prompt.
        return model.generate(
            StorageView.from_array(padded[None]), [self._prompt], max_length=2 * most, **options
        )[0]

    def _load(self) -> Any:
        from ctranslate2.models import Whisper as Runtime  # slow to import

        try:
            with naming_lack_of_memory():
                model = Runtime(
                    str(self._folder), compute_type="int8", inter_threads=usable_cores(), intra_threads=1
                )
        except (ValueError, RuntimeError, IndexError) as error:
            raise at(self._folder, None, f"is damaged ({error}). Delete it, and run again.") from None
        with without_primitive_cache():
            self._generate(model, self._silence[:1])
        return model

    def nbest(self, vectors: Floats) -> list[Hypothesis]:
        """The best first. `vectors` are the encoder's for up to 30 s, as one window."""
        with self._lock:
            if os.getpid() not in self._of_process:
                self._of_process[os.getpid()] = self._load()
        with naming_lack_of_memory():
            result = self._generate(self._of_process[os.getpid()], vectors)
        # A score is the mean over the tokens.
        pairs = zip(result.sequences, result.scores, strict=True)
        return [
            Hypothesis(_text(tokens), score * max(len(tokens), 1), result.no_speech_prob)
            for tokens, score in pairs
        ]


@cache
def decoder_of(encoder: Whisper) -> Decoder:
    """On its first use it is converted from the encoder's own file, which is downloaded if need be."""
    if not encoder.identity.layers:
        raise InputError(
            "this model's encoder is a faster-whisper folder, whose decoder is not read. Use english."
        )
    identity = encoder.identity
    folder = cache_dir() / "decoders" / f"{identity.checksum}-{identity.layers[-1]}"
    if not folder.exists():
        with filling_cache(folder) as (scratch, converted):
            _convert(encoder, *checkpoint_and_tokenizer(identity, scratch), converted)
    return Decoder(folder)
