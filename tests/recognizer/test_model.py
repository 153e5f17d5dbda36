"""The public library, with the model of the synthetic run."""

import subprocess
import sys
from itertools import pairwise, product

import numpy as np
import pytest
import soundfile
from kaldialign import edit_distance
from scipy.signal import resample_poly
from sklearn.metrics import roc_auc_score

import phonerec
from phonerec import InputError
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.lang.lexicon import read_lexicon
from phonerec.recognizer import inputs
from phonerec.recognizer.align.transcript import TranscriptOptions
from phonerec.recognizer.model import Aligner, EventDetector
from phonerec.recognizer.recognition import best_joins
from phonerec.workdir.alignments import alignments_of
from tests.helpers import write, write_textgrid


def test_importing_it_loads_no_numerical_library():
    code = "import sys, phonerec.cli; assert not {'numpy', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert all(getattr(phonerec, name).__name__ == name for name in phonerec.__all__)


def test_every_form_of_array_gives_what_the_file_does(model, recordings):
    audio, words = recordings[0]
    samples, rate = soundfile.read(audio, dtype="int16")
    stereo, wide = np.column_stack([samples, samples]), samples.astype(np.int32)
    for array in samples, samples / 32768, wide, wide << 16, stereo, stereo.T, samples.tolist():
        assert model.recognize(array, rate=rate) == model.recognize(audio)
    assert (
        model.recognize(resample_poly(samples / 32768, 44100, rate), rate=44100, words=True).text.split()
        == words
    )


@pytest.mark.parametrize("size", [0, 100, 500, 20_000, 700_000])
def test_silence_and_noise_hold_nothing(model, size):
    for level in 0, 0.01:
        noise = np.random.default_rng(0).normal(0, level, size)
        assert model.recognize(noise, rate=16000, nbest=2).nbest == (phonerec.Hypothesis(0, ()),)
    assert not model.detect(noise, rate=16000).landmarks
    (wrong,) = model.align(noise, model.words[:3], rate=16000).mismatches
    assert wrong.expected.split() == list(model.words[:3]) and not wrong.heard


