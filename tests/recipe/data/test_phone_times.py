import shutil

import numpy as np
import pytest

from phonerec.base.errors import InputError
from phonerec.features.frame_times import FrameClock
from phonerec.io.audio import write_wav
from phonerec.io.ctm import write_phone_times
from phonerec.io.data_dir import DataDir, Utterance, write_data_dir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.data.data_tools import fix, validate, write_selection
from phonerec.recipe.decoding.align import AlignOptions, align
from phonerec.runtime.jobs import Jobs
from phonerec.workdir.alignments import Alignments
from tests.helpers import NOISE, add_recording, prepare, utterances, write, write_textgrid

GO = [(0.25, 0.375, "G"), (0.375, 0.75, "OW")]


def times(data):
    return {one.id: one.phone_times for one in utterances(data) if one.phone_times}


def test_corrected_files_among_plain_ones(tmp_path):
    root = tmp_path / "corpus"
    for speaker in "abcdef":
        add_recording(root / speaker / "1", "go")
    word, phones = (0.25, 0.75, "go"), [GO[0], (0.375, 0.75, "OW1")]
    write_textgrid(root / "a/1.TextGrid", 1, {"words": [word], "phones": phones, "mismatches": []})
    write_textgrid(root / "b/1.TextGrid", 1, {"words": [word], "phones": [GO[0], (0.375, 0.75, "OX")]})
    write_textgrid(root / "c/1.TextGrid", 1, {"words": [word, (0.8, 1, "go")], "phones": phones})
    write(root / "d/1.phn", "0 4000 h#\n4000 6000 g\n6000 12000 ow\n")
    write_wav(root / "e/1.wav", np.resize(NOISE, 40 * 16000), 16000)
    late = {"words": [word], "phones": phones}
    late = {name: [(start + 35, end + 35, text) for start, end, text in tier] for name, tier in late.items()}
    write_textgrid(root / "e/1.TextGrid", 40, late)

    data, printed = prepare("folder", root)
    in_segment = [(0.15, 0.275, "G"), (0.275, 0.65, "OW")]
    assert times(data) == {"a-1": GO, "d-1": [(0, 0.25, "SIL"), *GO], "e-1-0001": in_segment}
    assert "lack 'OX': b-1" in printed and "'go' has no phones, so c-1" in printed
    assert printed.count("utterances with phone times") == 1

    copy = shutil.copytree(data, tmp_path / "kaldi")
    assert times(prepare("kaldi", copy)[0]) == times(copy)

    write(root / "d/1.phn", "0 40000 h#\n40000 60000 g\n")
    assert "d/1.phn:2: its times" in prepare("folder", root, status=1)[1]
    assert not times(prepare("folder", root, "--phone-times=false")[0])


def test_the_tools_carry_and_check_the_times(tmp_path):
    write_wav(audio := tmp_path / "a.wav", NOISE[:16000], 16000)
    data, part = tmp_path / "data", tmp_path / "part"
    write_data_dir(data, [Utterance(key, key, audio, "go", phone_times=GO) for key in "ab"])
    write_selection(part, DataDir(data).utterances()[1:], [data])
    assert DataDir(part).phone_times == {"b": GO}
    shutil.copy(data / "phones.ctm", part)
    with pytest.raises(InputError, match=r"phones.ctm:1: utt2spk lacks 'a'"):
        validate(part, None)
    fix(part)
    assert DataDir(part).phone_times == {"b": GO} and (part / ".backup/1/phones.ctm").exists()
    for line, message in (
        ("b 1 0.3 x G", "ctm:2: expected"),
        ("b 1 0.3 0.1 G", "ctm:2: the phone overlaps that of line 1"),
        ("b 1 7 0.1 G", "has phones until 7.1 s"),
    ):
        write(part / "phones.ctm", f"b 1 0.1 0.3 G\n{line}\n")
        with pytest.raises(InputError, match=message):
            validate(part, Jobs(1))


def test_triphones_keep_the_times_and_align_the_rest_as_before(quick_work, tmp_path):
    work = quick_work
    data, lang = DataDir(shutil.copytree(work / "data/dev", tmp_path / "dev")), Lang(work / "data/lang")
    align(data, lang, work / "exp/tri", tmp_path / "free", AlignOptions(), Jobs(1))
    (timed, *others), start = data.ids, FrameClock().start
    given = [(start(20), start(27), "S"), (start(27), start(41), "IY")]
    write_phone_times(data.path / "phones.ctm", {timed: given})
    align(DataDir(data.path), lang, work / "exp/tri", tmp_path / "kept", AlignOptions(), Jobs(1))
    free, kept = Alignments(tmp_path / "free"), Alignments(tmp_path / "kept")
    phones, starts, _ = kept.segments(timed)
    assert [lang.phones.names[phone] for phone in phones] == ["SIL", "S", "IY", "SIL"]
    assert starts.tolist() == [0, 20, 27, 41]
    assert all(np.array_equal(free.ids(key), kept.ids(key)) for key in others)
