"""Stage 0: finding everything that is wrong with a corpus, at once and before any training.

What is damaged or ambiguous is an error. What is sound but of no use is named and left out.
"""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from phonerec.base.errors import InputError, raise_together, some
from phonerec.base.progress import bar, log, stop_if_asked
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import Utterance
from phonerec.lang.lang_dir import WORD_BREAK
from phonerec.lang.lexicon import Lexicon
from phonerec.recipe.data.splits import hold_out, in_kaldis_order
from phonerec.runtime.jobs import Jobs

SETS = ("train", "dev", "test")
_WINDOW, _FRAMES_PER_PHONE = 0.025, 3  # as the default front end and HMMs have them
_OVERRUN = 0.5  # seconds that a segment may reach past its recording, as in Kaldi
_SHOWN = 10


class Checked(NamedTuple):
    sets: dict[str, list[Utterance]]
    seconds: dict[str, float]
    left_out: dict[str, str]
    missing_words: Counter[str]


class AudioCheck(NamedTuple):
    seconds: float = 0.0
    is_silent: bool = False
    problem: str = ""


def _where(utterance: Utterance) -> str:
    return f"{utterance.audio} at {utterance.start:g} s" if utterance.is_segment else str(utterance.audio)


def naming_problems(utterances: Sequence[Utterance]) -> Iterator[str]:
    first_with_id: dict[str, Utterance] = {}
    for utterance in utterances:
        if any(name.split() != [name] for name in (utterance.id, utterance.speaker)):
            yield f"{utterance.audio}: id '{utterance.id}' or speaker '{utterance.speaker}' is not one word."
        if (other := first_with_id.setdefault(utterance.id, utterance)) is not utterance:
            yield f"{utterance.audio}: has the id '{utterance.id}', as {other.audio} has. Rename one."
        if not utterance.fits_wav_scp:
            yield f"{str(utterance.audio)!r}: a wav.scp cannot hold this name. Give it a plain UTF-8 one."
    if len({utterance.phones is None for utterance in utterances}) > 1:
        lacking = some([utterance.id for utterance in utterances if utterance.phones is None])
        yield f"some utterances have phone transcripts, but not {lacking}. Give them to all, or to none."


def check_audio(utterances: Sequence[Utterance], jobs: Jobs) -> list[AudioCheck]:
    """Read all the audio: only that shows a cut FLAC, or a recording of zeros."""

    def hear(reader: AudioReader, utterance: Utterance) -> AudioCheck:
        try:
            samples, rate = reader.read(utterance.span)
        except InputError as error:
            return AudioCheck(problem=str(error))
        except OSError as error:
            return AudioCheck(problem=f"{utterance.audio}: {error.strerror}. Check its permissions.")
        if utterance.end is not None and utterance.end - utterance.start > len(samples) / rate + _OVERRUN:
            return AudioCheck(
                problem=f"{_where(utterance)}: '{utterance.id}' ends after the recording. Mend its times."
            )
        return AudioCheck(len(samples) / rate, bool(len(samples)) and samples.min() == samples.max())

    with bar("checking audio", len(utterances), "utt") as progress:

        def hear_all(part: Sequence[Utterance]) -> list[AudioCheck]:
            reader, heard = AudioReader(), []
            for utterance in part:
                heard.append(hear(reader, utterance))
                progress.update()
                stop_if_asked()
            return heard

        size = len(utterances) // jobs.count + 1
        parts = [utterances[start : start + size] for start in range(0, len(utterances) + 1, size)]
        return [
            heard for part in jobs.side_by_side([partial(hear_all, part) for part in parts]) for heard in part
        ]


def _audio_defect(utterance: Utterance, heard: AudioCheck, lexicon: Lexicon) -> str | None:
    if heard.seconds < _WINDOW:
        return "the audio is shorter than a frame"
    if heard.is_silent:
        return "the audio is all zeros, or constant"
    if utterance.phones is None:
        phones = sum(min(map(len, lexicon[word])) for word in utterance.text)
    else:
        phones = sum(phone != WORD_BREAK for phone in utterance.phones)
    if round((heard.seconds - _WINDOW) / FRAME_SHIFT, 6) + 1 < _FRAMES_PER_PHONE * phones:
        return f"{heard.seconds:.2f} s of audio is too short for its {phones} phones"
    return None


def _sortable(utterances: list[Utterance]) -> list[Utterance]:
    """With each speaker's name in front of the id, if Kaldi's tools would otherwise refuse them."""
    if in_kaldis_order(utterances):
        return utterances
    log.info("utterance ids get their speaker in front, so that both sort alike as Kaldi's tools require")
    names = {utterance.speaker for utterance in utterances}
    # The separator has to sort before whatever else follows a speaker's name.
    separator = "!" if any(re.search(r"[!-\-]", name) for name in names) else "-"
    return [
        replace(utterance, id=f"{utterance.speaker}{separator}{utterance.id}") for utterance in utterances
    ]


def check_corpus(
    given: Mapping[str, Sequence[Utterance]],
    lexicon: Lexicon,
    problems: Sequence[str],
    left_out: Mapping[str, str],
    jobs: Jobs,
) -> Checked:
    """The usable utterances, with any empty set split off train."""
    everything = [utterance for part in given.values() for utterance in part]
    heard = dict(zip(map(id, everything), check_audio(everything, jobs), strict=True))
    raise_together(
        [
            *problems,
            *naming_problems(everything),
            *dict.fromkeys(h.problem for h in heard.values() if h.problem),
        ]
    )

    left_out, missing = dict(left_out), Counter[str]()
    sets: dict[str, list[Utterance]] = {name: [] for name in SETS}
    for name, part in given.items():
        for utterance in part:
            if unknown := [
                word for word in utterance.text if utterance.phones is None and word not in lexicon
            ]:
                missing.update(unknown)
                left_out[_where(utterance)] = f"the lexicon lacks {some(unknown)}"
                continue
            defect = _audio_defect(utterance, heard[id(utterance)], lexicon)
            if defect and name == "train":
                left_out[_where(utterance)] = defect
                continue
            if defect:  # to drop it would flatter the error rate
                log.warning(
                    f"{_where(utterance)}: {defect}. It stays in the {name} set, and will count as errors"
                )
            sets[name].append(utterance)
    if missing:
        counts = some([f"{word} ({count})" for word, count in missing.most_common()], 30)
        log.warning(f"the lexicon lacks {len(missing)} word(s), whose utterances are left out: {counts}")
    for where, why in [item for item in left_out.items() if not item[1].startswith("the lexicon")][:_SHOWN]:
        log.warning(f"{where} is left out: {why}")

    if empty := [name for name in SETS if not sets[name] and (given[name] or name == "train")]:
        raise InputError(
            f"the {empty[0]} set has no usable utterance. Check --corpus-dir, and any warnings above."
        )
    if wanted := [name for name in SETS if not sets[name]]:
        sets.update(zip(["train", *wanted], hold_out(sets["train"], len(wanted)), strict=True))
    seconds: dict[str, float] = {}
    for name, part in sets.items():
        sets[name] = _sortable(part)
        seconds |= {new.id: heard[id(old)].seconds for new, old in zip(sets[name], part, strict=True)}
    return Checked(sets, seconds, left_out, missing)
