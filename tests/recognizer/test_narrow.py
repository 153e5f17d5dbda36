"""The shipped model's narrow phones, stress and single words, on an4's test speakers."""

import csv
import json
from itertools import pairwise

import numpy as np
import pytest
import soundfile
from praatio import textgrid

import phonerec
from tests.helpers import command, write
from tests.recognizer.test_english import an4_test_set

pytestmark = pytest.mark.slow

NEW = {"DX", "Q", "AX", "IX", "EL", "EM", "EN"}
DATES = "ELEVEN TWENTY SEVEN FIFTY SEVEN"


@pytest.fixture(scope="module")
def utterances(an4):
    return {audio: " ".join(words) for audio, words in an4_test_set(an4)}


@pytest.fixture(scope="module")
def dates(an4):
    return an4 / "wav/an4test_clstk/fcaw/cen8-fcaw-b.wav"


def test_americans_flap_the_t_of_forty_and_eighty(english, utterances):
    flapped = {audio: text for audio, text in utterances.items() if {"FORTY", "EIGHTY"} & {*text.split()}}
    sites, recognised = [], []
    for audio, text in flapped.items():
        alignment = english.align(audio, text, narrow=True)
        sites += [one for one in alignment.sites if one.rule == "flapping" and one.word.endswith("TY")]
        recognised.append("DX" in english.recognize(audio, narrow=True).text)
        assert NEW.isdisjoint(english.recognize(audio).text.split())
    assert (
        len(sites) == len(flapped) == 4
        and np.mean([one.probability for one in sites]) > 0.7
        and np.mean(recognised) > 0.6
    )


def test_the_sites_account_for_every_difference_from_the_dictionary(english, utterances):
    for audio, text in list(utterances.items())[::9]:
        broad, narrow = (english.align(audio, text, phones=False, narrow=flag) for flag in (False, True))
        applied = [site for site in narrow.sites if site.is_applied]
        gained = sum(len(site.variant.split()) - len(site.written.split()) for site in applied)
        assert len(narrow.phones) == len(broad.phones) + gained and not broad.sites
        assert [one.label for one in narrow.phones if one.rule] == " ".join(
            s.variant for s in applied
        ).split()
        assert [one.label for one in narrow.unspoken] == [s.written for s in applied if not s.variant]
        assert all(one.start < one.end <= after.start for one, after in pairwise(narrow.phones))
        for word, before in zip(narrow.words, broad.words, strict=True):
            assert (word.start, word.end) == (word.phones[0].start, word.phones[-1].end)
            assert word.rating == before.rating and abs(word.start - before.start) < 0.2


def test_a_users_rules_come_first_and_written_narrow_phones_stay(english, dates, tmp_path):
    text = "ELEVEN TWENTY SEVEN FIFTY ZEVEN"
    rules = write(tmp_path / "mine.txt", "reduction 0 [vowel] > AX\nreduction 0 [vowel] > IX\nlisp 0.3 Z > S")
    alignment = english.align(dates, text, lexicon={"ZEVEN": "Z EH1 V AH0 N"}, rules=rules)
    (lisp,) = [site for site in alignment.sites if site.rule == "lisp"]
    assert lisp.probability > 0.9 and lisp.remark == "Z > S in ZEVEN: applied"
    assert "reduction" not in {site.rule for site in alignment.sites}
    written = english.align(
        dates, "IX L EH V EN | T W EH N IY | S EH V EN | F IH F T IY | S EH V EN", narrow=True
    )
    assert [word.phones[-1].label for word in written.words] == ["EN", "IY", "EN", "IY", "EN"]


