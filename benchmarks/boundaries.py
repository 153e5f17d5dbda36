#!/usr/bin/env python3
"""Boundaries and voice onset times against people's labels, before and after `adapt`; and what they cost.

<folder> holds timit/, hillenbrand/, autovot/ and voxangeles/, as docs/use/boundaries.md describes.
"""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
from labelled_speech import (
    Labelled,
    are_near,
    autovot,
    folded,
    hillenbrand,
    timit_releases,
    timit_sample,
    voxangeles,
)
from measure import measure_command

import phonerec
from phonerec.base.arrays import Array, Floats, int32
from phonerec.base.option import option
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io.audio import FULL_SCALE, AudioReader, Span
from phonerec.landmarks.stops import StopLandmarks
from phonerec.recognizer.refinement import Refined
from phonerec.report.markdown import table
from phonerec.runtime.command import run_tool
from phonerec.scoring.boundaries import BoundaryError, boundary_errors
from phonerec.scoring.error_rate import Reference, count_errors, sum_errors
from phonerec.search.boundaries import PhoneTimes
from phonerec.training.conditions import coloured_noise, through_telephone, with_noise

_PARTS = "timit", "hillenbrand", "vot", "voxangeles", "cost"
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Options:
    set: str = option(
        "dev", "the speakers; english is adapted to dev, so only for test", choices=("dev", "test")
    )
    parts: tuple[str, ...] = option(_PARTS, "what to measure", choices=_PARTS)


def _unrefined(_model: object, _sound: object, phones: PhoneTimes, *_: object) -> Refined:
    return Refined(phones, StopLandmarks(*np.full((3, len(phones.phone)), np.nan)))


WITHOUT_REFINER = patch("phonerec.recognizer.align.boundaries.refine", _unrefined)


def _noisy(samples: Floats) -> Floats:
    noise = coloured_noise(len(samples), np.random.default_rng(len(samples)))
    return with_noise(samples, noise, 10, float(np.mean(np.square(samples))))


def _within(errors: Iterable[float], *limits: float) -> list[str]:
    sizes = np.abs(list(errors))
    return [f"{100 * (sizes <= limit / 1000 + _ROUNDING).mean():.1f}" for limit in limits]


def _adapted(name: str, items: Sequence[Labelled], suffix: str, scratch: Path) -> phonerec.Model:
    folder = Path(tempfile.mkdtemp(dir=scratch))
    for index, item in enumerate(items):
        for file in item.audio, item.audio.with_suffix(suffix):
            shutil.copy(file, folder / f"{index:03}{file.suffix}")
    phonerec.load(name).adapt(folder, folder, folder / "model.npz")
    return phonerec.load(folder)


def _timit_row(
    model: phonerec.Model,
    items: Sequence[Labelled],
    change: Callable[[Floats], Floats] | None,
    recognised: bool = False,
) -> list[str]:
    errors, counts = [], []
    for item in items:
        samples = AudioReader().resampled(Span(item.audio), SAMPLE_RATE)
        audio = (change(samples) if change else samples) / FULL_SCALE
        phones = (
            model.recognize(audio, rate=SAMPLE_RATE).segments
            if recognised
            else model.align(audio, item.text, rate=SAMPLE_RATE).phones
        )
        true, found = folded(item.times), folded((one.start, one.end, one.label) for one in phones)
        errors.append(boundary_errors(true, found))
        counts.append(count_errors(Reference([(tuple(true.phone.tolist()),)]).align(int32(found.phone))))
    return [f"{value:.1f}" for value in (*(BoundaryError.of(errors) or ()), sum_errors(counts).percent)]


def timit_table(folder: Path, part: str, scratch: Path) -> list[str]:
    items, models = list(timit_sample(folder / "timit", part)), {"english": phonerec.load("english")}
    with WITHOUT_REFINER:
        rows = [["english", "align, without the refiner", *_timit_row(models["english"], items, None)]]
    if part == "test":
        models["adapted"] = _adapted("english", list(timit_sample(folder / "timit", "dev")), ".phn", scratch)
    for name, model in models.items():
        for title, change in {"": None, ", noise at 10 dB": _noisy, ", telephone": through_telephone}.items():
            rows.append([name, f"align{title}", *_timit_row(model, items, change)])
        rows.append([name, "recognize", *_timit_row(model, items, None, recognised=True)])
    header = "model", "", "mean, ms", "within 10 ms", "within 20 ms", "PER"
    return table("The TIMIT sample:", header, rows)