def test_what_the_caller_can_mend_is_reported(model, recordings, tmp_path):
    audio, words = recordings[0]
    for call, message in (
        (lambda: phonerec.load(tmp_path), "holds no model"),
        (lambda: phonerec.load(audio), "is damaged"),
        (lambda: model.recognize(np.zeros(9)), "needs its sample rate"),
        (lambda: model.recognize(np.zeros((99, 99)), rate=8000), "is no audio"),
        (lambda: model.recognize(np.array([np.nan]), rate=8000), "not numbers"),
        (lambda: model.recognize(audio, nbest=0), "must be from 1"),
        (lambda: model.align(audio, " . "), "holds no words"),
        (
            lambda: model.align(audio, write(tmp_path / "t.txt", f"{words[0]}\n\nqqqa, zzo"), guess=False),
            r"t\.txt:3: .*'qqqa', 'zzo'",
        ),
        (lambda: model.align(audio, "\u043c\u0438\u0440 [noise]"), "no pronunciation is known for '\u043c"),
        (lambda: model.recognize(audio, ngram_weight=2), "must be from 0 to 1"),
        (lambda: model.align(audio, "S QQ", phones=True), "no phone 'QQ'"),
        (
            lambda: model.align(audio, "b", lexicon=write(tmp_path / "lex", "a S\nb QQ\n")),
            "lex:2: .*no phone 'QQ'",
        ),
        (lambda: model.detect(audio, keywords=["qqqa"], guess=False), "'qqqa' is not in the lexicon"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_an_n_best_list_has_distinct_strings_in_order(model, recordings):
    results = [(model.recognize(audio, nbest=5), model.recognize(audio)) for audio, _ in recordings[:8]]
    assert any(len(many.nbest) > 1 for many, _ in results)
    for many, one in results:
        assert many.text == one.text and len({entry.text for entry in many.nbest}) == len(many.nbest) <= 5
        assert many.nbest[0].score == 0 and all(a.score >= b.score for a, b in pairwise(many.nbest))


def test_the_lists_of_chunks_join_as_brute_force_has_it():
    rng = np.random.default_rng(0)
    lists = [[(score, rng.random((2, 4))) for score in -rng.random(size).cumsum()] for size in (3, 1, 4, 2)]
    expected = sorted(product(*lists), key=lambda parts: -sum(score for score, _ in parts))[:6]
    for (total, rows), parts in zip(best_joins(lists, 6), expected, strict=True):
        assert total == pytest.approx(sum(score for score, _ in parts))
        assert np.array_equal(rows, np.concatenate([part for _, part in parts]))


def test_a_long_recording_is_cut_at_its_pauses(model, recordings, long_speech, work):
    samples, rate, spans = long_speech
    result = model.recognize(samples, rate=rate, words=True)
    words = [word for _, transcript in recordings for word in transcript]
    assert result.duration > 60 and edit_distance(words, result.text.split())["err_rate"] < 0.06
    assert all(any(a - 0.1 <= word.start < word.end <= b + 0.1 for a, b in spans) for word in result.segments)
    assert phonerec.load(work, threads=1).recognize(samples, rate=rate, words=True) == result


def test_alignment_agrees_with_the_recipes_and_takes_any_form_of_transcript(
    model, recordings, work, tmp_path
):
    test = DataDir(work / "data/test")
    audio, words = recordings[0]
    result = model.align(audio, words)
    assert [word.label for word in result.words] == words and not result.mismatches
    assert result.phones == tuple(phone for word in result.words for phone in word.phones)
    theirs = alignments_of(work / "exp/stc", test).segments(test.ids[0])
    starts = [phone.start for phone in result.phones]
    assert abs(theirs.start[theirs.symbol != 1] / 100 - starts).mean() < 0.02

    phones = [" ".join(phone.label for phone in word.phones) for word in result.words]
    grid = write_textgrid(
        tmp_path / "a.TextGrid", result.duration, {"words": [(w.start, w.end, w.label) for w in result.words]}
    )
    for form in (
        f'"{", ".join(words).title()}!"',
        write(tmp_path / "a.txt", "\r\n".join(words).encode("utf-16")),
    ):
        assert model.align(audio, form) == result
    within = model.align(audio, grid)  # whose frames are cut at the words' edges
    assert [(w.label, w.start, w.end) for w in within.words] == [
        (w.label, w.start, w.end) for w in result.words
    ]
    assert [phone.start for phone in within.phones] == pytest.approx(starts, abs=0.005)
    assert model.align(audio, " | ".join(phones).lower()).phones == result.phones
    assert not model.align(audio, phones, phones=True).words
    assert (
        model.align(audio, ["zzz", *words[1:]], lexicon={"ZZZ": ["S S S S S", phones[0]]}).phones
        == result.phones
    )


def test_a_lexicon_file_is_read_again_only_once_it_has_changed(model, recordings, tmp_path, monkeypatch):
    audio, _ = recordings[0]
    one, other = model.phones[:2]
    reads = []
    monkeypatch.setattr(inputs, "read_lexicon", lambda path, **_: reads.append(path) or read_lexicon(path))

    def phones(lexicon):
        return [phone.label for phone in model.align(audio, "zzz " * 4, lexicon=lexicon).phones]

    path = write(tmp_path / "lexicon.txt", f"zzz {one}")
    assert set(phones(path)) == set(phones(path)) == {one} and len(reads) == 1
    assert set(phones(write(path, f"zzz {other}"))) == {other}


def test_a_batch_needs_its_lexicon_and_keywords_only_at_the_start(model, recordings, tmp_path):
    audio, words = recordings[0]
    lexicon = write(tmp_path / "lexicon.txt", f"zzz {model.phones[0]}")
    keywords = write(tmp_path / "keywords.txt", f"{words[0]}\nzzz")
    alignment = model.align(audio, ["zzz", *words], lexicon=lexicon)
    hits = model.detect(audio, keywords=keywords, lexicon=lexicon).keywords
    align, detect = Aligner(model, lexicon, False), EventDetector(model, keywords, lexicon)
    lexicon.unlink()
    keywords.unlink()
    assert align(audio, ["zzz", *words], TranscriptOptions()) == alignment and detect(audio).keywords == hits


def with_a_swapped_phone(model, recordings):
    """For each: the phones as aligned to its words, a place, the phone written there, and that alignment."""
    rng = np.random.default_rng(0)
    for audio, words in recordings:
        true = model.align(audio, words).phones
        written = [phone.label for phone in true]
        at = rng.integers(len(true))
        written[at] = rng.choice(sorted(set(model.phones) - {written[at]}))
        yield true, at, written[at], model.align(audio, " ".join(written) + " |").phones


def test_goodness_finds_swapped_phones(model, recordings):
    is_true, scores = [], []
    for true, at, _, aligned in with_a_swapped_phone(model, recordings[:15]):
        is_true += [place != at for place in range(len(true))]
        scores += [phone.goodness for phone in aligned]
    assert roc_auc_score(is_true, scores) > 0.97


def test_the_attributes_of_a_swapped_phone_are_named(model, recordings, work):
    """An attribute is named at a probability over a half, so the spoken phone must have that much."""
    has = Lang(work / "data/lang").attributes.of_phone
    named = []
    for true, at, written, aligned in with_a_swapped_phone(model, recordings * 4):
        wanted, actual = set(has[written]), set(has[true[at].label])
        found = [(phone.heard, {*phone.missing}, {*phone.extra}) for phone in aligned[at : at + 1]]
        if true[at].goodness > 0.5:
            named.append(found == [(true[at].label, wanted - actual, actual - wanted)])
    assert len(named) > 100 and np.mean(named) > 0.8
    remark = phonerec.AlignedPhone("TH", 0, 1, 0.1, "S", ("dental",), ("coronal",)).remark
    assert remark == "like S: expected dental, heard coronal"


def test_a_long_transcript_is_flagged_only_where_it_is_wrong(model, recordings, long_speech):
    samples, rate, spans = long_speech
    texts = [words for _, words in recordings]
    extra = np.random.default_rng(0).choice(model.words, 150).tolist()
    written = [*texts[:5], *texts[9:25], extra, *texts[25:]]
    result = model.align(samples, [word for words in written for word in words], rate=rate)
    insertion = max(result.mismatches, key=lambda mismatch: len(mismatch.heard))
    deletion = max(result.mismatches, key=lambda mismatch: len(mismatch.expected))
    assert abs(insertion.start - spans[5][0]) < 1.5 and abs(insertion.end - spans[8][1]) < 1.5
    assert abs(deletion.start - spans[24][1]) < 2 and len(deletion.expected.split()) >= 145
    assert len(result.mismatches) <= 4
    written_spans = [*spans[:5], *spans[9:25], None, *spans[25:]]
    true_spans = [span for span, words in zip(written_spans, written, strict=True) for _ in words]
    inside = [
        span[0] - 0.1 <= word.start < word.end <= span[1] + 0.1
        for word, span in zip(result.words, true_spans, strict=True)
        if span
    ]
    assert np.mean(inside) > 0.96


def test_another_utterances_transcript_is_flagged(model, recordings):
    flags = [model.align(audio, other).mismatches for (audio, _), (_, other) in pairwise(recordings)]
    assert len(flags) == 35 and sum(map(bool, flags)) >= 33  # a phone in common can hide a short one


def test_detection_follows_the_alignment(model, recordings, work):
    """Over many utterances, since a freshly trained detector errs here and there."""
    has = Lang(work / "data/lang").attributes.of_phone
    agreed, keywords = [], []
    in_vowels, vowels_found = {"landmarks": [], "attributes": []}, []
    for audio, words in recordings[:15]:
        aligned = model.align(audio, words)
        result = model.detect(audio, keywords=words[:1])
        assert tuple(result.tracks) == model.attributes
        agreed += [
            (track[int(50 * (phone.start + phone.end)) - 1] > 0.5) == (name in has[phone.label])
            for name, track in result.tracks.items()
            for phone in aligned.phones
        ]
        vowels = [(phone.start, phone.end) for phone in aligned.phones if "vowel" in has[phone.label]]
        for kind, outcomes in in_vowels.items():
            middles = [(one.start + one.end) / 2 for one in getattr(result, kind) if one.label == "vowel"]
            outcomes += [any(a <= time <= b for a, b in vowels) for time in middles]
            vowels_found += [any(a <= time <= b for time in middles) for a, b in vowels]
        ends = [hit.end for hit in result.keywords if hit.label == words[0]]
        keywords.append(any(abs(end - aligned.words[0].end) < 0.05 for end in ends))
    assert np.mean(agreed) > 0.97 and np.mean(vowels_found) > 0.7 and np.mean(keywords) > 0.7
    assert min(map(np.mean, in_vowels.values())) > 0.9


def test_the_audio_chooses_among_guessed_pronunciations(model, recordings):
    audio, words = next((audio, words) for audio, words in recordings if "BLUE" in words)
    alignment = model.align(audio, [word.replace("BLUE", "Blou") for word in words])
    guesses = dict.fromkeys(phones for _, phones in model.detect(audio, keywords=["Blou"]).guessed)
    assert alignment.guessed == (("Blou", "B L UW"),) and "B L UW" in guesses and len(guesses) > 1
    assert model.align(audio, "blou", lexicon=dict(alignment.guessed)).guessed == ()
    assert model.align(audio, words).guessed == ()
