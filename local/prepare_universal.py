#!/usr/bin/env python3
"""What the shipped `universal` learns from: Common Voice, Asterisk's prompts and some of LibriSpeech.

Their phones are rule-made: espeak-ng, which must be installed, makes them from the text. Dev and test are
other languages, from VoxAngeles. --corpus-dir holds a folder for each corpus, named as in the cache.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import prepare_librispeech
import voxangeles

from phonerec.corpus import (
    WORD_BREAK,
    Archive,
    Corpus,
    DebianPackages,
    Download,
    PhoneTimeOptions,
    Utterance,
    at,
    find,
    option,
    prepare,
    read_lines,
    rule_made_phones,
)

_SAMPLE_URL = (
    "https://github.com/omnilingo/rsample-100-cv-corpus-6.1-2020-12-11"
    "/archive/6785f863fec9770151abfe50a5e3e3787fd20ba2.tar.gz"
)
COMMON_VOICE = Download(
    [Archive(_SAMPLE_URL)],
    {"*.mp3": 5734, "validated.tsv": 59},
    f"To get it by hand, unpack {_SAMPLE_URL} into the folder commonvoice of the cache.",
    "Then run again.",
    digest="511adcde9dad4305436fc6d773d9421aaed9a8405b87684cf95837943e5e782c",
)
# docs/use/universal-model.md says why the sample's other languages are left out.
COMMON_VOICE_LANGUAGES = (
    "ca cs cv cy de eo es et fa fi fr hi hu ia id it ka ky lt lv nl or pa-IN pl pt ro sl ta tr tt vi"
)
_VOICES = {"pt": "pt-br", "pa-IN": "pa"}

# By package: the folder of its recordings, and espeak-ng's name for their language.
PROMPTS = {"es": ("es_MX_f_Allison", "es-419"), "fr": ("fr_CA_f_June", "fr"), "it": ("it_IT_m_Carlo", "it")}
_PACKAGES = [f"asterisk-core-sounds-{code}{ending}" for code in PROMPTS for ending in ("", "-g722")]
ASTERISK = Download(
    [DebianPackages(_PACKAGES)],
    {"*.g722": 1687, "core-sounds-*.txt*": 3},
    f"To get them by hand, unpack Debian's {', '.join(_PACKAGES)} into the folder asterisk of the cache.",
    "Then run again.",
)
LIBRISPEECH = prepare_librispeech.LibriSpeechOptions(train=("train-clean-5", "dev-clean"))


@dataclass(frozen=True)
class UniversalOptions(PhoneTimeOptions):
    english_utterances: int = option(4, "of each of LibriSpeech's training speakers", least=0)


def download(_: UniversalOptions) -> Path:
    for name, source in (
        ("commonvoice", COMMON_VOICE),
        ("asterisk", ASTERISK),
        ("voxangeles", voxangeles.DOWNLOAD),
    ):
        source.into_cache(name)
    return prepare_librispeech.download(LIBRISPEECH).parent


def read_clips(root: Path, code: str) -> list[Utterance]:
    table = find(root, f"{code}/validated.tsv", "Common Voice sample")
    language, utterances = _VOICES.get(code, code), []
    for number, line in list(read_lines(table))[1:]:
        if len(fields := line.split("\t")) < 3:
            raise at(table, number, "expected a speaker, a file and a sentence. Get the corpus again.")
        speaker, audio = f"{language}-{fields[0][:10]}", table.parent / "clips" / fields[1]
        key = f"{speaker}-{audio.stem.rpartition('_')[2]}"
        utterances.append(Utterance(key, speaker, audio, fields[2], language=language))
    return utterances


def read_prompts(root: Path, code: str) -> list[Utterance]:
    """Without tones, and without prompts whose text has remarks, signs or numbers of several digits."""
    folder, language = PROMPTS[code]
    sounds, prompts = find(root, folder, "prompts"), {}
    for _, line in read_lines(find(root, f"core-sounds-{code}.txt*", "prompts")):
        name, _, text = line.partition(":")
        audio, speaker = sounds / f"{name}.g722", f"{language}-asterisk"
        if audio.is_file() and not re.search(r"^silence/|beep|tone:|[\[(<*#]|\d[.,]?\d", line):
            key = f"{speaker}-{name.replace('/', '_')}"
            prompts[key] = Utterance(key, speaker, audio, text, language=language)
    return list(prompts.values())


def read_english(root: Path, most: int) -> list[Utterance]:
    _, outside_dev = prepare_librispeech.split_dev_clean(root)
    counts, utterances = Counter[str](), []
    for one in *prepare_librispeech.read_part(root, "train-clean-5"), *outside_dev:
        counts[one.speaker] += 1
        if counts[one.speaker] <= most:
            text = [word.lower() for word in one.text]  # or short words would be spelled out
            utterances.append(Utterance(f"en-{one.id}", f"en-{one.speaker}", one.audio, text, language="en"))
    return utterances


def read(root: Path, options: UniversalOptions) -> Corpus:
    groups = [read_clips(root / "commonvoice", code) for code in COMMON_VOICE_LANGUAGES.split()]
    groups += [read_prompts(root / "asterisk", code) for code in PROMPTS]
    groups.append(read_english(root / "librispeech", options.english_utterances))
    train, left_out = [], {}
    for utterances in filter(None, groups):
        spoken = rule_made_phones([" ".join(one.text) for one in utterances], utterances[0].language)
        for one, words in zip(utterances, spoken, strict=True):
            if words:
                train.append(replace(one, phones=[phone for word in words for phone in (*word, WORD_BREAK)]))
            else:
                left_out[str(one.audio)] = "espeak-ng cannot read its text by its language's rules"
    dev, test = (voxangeles.read_set(root / "voxangeles", name) for name in ("dev", "test"))
    description = "universal: many languages with rule-made phones; scored on words of other languages"
    return Corpus(description, train, dev, test, left_out=left_out)


if __name__ == "__main__":
    prepare(read, download)
