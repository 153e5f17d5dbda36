#!/usr/bin/env python3
"""Whether the MCE paper's detectors, with filterbanks of their own, time a stop's release better.

They learn closure, release and voice from the stops of <speech>, a part of LibriSpeech, as `english` marks
them. Its samples are declared to be at 4 kHz, so stage 8's frames are 6.25 ms long and 2.5 ms apart. Each
detector then divides the stops of AutoVOT's tutorial, which is in <autovot>.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from english import transcripts
from labelled_speech import autovot
from measure import measure

import phonerec
from phonerec.base.arrays import Floats
from phonerec.base.option import option
from phonerec.detectors.filterbank_detector import FilterbankDetector
from phonerec.features.filterbank import magnitude_spectra
from phonerec.features.frame_times import FrameClock
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.audio import AudioReader, Span, write_wav
from phonerec.io.data_dir import Utterance
from phonerec.recipe.data.corpus import Corpus, write_corpus
from phonerec.recipe.mce.detector_files import listed_detectors
from phonerec.report.markdown import table
from phonerec.runtime.command import run_tool
from phonerec.runtime.jobs import Jobs
from phonerec.search.graph import transcript_graph
from phonerec.search.viterbi import best_path

_RATE = 4000
_SLOWER = SAMPLE_RATE / _RATE
_PARTS = "B", "T", "AA"  # the closure, the release and the voice
_VOICE = 0.05  # seconds of it


@dataclass(frozen=True)
class Options:
    every: int = option(8, "learn from every Nth utterance", least=1)


def _excerpt(audio: Path, stop: phonerec.AlignedPhone) -> Floats:
    return AudioReader().resampled(Span(audio, stop.start, stop.end + _VOICE), SAMPLE_RATE)


def _stops(english: phonerec.Model, speech: Path, every: int, folder: Path) -> Iterator[Utterance]:
    for audio, words in transcripts(speech, every).items():
        for number, stop in enumerate(english.align(audio, words).phones):
            if stop.burst and (stop.vot or 0) > 0:
                key = f"{audio.stem}-{number:03}"
                write_wav(folder / f"{key}.wav", _excerpt(audio, stop), _RATE)
                edges = (
                    np.array([stop.start, stop.burst, stop.end, stop.end + _VOICE]) - stop.start
                ) * _SLOWER
                times = list(zip(edges[:-1].tolist(), edges[1:].tolist(), _PARTS, strict=True))
                yield Utterance(
                    key, key.split("-")[0], folder / f"{key}.wav", phones=_PARTS, phone_times=times
                )


def _trained(stops: list[Utterance], work: Path) -> dict[str, FilterbankDetector]:
    train, dev, lang = (work / "data" / name for name in ("train", "dev", "lang"))
    write_corpus("stops", Corpus("stops", stops), work / "data", Jobs(1))
    measure("prepare_lang", work / "data/local/dict", train, lang)
    measure("make_features", f"--sample-frequency={_RATE}", "--num-mel-bins=13", train, dev)
    measure("train_det_ml", "--num-filters=16", train, dev, lang, work / "ml")
    detectors = {"maximum likelihood": FilterbankDetector.load(work / "ml/final.npz")}
    for name, flags in {"MCE, means": ["--filter-step=0"], "MCE, means and filterbank": []}.items():
        measure("train_mce", f"--detectors={_PARTS[1]}", *flags, train, dev, lang, work / "ml", work / "mce")
        detectors[name] = FilterbankDetector.load(listed_detectors(work / "mce")[0])
    return detectors


def _vot(detector: FilterbankDetector, samples: Floats) -> float:
    graph = transcript_graph([(tuple(map(detector.phones.names.index, _PARTS)),)], 1, 0.0)
    path = best_path(graph, detector.hmms, detector.scores(magnitude_spectra(samples, _RATE)))
    return float(np.diff(FrameClock().starts(path.segments.start))[1]) / _SLOWER if path else np.inf


def main(speech: Path, folder: Path, options: Options) -> None:
    english = phonerec.load("english")
    with tempfile.TemporaryDirectory() as work:
        detectors = _trained(list(_stops(english, speech, options.every, Path(work))), Path(work))
    errors = []
    for item in autovot(folder):
        phones = english.align(item.audio, item.text).phones
        for start, end, _ in item.times:
            stop = min((one for one in phones if one.vot is not None), key=lambda one: abs(one.end - end))
            vots = [stop.vot, *(_vot(one, _excerpt(item.audio, stop)) for one in detectors.values())]
            errors.append(1000 * (np.array(vots, float) - (end - start)))
    columns = dict(zip(["the refiner", *detectors], np.transpose(errors), strict=True))
    columns["the mean of the first and the last"] = np.mean(np.array(errors)[:, [0, -1]], axis=1)

    def within(errors: Floats) -> list[str]:
        return [f"{100 * (np.abs(errors) <= ms).mean():.0f}" for ms in (5, 10)]

    rows = [
        [name, f"{np.median(one):.1f}", *within(one), *within(one - np.median(one))]
        for name, one in columns.items()
    ]
    header = "by", "median error, ms", "% within 5 ms", "10 ms", "5 ms, less that median", "10 ms"
    print(*table("Voice onset times:", header, rows), sep="\n")


if __name__ == "__main__":
    run_tool(main)
