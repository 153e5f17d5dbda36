#!/usr/bin/env python3
"""Universal models on VoxAngeles: boundaries beside the Montreal Forced Aligner's, phones, and attributes.

<work> is the work folder of egs/universal/run.sh, whose data folders name the words and their TextGrids.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from boundaries import WITHOUT_REFINER
from labelled_speech import are_near

import phonerec
from phonerec.base.arrays import Array, Ints, int32
from phonerec.base.option import option
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.data_dir import DataDir
from phonerec.io.textgrid import read_textgrid
from phonerec.lang.articulation import ATTRIBUTES, describe
from phonerec.lang.phone_distance import nearest
from phonerec.recognizer.universal import UniversalModel
from phonerec.report.markdown import table
from phonerec.runtime.command import run_tool
from phonerec.scoring.error_rate import Reference, count_errors, sum_errors
from phonerec.scoring.significance import bootstrap_interval, paired_p_value

_LEAST_PHONES = 10  # that have an attribute, for it to get a row
_MFA, _ENGLISH = "Montreal Forced Aligner", "english, its output mapped"
Spans = Sequence[tuple[float, float]]


@dataclass(frozen=True)
class Options:
    set: str = option("dev", "the languages", choices=("dev", "test"))
    systems: tuple[str, ...] = option(
        ("universal", "universal_control", "english_mapped"),
        "folders of exp/; the first is compared with all",
    )


@dataclass(frozen=True)
class Word:
    language: str
    audio: Path
    phones: list[str]
    spans: Spans
    inventory: list[str]  # of its language


def _spans(grid: Path) -> Spans:
    (tier,) = (tier for tier in read_textgrid(grid) if tier.name.startswith("phone"))
    return [(start, end) for start, end, text in tier.intervals if text.strip()]


def read_words(data: DataDir) -> list[Word]:
    utterances = [(u.language, Path(str(u.audio)), list(u.phones or ())[:-1]) for u in data.utterances()]
    inventories: dict[str, set[str]] = {}
    for language, _, phones in utterances:
        inventories.setdefault(language, set()).update(phones)
    return [
        Word(language, audio, phones, _spans(audio.with_suffix(".TextGrid")), sorted(inventories[language]))
        for language, audio, phones in utterances
    ]


def montreal_spans(word: Word) -> Spans:
    """Its alignments lie beside the language's folder, in LANGUAGE_mfa."""
    grids = list((word.audio.parents[2] / f"{word.language}_mfa").rglob(f"{word.audio.stem}.TextGrid"))
    return _spans(grids[0]) if grids else []


def aligned_spans(model: phonerec.Model, word: Word) -> Spans:
    alignment = model.align(word.audio, [*word.phones, "|"], phones=True)
    return [(phone.start, phone.end) for phone in alignment.phones]


def paired_phones(word: Word, hypothesis: Sequence[str]) -> Ints:
    """Rows of (reference, hypothesis), as positions in the inventory from 1."""
    reference, found = ([word.inventory.index(one) + 1 for one in side] for side in (word.phones, hypothesis))
    return Reference([(tuple(reference),)]).align(int32(found))


def mapped_english(english: phonerec.Model, word: Word) -> list[str]:
    phones = english.recognize(word.audio, ipa=True).text.split()
    return [word.inventory[index] for index in nearest(phones, word.inventory)]


def attribute_counts(
    model: phonerec.Model, words: Sequence[Word], with_inventory: bool
) -> Counter[tuple[str, bool, bool]]:
    """By attribute, whether a reference phone has it, and whether its mean track there is over a half."""
    counts = Counter[tuple[str, bool, bool]]()
    for word in words:
        tracks = model.detect(word.audio, inventory=word.inventory if with_inventory else None).tracks
        for phone, (start, end) in zip(word.phones, word.spans, strict=True):
            frames = slice(int(start / FRAME_SHIFT), int(end / FRAME_SHIFT) + 1)
            description = describe(phone)
            for name in ATTRIBUTES:
                is_found = name in tracks and float(tracks[name][frames].mean()) > 0.5
                counts[name, bool(description and name in description.attributes), is_found] += 1
    return counts


def _percent(flags: Sequence[Array]) -> str:
    return f"{100 * np.concatenate(flags).mean():.1f}"


def boundary_table(near: Mapping[str, list[Array]]) -> list[str]:
    parts = slice(None), slice(1), slice(1, -1), slice(-1, None)
    rows = [[name, *(_percent([word[part] for word in near[name]]) for part in parts)] for name in near]
    header = "aligner", "all", "word starts", "within words", "word ends"
    return table("Boundaries within 20 ms, in percent:", header, rows)


