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
from phonerec.library import inputs
from phonerec.packed.recognition import best_joins
from phonerec.workdir.alignments import alignments_of
from tests.helpers import write, write_textgrid


def test_importing_it_loads_no_numerical_library():
    code = "import sys, phonerec.cli; assert not {'numpy', 'numba'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
    assert all(getattr(phonerec, name).__name__ == name for name in phonerec.__all__)


def test_every_form_of_array_gives_what_the_file_does(model, said):
    audio, words = said[0]
    samples, rate = soundfile.read(audio, dtype="int16")
    stereo = np.column_stack([samples, samples])
    for array in samples, samples / 32768, samples.astype(np.int32) << 16, stereo, stereo.T, samples.tolist():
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


def test_what_the_caller_can_mend_is_said(model, said, tmp_path):
    audio, words = said[0]
    for call, message in (
        (lambda: phonerec.load(tmp_path), "holds no model"),
        (lambda: phonerec.load(audio), "is damaged"),
        (lambda: model.recognize(np.zeros(9)), "needs its sample rate"),
        (lambda: model.recognize(np.zeros((99, 99)), rate=8000), "is no audio"),
        (lambda: model.recognize(np.array([np.nan]), rate=8000), "not numbers"),
        (lambda: model.recognize(audio, nbest=0), "must be from 1"),
        (lambda: model.align(audio, " . "), "holds no words"),
        (
            lambda: model.align(audio, write(tmp_path / "t.txt", f"{words[0]}\n\nqqq, zz9")),
            r"t\.txt:3: .*'qqq', 'zz9'",
        ),
        (lambda: model.align(audio, "S QQ", phones=True), "no phone 'QQ'"),
        (
            lambda: model.align(audio, "a", lexicon=write(tmp_path / "lex", "a S\nb QQ\n")),
            "lex:2: .*no phone 'QQ'",
        ),
        (lambda: model.detect(audio, keywords=["qqq"]), "'qqq' is not in the lexicon"),
    ):
        with pytest.raises(InputError, match=message):
            call()


def test_an_n_best_list_has_distinct_strings_in_order(model, said):
    results = [(model.recognize(audio, nbest=5), model.recognize(audio)) for audio, _ in said[:8]]
    assert any(len(many.nbest) > 1 for many, _ in results)
    for many, one in results:
        assert many.text == one.text and len({own.text for own in many.nbest}) == len(many.nbest) <= 5
        assert many.nbest[0].score == 0 and all(a.score >= b.score for a, b in pairwise(many.nbest))


def test_the_lists_of_pieces_join_as_brute_force_has_it():
    rng = np.random.default_rng(0)
    lists = [[(score, rng.random((2, 4))) for score in -rng.random(size).cumsum()] for size in (3, 1, 4, 2)]
    expected = sorted(product(*lists), key=lambda parts: -sum(score for score, _ in parts))[:6]
    for (total, rows), parts in zip(best_joins(lists, 6), expected, strict=True):
        assert total == pytest.approx(sum(score for score, _ in parts))
        assert np.array_equal(rows, np.concatenate([own for _, own in parts]))


def test_a_long_recording_is_cut_at_its_pauses(model, said, long_speech, work):
    samples, rate, spans = long_speech
    result, words = model.recognize(samples, rate=rate, words=True), [w for _, own in said for w in own]
    assert result.duration > 60 and edit_distance(words, result.text.split())["err_rate"] < 0.06
    assert all(any(a - 0.1 <= own.start < own.end <= b + 0.1 for a, b in spans) for own in result.segments)
    assert phonerec.load(work, threads=1).recognize(samples, rate=rate, words=True) == result


def test_alignment_agrees_with_the_recipes_and_takes_any_form_of_transcript(model, said, work, tmp_path):
    test, (audio, words) = DataDir(work / "data/test"), said[0]
    result = model.align(audio, words)
    assert [word.label for word in result.words] == words and not result.mismatches
    assert result.phones == tuple(phone for word in result.words for phone in word.phones)
    theirs = alignments_of(work / "exp/stc", test).segments(test.ids[0])
    assert abs(theirs.start[theirs.symbol != 1] / 100 - [own.start for own in result.phones]).mean() < 0.02

    phones = [" ".join(phone.label for phone in word.phones) for word in result.words]
    grid = write_textgrid(
        tmp_path / "a.TextGrid", result.duration, {"words": [(w.start, w.end, w.label) for w in result.words]}
    )
    for form in (
        f'"{", ".join(words).title()}!"',
        write(tmp_path / "a.txt", "\r\n".join(words).encode("utf-16")),
        grid,
    ):
        assert model.align(audio, form) == result
    assert model.align(audio, " | ".join(phones).lower()).phones == result.phones
    assert not model.align(audio, phones, phones=True).words
    assert (
        model.align(audio, ["zzz", *words[1:]], lexicon={"ZZZ": ["S S S S S", phones[0]]}).phones
        == result.phones
    )


