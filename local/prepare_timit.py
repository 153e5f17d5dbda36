#!/usr/bin/env python3
"""TIMIT (LDC93S1), which you have to supply. The SA sentences are left out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from phonerec.corpus import (
    AudioReader,
    Corpus,
    InputError,
    PhoneTimeOptions,
    Recording,
    TimedPhone,
    Utterance,
    at,
    option,
    prepare,
    read_labels,
    read_timed_phones,
    shuffled,
    survey_folder,
    with_closures_joined,
)

DEV_SPEAKERS = """
fadg0 faks0 fcal1 fcmh0 fdac1 fdms0 fdrw0 fedw0 fgjd0 fjem0 fjmg0 fjsj0 fkms0 fmah0 fmml0 fnmr0 frew0
fsem0 majc0 mbdg0 mbns0 mbwm0 mcsh0 mdlf0 mdls0 mdvc0 mers0 mgjf0 mglb0 mgwt0 mjar0 mjfc0 mjsw0 mmdb1
mmdm2 mmjr0 mmwh0 mpdf0 mrcs0 mreb0 mrjm4 mrjr0 mroa0 mrtk0 mrws1 mtaa0 mtdt0 mteb0 mthc0 mwjg0
"""
CORE_TEST_SPEAKERS = """
fdhc0 felc0 fjlm0 fmgd0 fmld0 fnlp0 fpas0 fpkt0 mbpm0 mcmj0 mdab0 mgrt0 mjdh0 mjln0 mjmp0 mklt0 mlll0
mlnt0 mnjm0 mpam0 mtas1 mtls0 mwbt0 mwew0
"""
# The papers give these numbers, of 462 training speakers, but not the names.
HELD_OUT = {"lattice-rescoring": 50, "posteriors": 87}

UNCHANGED_IN_48 = """
aa ae ah ao aw ax ay b ch d dh dx eh el en epi er ey f g hh ih ix iy jh k l m n ng ow oy p r s sh t th uh uw
v w y z zh
"""
TO_48 = {phone: phone for phone in UNCHANGED_IN_48.split()}
TO_48 |= {"ax-h": "ax", "axr": "er", "em": "m", "eng": "ng", "hv": "hh", "nx": "n", "ux": "uw"}
TO_48 |= {
    "bcl": "vcl",
    "dcl": "vcl",
    "gcl": "vcl",
    "pcl": "cl",
    "tcl": "cl",
    "kcl": "cl",
    "h#": "sil",
    "pau": "sil",
}
TO_39 = {phone: phone for phone in TO_48.values()}
TO_39 |= {
    "ao": "aa",
    "ax": "ah",
    "el": "l",
    "en": "n",
    "ix": "ih",
    "zh": "sh",
    "cl": "sil",
    "vcl": "sil",
    "epi": "sil",
}
# The MCE paper's set for feature detectors. It keeps every other label, closures too.
TO_56 = {"jh": ["zh"], "ch": ["sh"], "aw": ["aa", "w"], "ay": ["aa", "y"], "oy": ["ao", "y"], "h#": ["sil"]}


@dataclass(frozen=True)
class TimitOptions(PhoneTimeOptions):
    split: str = option(
        "standard", "Kaldi's, or a paper's with the full test set", choices=("standard", *HELD_OUT)
    )
    phones: str = option(
        "48",
        "modelled, then scored as 39; merged joins closures to their bursts; 56 is for feature detectors",
        choices=("48", "39", "39-merged", "56"),
    )


def fold_timed(labels: Sequence[TimedPhone], phones: str) -> list[tuple[float, float, str]]:
    """TIMIT's 61 labels in the phone set that --phones names, with their start and end.

    The 48 and the 39 drop the glottal stop q, which leaves a gap. A label that becomes two is halved.
    """
    if phones == "56":
        return [
            (
                start + (end - start) * index / len(parts),
                start + (end - start) * (index + 1) / len(parts),
                part,
            )
            for start, end, label, *_ in labels
            for parts in [TO_56.get(label, [label])]
            for index, part in enumerate(parts)
        ]
    labels = [one for one in labels if one.label != "q"]
    if phones == "39-merged":
        labels = [joined.phone for joined in with_closures_joined(labels)]
    names = TO_48 if phones == "48" else {label: TO_39[phone] for label, phone in TO_48.items()}
    return [(one.start, one.end, names[one.label]) for one in labels]


def fold(labels: Sequence[str], phones: str) -> list[str]:
    """As `fold_timed`, without times."""
    return [phone for _, _, phone in fold_timed([TimedPhone(0, 0, label, 0, "") for label in labels], phones)]


def read_utterance(key: str, speaker: str, recording: Recording, options: TimitOptions) -> Utterance:
    path = recording.transcripts.get(".phn")
    if not path:
        raise at(recording.audio, None, "has no .PHN file beside it. Copy the corpus again.")
    labels = read_labels(path)
    if unknown := [label for label in labels if label not in TO_48 and label != "q"]:
        raise at(path, None, f"'{unknown[0]}' is none of TIMIT's 61 labels. Copy the file again.")
    phones, times = fold(labels, options.phones), []
    if options.phone_times:
        rate, seconds = AudioReader().info(recording.audio)
        times = fold_timed(read_timed_phones(path, seconds, rate), options.phones)
    return Utterance(key, speaker, recording.audio, phones, phones, phone_times=times)


def split_sets(
    train: list[Utterance], test: list[Utterance], split: str
) -> tuple[list[Utterance], list[Utterance], list[Utterance]]:
    """Train, dev and test from TIMIT's two sets. Dev is a part of TEST or, in a paper's split, of TRAIN."""
    if split == "standard":
        dev = [utterance for utterance in test if utterance.speaker in DEV_SPEAKERS.split()]
        core_test = [utterance for utterance in test if utterance.speaker in CORE_TEST_SPEAKERS.split()]
        return train, dev, core_test
    speakers = shuffled(utterance.speaker for utterance in train)
    num_held_out = max(round(len(speakers) * HELD_OUT[split] / 462), 1)
    held_out = speakers[:num_held_out]
    dev = [utterance for utterance in train if utterance.speaker in held_out]
    return [utterance for utterance in train if utterance.speaker not in held_out], dev, test


def read(root: Path, options: TimitOptions) -> Corpus:
    survey = survey_folder(root, speaker_is_parent=True)
    official: dict[str | None, list[Utterance]] = {"train": [], "test": []}
    problems = survey.problems + [
        f"{name}: {why}. Copy the corpus again."
        for name, why in survey.left_out.items()
        if re.match(r"s[ix]\d+\.", Path(name).name.lower())
    ]
    for recording in survey.recordings:
        sentence = recording.audio.name.lower().partition(".")[0]
        speaker = recording.speaker.lower()
        if recording.set not in official or not re.fullmatch(r"s[ix]\d+", sentence):
            continue
        try:
            official[recording.set].append(
                read_utterance(f"{speaker}_{sentence}", speaker, recording, options)
            )
        except InputError as error:
            problems.append(str(error))
    train, dev, test = split_sets(official["train"], official["test"], options.split)
    if not problems and not (train and dev and test):
        raise at(
            root, None, "lacks TIMIT's TRAIN folder, or its dev or core test speakers. Check --corpus-dir."
        )
    modelled = set(fold([*TO_48, "q"], options.phones.removesuffix("-merged")))
    is_folded = options.phones != "56"
    scored = f"scored as {39 if is_folded else 56} with silence"
    return Corpus(
        f"timit: the {options.split} split, phones {options.phones}, {scored}",
        train,
        dev,
        test,
        lexicon={phone: [(phone,)] for phone in modelled},
        silence="sil",
        scored_as={phone: TO_39[phone] if is_folded else phone for phone in modelled},
        problems=problems,
    )


if __name__ == "__main__":
    prepare(read)
