"""Stage 0: finding everything that is wrong with a corpus, at once and before any training.

What is damaged or ambiguous is an error. What is sound but of no use is named and left out.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from phonerec.base.errors import InputError, raise_together, some
from phonerec.base.progress import log
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.ctm import first_out_of_order
from phonerec.io.data_dir import Utterance
from phonerec.lang.lang_dir import WORD_BREAK
from phonerec.lang.lexicon import Lexicon
from phonerec.recipe.data.audio_jobs import AudioCheck, check_spans
from phonerec.recipe.data.splits import hold_out, in_kaldis_order
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.records import scratch_folder

SETS = ("train", "dev", "test")
_WINDOW = 0.025  # seconds, as in the default front end
_FRAMES_PER_PHONE = 3  # the fewest that the default HMMs allow
_OVERRUN = 0.5  # seconds that a segment may reach past its recording, as in Kaldi
_MAX_WARNINGS = 10  # about what is left out; left_out.tsv has all


class CheckedCorpus(NamedTuple):
    sets: dict[str, list[Utterance]]
    seconds: dict[str, float]  # by utterance id
    left_out: dict[str, str]  # the reason, by file or segment
    missing_words: Counter[str]


def _location(utterance: Utterance) -> str:
    return f"{utterance.audio} at {utterance.start:g} s" if utterance.is_segment else str(utterance.audio)


def naming_problems(utterances: Sequence[Utterance]) -> Iterator[str]:
    """Messages for names that Kaldi's tables cannot hold, and for phone transcripts that only some have."""
    first_with_id: dict[str, Utterance] = {}
    for utterance in utterances:
        if any(name.split() != [name] for name in (utterance.id, utterance.speaker)):
            yield f"{utterance.audio}: id '{utterance.id}' or speaker '{utterance.speaker}' is not one word."
        other = first_with_id.setdefault(utterance.id, utterance)
        if other is not utterance:
            yield f"{utterance.audio}: has the id '{utterance.id}', as {other.audio} has. Rename one."
        if not utterance.fits_wav_scp:
            yield f"{str(utterance.audio)!r}: a wav.scp cannot hold this name. Give it a plain UTF-8 one."
    if len({utterance.phones is None for utterance in utterances}) > 1:
        lacking = some([utterance.id for utterance in utterances if utterance.phones is None])
        yield f"some utterances have phone transcripts, but not {lacking}. Give them to all, or to none."


def _timing_problem(utterance: Utterance, seconds: float) -> str:
    """What is wrong with the times of an utterance whose audio lasts so long; empty if nothing."""
    if utterance.end is not None and utterance.end - utterance.start > seconds + _OVERRUN:
        return "ends after the recording"
    if (index := first_out_of_order(utterance.phone_times)) is not None:
        return f"has a phone out of order, at {utterance.phone_times[index][0]:g} s"
    if utterance.phone_times and utterance.phone_times[-1][1] > seconds + _OVERRUN:
        return (
            f"lasts {seconds:.2f} s, but has phones until {utterance.phone_times[-1][1]:g} s from its start"
        )
    return ""


def check_audio(utterances: Sequence[Utterance], scratch: Path, jobs: Jobs) -> list[AudioCheck]:
    """A check for each utterance: of its audio, and that a segment and its phones lie within that."""
    checks = check_spans([utterance.span for utterance in utterances], scratch, jobs)
    for index, (utterance, check) in enumerate(zip(utterances, checks, strict=True)):
        if not check.problem and (fault := _timing_problem(utterance, check.seconds)):
            problem = f"{_location(utterance)}: '{utterance.id}' {fault}. Mend its times."
            checks[index] = AudioCheck(problem=problem)
    return checks


def audio_problems(checks: Iterable[AudioCheck]) -> list[str]:
    """The error messages, each once: the segments of one damaged recording all give the same."""
    return list(dict.fromkeys(check.problem for check in checks if check.problem))