def error_table(pairs: Mapping[str, list[Ints]], words: Sequence[Word], heard: Sequence[str]) -> list[str]:
    is_unseen = np.array([phone not in heard for word in words for phone in word.phones])
    first = list(map(count_errors, next(iter(pairs.values()))))
    rows: list[list[str]] = []
    for name, paired in pairs.items():
        errors, both = list(map(count_errors, paired)), np.concatenate(paired)
        is_missed = (both[:, 0] != both[:, 1])[both[:, 0] > 0]
        percent = sum_errors(errors).percent
        row = [name, f"{percent:.1f}", "{:.1f} to {:.1f}".format(*bootstrap_interval(errors))]
        row += [_percent([is_missed[~is_unseen]]), _percent([is_missed[is_unseen]])]
        gain = (
            f"{100 * (1 - sum_errors(first).percent / percent):.1f} %",
            f"{paired_p_value(first, errors):.2g}",
        )
        rows.append([*row, *(gain if rows else ("", ""))])
    caption = (
        f"Phone errors with each language's inventory. {is_unseen.sum()} of the {len(is_unseen)} phones are "
        "unseen: no training language has them. A phone is missed if it is substituted or deleted."
    )
    header = "system", "PER", "95 % interval", "seen, missed", "unseen, missed", "the first has fewer by", "p"
    return table(caption, header, rows)


def language_table(
    words: Sequence[Word], near: Mapping[str, list[Array]], pairs: Mapping[str, list[Ints]]
) -> list[str]:
    rows, aligners = [], (next(iter(near)), _MFA)
    for language in dict.fromkeys(word.language for word in words):
        chosen = [index for index, word in enumerate(words) if word.language == language]
        row: list[object] = [language, len(chosen), len(words[chosen[0]].inventory)]
        row += [_percent([near[name][index] for index in chosen]) for name in aligners]
        row += [
            f"{sum_errors(count_errors(one[index]) for index in chosen).percent:.1f}"
            for one in pairs.values()
        ]
        rows.append(row)
    header = [
        "language",
        "words",
        "inventory",
        "boundaries",
        "Montreal's",
        *(f"PER, {name}" for name in pairs),
    ]
    return table("By language:", header, rows)


def attribute_table(counts: Mapping[str, Counter[tuple[str, bool, bool]]]) -> list[str]:
    rows = []
    for name in ATTRIBUTES:
        outcomes = [
            (one[name, True, True], one[name, True, False], one[name, False, True]) for one in counts.values()
        ]
        if (present := sum(outcomes[0][:2])) >= _LEAST_PHONES:
            rows.append(
                [
                    name,
                    present,
                    *(round(200 * hits / (2 * hits + misses + false)) for hits, misses, false in outcomes),
                ]
            )
    return table(
        "Each attribute's F over the reference's phones, in percent:", ["attribute", "phones", *counts], rows
    )


def main(work: Path, options: Options) -> None:
    words, first = read_words(DataDir(work / "data" / options.set)), options.systems[0]
    files = {name: work / "exp" / name / "model.npz" for name in options.systems}
    models, english = {name: phonerec.load(files[name]) for name in files}, phonerec.load("english")
    universal = UniversalModel.load(files[first])

    near = {
        name: [are_near(aligned_spans(models[name], word), word.spans) for word in words] for name in models
    }
    with WITHOUT_REFINER:
        near[f"{first}, its HMMs' boundaries"] = [
            are_near(aligned_spans(models[first], word), word.spans) for word in words
        ]
    near[_MFA] = [are_near(montreal_spans(word), word.spans) for word in words]
    pairs = {
        name: [
            paired_phones(word, model.recognize(word.audio, inventory=word.inventory).text.split())
            for word in words
        ]
        for name, model in models.items()
    }
    pairs[_ENGLISH] = [paired_phones(word, mapped_english(english, word)) for word in words]
    counts = {name: attribute_counts(models[name], words, True) for name in options.systems[:2]}
    counts[f"{first} without an inventory"] = attribute_counts(models[first], words, False)

    heard = universal.phonotactics.phones
    tables = boundary_table(near), error_table(pairs, words, heard), language_table(words, near, pairs)
    print("\n".join(line for lines in (*tables, attribute_table(counts)) for line in lines))


if __name__ == "__main__":
    run_tool(main)