def test_the_formats_of_a_narrow_alignment(english, dates, tmp_path):
    text, expected = write(tmp_path / "a.txt", DATES), english.align(dates, DATES, narrow=True)

    def printed(*flags):
        return command("align", "english", dates, text, "--narrow", *flags).stdout

    rows = list(csv.DictReader(printed("--format=csv", "--only=rules").splitlines()))
    assert [(row["label"], row["remark"]) for row in rows] == [(s.rule, s.remark) for s in expected.sites]
    assert [float(row["score"]) for row in rows] == pytest.approx(
        [s.probability for s in expected.sites], abs=0.01
    )
    assert len(json.loads(printed("--format=json"))["sites"]) == len(rows) > 5
    grid = textgrid.openTextgrid(write(tmp_path / "a.TextGrid", printed("--format=textgrid")), False)
    labels = [entry.label for entry in grid.getTier("phones").entries]
    assert grid.tierNames == ("words", "phones") and "EH1" in labels and NEW & set(labels)


def test_stress_is_recognised(english, dates):
    phones = [one for one in english.align(dates, DATES).phones if one.stress is not None]
    assert np.mean([(one.stress == 1) == (one.heard_stress == 1) for one in phones]) > 0.8
    printed = command("recognize", "english", dates, "--stress").stdout.split()[1:]
    assert [label.rstrip("012") for label in printed] == english.recognize(dates).text.split()
    assert all(label[-1].isdigit() == (label[0] in "AEIOU") for label in printed) and "EH1" in printed


def test_the_phones_of_a_word_that_was_not_spoken_are_rated(english, dates):
    alignment = english.align(dates, f"{DATES} UMBRELLA")
    assert " ".join(phone.label for phone in alignment.unspoken) == "AH M B R EH L AH"
    assert alignment.words[-1].unspoken == alignment.unspoken and not alignment.words[-1].phones
    assert {(phone.rating, phone.remark[-8:]) for phone in alignment.unspoken} == {(0, "left out")}


def test_cut_out_words_are_recognised_and_only_by_speaker_share_context(english, utterances, tmp_path):
    vowels = {}
    for audio, text in utterances.items():
        if audio.parent.name == "fcaw":
            samples, rate = soundfile.read(audio)
            for word in english.align(audio, text, phones=False).words:
                if len(own := [one.label for one in word.phones if one.stress is not None]) == 1:
                    file = tmp_path / f"{len(vowels):02}.wav"
                    soundfile.write(file, samples[int(word.start * rate) : int(word.end * rate)], rate)
                    vowels[file] = own
    write(tmp_path / "broken.wav", "no audio")

    def recognised(*flags):
        done = command("recognize", "english", tmp_path, "--format=json", *flags, status=1)
        assert "broken.wav" in done.stderr
        return [json.loads(line)["segments"] for line in done.stdout.splitlines()]

    alone, together = recognised(), recognised("--by-speaker")
    for results in alone, together:
        found = [[one["label"] for one in segments if one["stress"] is not None] for segments in results]
        assert np.mean([a == b for a, b in zip(found, vowels.values(), strict=True)]) > 0.7
    single = command("recognize", "english", next(iter(vowels)), "--format=json").stdout
    assert json.loads(single)["segments"] == alone[0] and together != alone
    with pytest.raises(phonerec.InputError, match="another model's"):
        phonerec.load("universal").recognize(file, speaker=english.speaker([file]))


def test_an_engine_gives_no_phones_and_takes_none_from_the_speech_beside_it(english, dates):
    (speech, rate), rng = soundfile.read(dates), np.random.default_rng(0)
    cycles = np.cumsum(110 + 40 * np.sin(np.arange(3 * rate) * 5 / rate)) / rate
    engine = 0.03 * (cycles % 1 - 0.5) + rng.normal(0, 0.004, len(cycles))
    for narrow in False, True:
        alone = english.recognize(speech, rate=rate, narrow=narrow).segments
        after = english.recognize(np.concatenate([speech, np.zeros(rate), engine]), rate=rate, narrow=narrow)
        assert after.segments[-1].end < len(speech) / rate and abs(len(after.segments) - len(alone)) <= 2