def hillenbrand_table(folder: Path, part: str, _: Path) -> list[str]:
    english = phonerec.load("english")

    def error(item: Labelled) -> float:
        ((start, end, vowel),) = item.times
        found = [
            one for one in english.align(item.audio, item.text, phones=True).phones if one.label == vowel
        ]
        return 1000 * abs(sum(one.end - one.start for one in found) - (end - start))

    items = list(hillenbrand(folder / "hillenbrand", part))
    with WITHOUT_REFINER:
        before = np.median(list(map(error, items)))
    rows = [[len(items), f"{before:.1f}", f"{np.median(list(map(error, items))):.1f}"]]
    return table(
        "Hillenbrand: the median error of a vowel's duration, ms:", ("words", "unrefined", "refined"), rows
    )


def vot_table(folder: Path, part: str, _: Path) -> list[str]:
    english = phonerec.load("english")
    sets = {
        "AutoVOT": autovot(folder / "autovot"),
        "the TIMIT sample": timit_releases(folder / "timit", part),
    }

    def errors(item: Labelled, stops: Sequence[phonerec.Stop | phonerec.AlignedPhone]) -> Iterator[float]:
        """Of the stop that holds the middle of the marked time. One that is missed is wrong."""
        for start, end, _ in item.times:
            vots = (one.vot for one in stops if one.start <= (start + end) / 2 <= one.end + 0.01)
            yield next((vot for vot in vots if vot is not None), np.inf) - (end - start)

    rows = []
    for name, items in sets.items():
        found: dict[str, list[float]] = {"align": [], "detect": []}
        for item in items:
            found["align"] += errors(item, english.align(item.audio, item.text).phones)
            found["detect"] += errors(item, english.detect(item.audio).stops)
        rows += [[name, len(values), command, *_within(values, 5, 10)] for command, values in found.items()]
    return table("Voice onset times, in percent:", ("", "stops", "by", "within 5 ms", "10 ms"), rows)


def _are_near(model: phonerec.Model, words: Sequence[Labelled]) -> Array:
    flags = []
    for word in words:
        spans = [(one.start, one.end) for one in model.align(word.audio, word.text, phones=True).phones]
        flags.append(are_near(spans, [(start, end) for start, end, _ in word.times]))
    return np.concatenate(flags)


def voxangeles_table(folder: Path, part: str, scratch: Path) -> list[str]:
    universal, columns = phonerec.load("universal"), {}
    for code, words in voxangeles(folder / "voxangeles", part).items():
        adapted = _adapted("universal", words[::2], ".TextGrid", scratch)
        columns[code] = (
            _are_near(universal, words),
            _are_near(universal, words[1::2]),
            _are_near(adapted, words[1::2]),
        )
    gains = sum(after.sum() > before.sum() for _, before, after in columns.values())
    whole, before, after = map(np.concatenate, zip(*columns.values(), strict=True))
    columns["all"] = whole, before, after
    rows = [[code, *(f"{100 * flags.mean():.1f}" for flags in row)] for code, row in columns.items()]
    caption = f"VoxAngeles within 20 ms, in percent. Adapting on the other half gains in {gains} languages:"
    return table(caption, ("language", "all words", "every second", "those, adapted"), rows)


def cost_table(folder: Path, _: str, scratch: Path) -> list[str]:
    """The dev speakers, twice over, are five minutes."""
    items, english = list(timit_sample(folder / "timit", "dev")) * 2, phonerec.load("english", threads=1)

    def seconds() -> float:
        began = time.process_time()
        for item in items:
            english.align(item.audio, item.text)
        return time.process_time() - began

    turns = [(seconds(), WITHOUT_REFINER(seconds)()) for _ in range(4)]
    refined, plain = np.min(turns, axis=0)
    for index, item in enumerate(items):
        for suffix in ".wav", ".phn":
            shutil.copy(item.audio.with_suffix(suffix), scratch / f"{index}{suffix}")
    cost = measure_command(
        ["phonerec", "adapt", "english", scratch, scratch, "--output", scratch / "new.npz"]
    )
    rows = [
        ["align, processor time", f"{refined:.2f}", f"{refined / plain:.2f} times that without the refiner"],
        ["phonerec adapt", f"{cost.seconds:.1f}", f"{cost.megabytes:.0f} MB"],
    ]
    return table("On five minutes of speech:", ("", "seconds", ""), rows)


def main(folder: Path, options: Options) -> None:
    tables = timit_table, hillenbrand_table, vot_table, voxangeles_table, cost_table
    for part in options.parts:
        with tempfile.TemporaryDirectory() as scratch:
            print("\n".join(tables[_PARTS.index(part)](folder, options.set, Path(scratch))), flush=True)


if __name__ == "__main__":
    run_tool(main)