def _audio_defect(utterance: Utterance, check: AudioCheck, lexicon: Lexicon) -> str | None:
    """Why readable audio cannot be aligned with its transcript, or None if it can."""
    if check.seconds < _WINDOW:
        return "the audio is shorter than a frame"
    if check.is_silent:
        return "the audio is all zeros, or constant"
    if utterance.phones is None:
        num_phones = sum(min(map(len, lexicon[word])) for word in utterance.text)
    else:
        num_phones = sum(phone != WORD_BREAK for phone in utterance.phones)
    num_frames = round((check.seconds - _WINDOW) / FRAME_SHIFT, 6) + 1
    if num_frames < _FRAMES_PER_PHONE * num_phones:
        return f"{check.seconds:.2f} s of audio is too short for its {num_phones} phones"
    return None


def _sortable(utterances: list[Utterance]) -> list[Utterance]:
    """The utterances, with the speaker in front of each id if Kaldi's tools would otherwise refuse them."""
    if in_kaldis_order(utterances):
        return utterances
    log.info("utterance ids get their speaker in front, so that both sort alike as Kaldi's tools require")
    names = {utterance.speaker for utterance in utterances}
    # The separator has to sort before whatever else follows a speaker's name.
    separator = "!" if any(re.search(r"[!-\-]", name) for name in names) else "-"
    return [
        replace(utterance, id=f"{utterance.speaker}{separator}{utterance.id}") for utterance in utterances
    ]


def _oov_words(utterance: Utterance, lexicon: Lexicon) -> list[str]:
    """The words that the lexicon lacks. An utterance with a phone transcript needs none."""
    if utterance.phones is not None:
        return []
    return [word for word in utterance.text if word not in lexicon]


def _warn_of_left_out(left_out: Mapping[str, str], missing_words: Counter[str]) -> None:
    if missing_words:
        counts = some([f"{word} ({count})" for word, count in missing_words.most_common()], 30)
        log.warning(
            f"the lexicon lacks {len(missing_words)} word(s), whose utterances are left out: {counts}"
        )
    others = [(location, why) for location, why in left_out.items() if not why.startswith("the lexicon")]
    for location, why in others[:_MAX_WARNINGS]:
        log.warning(f"{location} is left out: {why}")


def check_corpus(
    given: Mapping[str, Sequence[Utterance]],
    lexicon: Lexicon,
    problems: Sequence[str],
    left_out: Mapping[str, str],
    folder: Path,
    jobs: Jobs,
) -> CheckedCorpus:
    """The usable utterances of the `given` sets, with any empty set split off train.

    `problems` and `left_out` are what the prepare script met. Its problems are raised with those found here.
    The jobs get a scratch folder in `folder`.
    """
    all_utterances = [utterance for utterances in given.values() for utterance in utterances]
    with scratch_folder(folder) as scratch:
        # Keyed by object, since utterance ids are not yet known to be unique.
        checks = dict(zip(map(id, all_utterances), check_audio(all_utterances, scratch, jobs), strict=True))
    raise_together([*problems, *naming_problems(all_utterances), *audio_problems(checks.values())])

    left_out = dict(left_out)
    missing_words = Counter[str]()
    sets: dict[str, list[Utterance]] = {name: [] for name in SETS}
    for name, utterances in given.items():
        for utterance in utterances:
            location = _location(utterance)
            if oov_words := _oov_words(utterance, lexicon):
                missing_words.update(oov_words)
                left_out[location] = f"the lexicon lacks {some(oov_words)}"
                continue
            defect = _audio_defect(utterance, checks[id(utterance)], lexicon)
            if defect and name == "train":
                left_out[location] = defect
                continue
            if defect:  # to drop it would flatter the error rate
                log.warning(f"{location}: {defect}. It stays in the {name} set, and will count as errors")
            sets[name].append(utterance)
    _warn_of_left_out(left_out, missing_words)

    empty_sets = [name for name in SETS if not sets[name]]
    for name in empty_sets:
        if given[name] or name == "train":
            raise InputError(
                f"the {name} set has no usable utterance. Check --corpus-dir, and any warnings above."
            )
    if empty_sets:
        sets.update(zip(["train", *empty_sets], hold_out(sets["train"], len(empty_sets)), strict=True))

    seconds = {}
    for name, utterances in sets.items():
        sets[name] = _sortable(utterances)
        for renamed, original in zip(sets[name], utterances, strict=True):
            seconds[renamed.id] = checks[id(original)].seconds
    return CheckedCorpus(sets, seconds, left_out, missing_words)