def test_a_lexicon_file_is_read_again_only_once_it_has_changed(model, said, tmp_path, monkeypatch):
    (audio, _), (one, other), reads = said[0], model.phones[:2], []
    monkeypatch.setattr(inputs, "read_lexicon", lambda path: reads.append(path) or read_lexicon(path))

    def phones(lexicon):
        return [phone.label for phone in model.align(audio, "zzz " * 4, lexicon=lexicon).phones]

    path = write(tmp_path / "lexicon.txt", f"zzz {one}")
    assert set(phones(path)) == set(phones(path)) == {one} and len(reads) == 1
    assert set(phones(write(path, f"zzz {other}"))) == {other}


def test_goodness_finds_swapped_phones_and_names_the_attributes(model, said, work):
    rng, has = np.random.default_rng(0), Lang(work / "data/lang").attributes.of_phone
    is_true, scores, named = [], [], []
    for audio, words in said[:15]:
        true = [phone.label for phone in model.align(audio, words).phones]
        written, at = list(true), rng.integers(len(true))
        written[at] = rng.choice(sorted(set(model.phones) - {true[at]}))
        found = model.align(audio, " ".join(written) + " |").phones
        is_true += [a == b for a, b in zip(true, written, strict=True)]
        scores += [phone.goodness for phone in found]
        wanted, heard = set(has[written[at]]), set(has[true[at]])
        named.append(
            (found[at].heard, {*found[at].missing}, {*found[at].extra})
            == (true[at], wanted - heard, heard - wanted)
        )
    assert roc_auc_score(is_true, scores) > 0.97 and np.mean(named) > 0.8
    remark = phonerec.AlignedPhone("TH", 0, 1, 0.1, "S", ("dental",), ("coronal",)).remark
    assert remark == "like S: expected dental, heard coronal"


def test_a_long_transcript_is_flagged_only_where_it_is_wrong(model, said, long_speech):
    samples, rate, spans = long_speech
    texts = [words for _, words in said]
    extra = np.random.default_rng(0).choice(model.words, 150).tolist()
    written = [*texts[:5], *texts[9:25], extra, *texts[25:]]
    result = model.align(samples, [word for words in written for word in words], rate=rate)
    unwritten, unspoken = (
        max(result.mismatches, key=lambda own: len(own.heard)),
        max(result.mismatches, key=lambda own: len(own.expected)),
    )
    assert abs(unwritten.start - spans[5][0]) < 1.5 and abs(unwritten.end - spans[8][1]) < 1.5
    assert abs(unspoken.start - spans[24][1]) < 2 and len(unspoken.expected.split()) >= 145
    assert len(result.mismatches) <= 4
    homes = [
        span
        for span, words in zip([*spans[:5], *spans[9:25], None, *spans[25:]], written, strict=True)
        for _ in words
    ]
    inside = [
        home[0] - 0.1 <= word.start < word.end <= home[1] + 0.1
        for word, home in zip(result.words, homes, strict=True)
        if home
    ]
    assert np.mean(inside) > 0.96


def test_another_utterances_transcript_is_flagged(model, said):
    assert all(model.align(audio, other).mismatches for (audio, _), (_, other) in pairwise(said[:8]))


def test_detection_follows_the_alignment(model, said, work):
    (audio, words), has = said[0], Lang(work / "data/lang").attributes.of_phone
    aligned, result = model.align(audio, words), model.detect(audio, keywords=words[:1])
    assert tuple(result.tracks) == model.attributes
    agreed = [
        (track[round(50 * (own.start + own.end))] > 0.5) == (name in has[own.label])
        for name, track in result.tracks.items()
        for own in aligned.phones
    ]
    assert np.mean(agreed) > 0.97
    vowels = [(own.start, own.end) for own in aligned.phones if "vowel" in has[own.label]]
    for found in result.landmarks, result.attributes:
        middles = [(own.start + own.end) / 2 for own in found if own.label == "vowel"]
        assert middles and all(any(a <= time <= b for a, b in vowels) for time in middles)
    assert result.keywords[0].label == words[0] and abs(result.keywords[0].end - aligned.words[0].end) < 0.05
