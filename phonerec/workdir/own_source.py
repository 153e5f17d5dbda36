"""A knowledge source of the user's own: a script with a function `score`, and perhaps one named `learn`."""

import atexit
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType

import numpy as np

from phonerec.base.arrays import Array, Floats, float32
from phonerec.base.errors import InputError, at
from phonerec.io import ledger
from phonerec.io.audio import FULL_SCALE, AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, read_npz, unnest, write_npz
from phonerec.lang.lang_dir import Lang
from phonerec.models.transitions import Segments
from phonerec.search.rescoring import KnowledgeSource
from phonerec.workdir.alignments import Alignments
from phonerec.workdir.features import Features, InputOptions, sample_frequency

KIND, FORMAT_VERSION = "knowledge source of a script", 1


class _Corpus:
    """What the utterances of a data folder share. One thread at a time."""

    def __init__(self, data: DataDir, arrays: Arrays) -> None:
        self.data, self.phones, self.rate = data, arrays["phones"].tolist(), sample_frequency(data)
        self.attributes = unnest("attributes", arrays)
        self.reader, self.fbank = AudioReader(), Features(data, InputOptions("fbank", delta_order=0))


class Speech:
    """An utterance as the script gets it. It has no transcript, so no source can score with the answer."""

    def __init__(self, corpus: _Corpus, key: str) -> None:
        self._corpus, self.key, self.speaker = corpus, key, corpus.data.speakers[key]
        self.rate, self.phones, self.attributes = corpus.rate, corpus.phones, corpus.attributes

    @cached_property
    def samples(self) -> Floats:
        """From -1 to 1, at `rate`."""
        return self._corpus.reader.resampled(self._corpus.data.spans[self.key], self.rate) / FULL_SCALE

    @cached_property
    def fbank(self) -> Floats:
        """Log mel energies, frames x bands, normalised by speaker."""
        return self._corpus.fbank(self.key)


@contextmanager
def _naming_errors(script: Path) -> Iterator[None]:
    """An error in the script is bad input, to be named with its line."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        lines = [
            one.lineno for one in traceback.extract_tb(error.__traceback__) if one.filename == str(script)
        ]
        line = lines[-1] if lines else getattr(error, "lineno", None)
        raise at(script, line, f"{type(error).__name__}: {error}. Mend the script, and run again.") from None


@cache
def _module(script: Path) -> ModuleType:
    code = ledger.note_read(script).read_bytes()
    module = sys.modules[f"local_{script.stem}"] = ModuleType(f"local_{script.stem}")
    module.__file__ = str(script)
    atexit.register(vars(module).clear)  # which closes any file that it leaves open
    sys.path.append(str(script.parent))  # for the modules beside it
    with _naming_errors(script):
        exec(compile(code, script, "exec"), vars(module))
    if not hasattr(module, "score"):
        raise at(script, None, "has no function `score`. Write one: def score(speech, segments, model).")
    return module


def learn_source(script: Path, train: DataDir, lang: Lang, alignments: Alignments, file: Path) -> None:
    """Write into `file` the script's path, the phones, and the arrays that the script learns from `train`."""
    script, members = script.absolute(), lang.attributes.membership(lang.phones.names).astype(bool)
    known = {"script": np.array(str(script)), "phones": np.array(lang.phones.names)}
    known |= nest("attributes", dict(zip(lang.attributes.names, members.T, strict=True)))
    corpus, keys = _Corpus(train, known), [key for key in train.ids if key in alignments.index]
    learn = vars(_module(script)).get("learn", lambda _: {})
    with _naming_errors(script):
        learnt = learn((Speech(corpus, key), alignments.segments(key)) for key in keys)
        arrays = {name: np.asarray(learnt[name]) for name in learnt} if isinstance(learnt, dict) else None
    if arrays is None or any(array.dtype.hasobject for array in arrays.values()):
        raise at(script, None, "`learn` must return a dict whose values are numbers or arrays of numbers.")
    write_npz(file, KIND, FORMAT_VERSION, known | nest("model", arrays))


class OwnSource:
    """What `learn_source` wrote, for the utterances of one data folder. One thread at a time."""

    def __init__(self, file: Path, data: DataDir) -> None:
        def parts(arrays: Arrays) -> tuple[Path, Arrays, _Corpus]:
            return Path(str(arrays["script"])), unnest("model", arrays), _Corpus(data, arrays)

        self._script, self._model, self._corpus = read_npz(file, KIND, FORMAT_VERSION, parts)
        self._score = _module(self._script).score

    def __call__(self, key: str) -> tuple[KnowledgeSource, int]:
        """An utterance's source, and its number of frames."""
        speech = Speech(self._corpus, key)

        def source(segments: Segments) -> Floats:
            copies = Segments(*map(np.array, segments))  # which the script may change
            with _naming_errors(self._script):
                scores: Array = float32(self._score(speech, copies, self._model))
            if scores.shape != segments.start.shape or not np.isfinite(scores).all():
                problem = f"`score` must return a finite number for each of the {len(copies.start)} segments"
                raise at(self._script, None, f"{problem} of '{key}'. To rule one out, give it -1000.")
            return scores

        return source, len(speech.fbank)
