"""On synthetic speech in TIMIT's layout. It says nothing about TIMIT's error rates."""

import hashlib
import shutil

import numpy as np
import prepare_timit
import pytest
import soundfile
from synthesiser import Voice, speak_timed

from phonerec.features.frame_times import FrameClock
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_table, read_tsv
from phonerec.lang.attributes import read_attributes
from phonerec.transcripts.timed_phones import TimedPhone
from phonerec.workdir.alignments import alignments_of
from tests.helpers import ROOT, prepare, results, run, speakers, write, write_conf

WORDS = "s iy, bcl b aa kcl k s, m ux n, sh ix pcl p, q ax l ow, tcl t eh n, f uw dcl d, hv ae tcl t"
SOUNDS = {"ux": "UW", "ix": "IH", "ax": "AH", "hv": "HH", "h#": "SIL"}
SPEAKERS = {"TRAIN": [f"MXX{n}0" for n in range(9)], "TEST": ["FAKS0", "MGWT0", "MDAB0", "FELC0", "MZZZ0"]}


@pytest.fixture(scope="module")
def timit(tmp_path_factory):
    root = tmp_path_factory.mktemp("timit") / "TIMIT"
    rng = np.random.default_rng(0)
    write(root / "DOC/PROMPTS.TXT")
    for part, names in SPEAKERS.items():
        for speaker in names:
            for sentence in ["SA1", "SA2", *(f"SI{n}" for n in range(3)), *(f"SX{n}" for n in range(5))]:
                labels = ["h#", *" ".join(rng.choice(WORDS.split(", "), 5)).split(), "h#"]
                spoken = [index for index, x in enumerate(labels) if x != "q" and "cl" not in x]
                sounds = [SOUNDS.get(labels[index], labels[index].upper()) for index in spoken]
                samples, ends = speak_timed(sounds, Voice(120, 1, 1), rng)
                samples /= 32768
                # A closure or a glottal stop takes the first half of the sound that follows.
                bounds = np.interp(range(-1, len(labels)), [-1, *spoken], [0, *ends * 16000]).astype(int)
                stem = root / part / "DR1" / speaker / sentence
                lines = [f"{bounds[i]} {bounds[i + 1]} {label}\n" for i, label in enumerate(labels)]
                write(stem.with_suffix(".PHN"), "".join(lines))
                write(stem.with_suffix(".TXT"), f"0 {len(samples)} Some words.\n")
                soundfile.write(stem.with_suffix(".WAV"), samples, 16000, format="NIST")
                soundfile.write(stem.with_suffix(".WAV.wav"), samples, 16000)
    return root


def test_the_standard_split_is_scored_as_39_with_silence(timit, quick, tmp_path):
    arguments = "--corpus=timit", "--corpus-dir", timit, quick[1], "--work-dir", tmp_path
    run("run.sh", *arguments, "--nj=1", "--stop-stage=5")
    done = run("run.sh", *arguments, "--nj=1", "--stage=10", "--stop-stage=11")
    figures = results(tmp_path)
    assert {("landmark_detected", "test", "PER"), ("landmark_oracle_all", "test", "PER")} < figures.keys()
    assert "word recognition is passed over" not in done.stderr and "word error rate" not in done.stdout
    assert speakers(tmp_path / "data")[1:] == [["faks0", "mgwt0"], ["felc0", "mdab0"]]
    assert len(DataDir(tmp_path / "data/train").ids) == 9 * 8
    folder = tmp_path / "exp/mono/decode_test"
    assert {"sil", "vcl", "ix"} <= set((folder / "hyp.txt").read_text().split())
    scored = {row["reference"] for row in read_tsv(folder / "scoring/confusions.tsv")}
    assert scored <= {*prepare_timit.TO_39.values(), "***"}
    length = sum(int(row["length"]) for row in read_tsv(folder / "scoring/per_speaker.tsv"))
    assert length == sum(len(text.split()) for text in read_table(tmp_path / "data/test/text").values())
    assert max(results(tmp_path)[system, "test", "PER"] for system in ("mono", "stc_kb")) < 30

    for system, name in ("mono", "train"), ("stc", "train"), ("stc", "dev"), ("mono", "test"):
        data = DataDir(tmp_path / "data" / name)
        alignments, errors = alignments_of(tmp_path / "exp" / system, data), []
        for key in data.ids:
            pairs = zip(alignments.segments(key).start, data.phone_times[key], strict=True)
            errors += [abs(FrameClock().start(frame) - start) for frame, (start, _, _) in pairs]
        assert np.mean(np.array(errors) < 0.0051) > 0.9  # the rest follow a q, or lie at a very short phone


def test_the_papers_settings_run(timit, tmp_path):
    conf = shutil.copytree(ROOT / "conf/paper", tmp_path / "conf")
    shorter = {"decode": "ngram-orders=2", "rescore": "ngram-orders=2", "train_detectors": "iterations=1"}
    write_conf(conf, shorter)
    arguments = "--corpus=timit", "--corpus-dir", timit, "--conf-dir", conf, "--work-dir", tmp_path
    run("run.sh", *arguments, "--nj=1", "--stop-stage=5")
    assert [len(part) for part in speakers(tmp_path / "data")] == [8, 1, 5]
    assert len((tmp_path / "data/lang/phones.txt").read_text().splitlines()) == 1 + 39
    assert results(tmp_path)["stc_kb", "test", "PER"] == results(tmp_path)["stc_kb_paper", "test", "PER"] < 30


def test_the_posteriors_papers_split(timit):
    data, _ = prepare("timit", timit, "--split=posteriors", "--phones=39")
    assert [len(part) for part in speakers(data)] == [7, 2, 5]


@pytest.mark.parametrize(
    ("phones", "expected"),
    [
        ("48", "sil vcl b ix cl ch cl s"),
        ("39", "sil sil b ih sil ch sil s"),
        ("39-merged", "sil b ih ch k s"),
        ("56", "sil bcl b q ix tcl sh kcl s"),
    ],
)
def test_foldings(phones, expected):
    labels = ["h#", "bcl", "b", "q", "ix", "tcl", "ch", "kcl", "s"]
    assert prepare_timit.fold(labels, phones) == expected.split()


def test_foldings_keep_the_times():
    labels = [TimedPhone(n, n + 1, label, n, "") for n, label in enumerate(["tcl", "t", "q", "ay"])]
    assert prepare_timit.fold_timed(labels, "39-merged") == [(0, 2, "t"), (3, 4, "ay")]
    assert prepare_timit.fold_timed(labels, "56")[-2:] == [(3, 3.5, "aa"), (3.5, 4, "y")]


def test_the_sizes_of_the_phone_sets_and_speaker_lists():
    assert len(prepare_timit.TO_48) == 60
    assert len(prepare_timit.TO_39) == 48
    assert len(set(prepare_timit.TO_39.values())) == 39
    assert len(set(prepare_timit.DEV_SPEAKERS.split())) == 50
    assert len(set(prepare_timit.CORE_TEST_SPEAKERS.split())) == 24


def test_the_map_and_the_speaker_lists_are_kaldis():
    """The checksums are those of `LC_ALL=C sort FILE | sha256sum` in Kaldi's egs/timit/s5/conf."""

    def checksum(lines):
        return hashlib.sha256("".join(f"{line}\n" for line in sorted(lines)).encode()).hexdigest()[:16]

    rows = [f"{label}\t{phone}\t{prepare_timit.TO_39[phone]}" for label, phone in prepare_timit.TO_48.items()]
    assert checksum([*rows, "q"]) == "f53c494f41cbb2c1"  # phones.60-48-39.map
    assert checksum(prepare_timit.DEV_SPEAKERS.split()) == "890d5b092d86561f"  # dev_spk.list
    assert checksum(prepare_timit.CORE_TEST_SPEAKERS.split()) == "4143ae0584366113"  # test_spk.list


def test_the_mce_papers_56_phones_all_have_features(timit):
    assert prepare_timit.fold(["aw", "jh", "oy", "ey"], "56") == ["aa", "w", "zh", "ao", "y", "ey"]
    folder = prepare("timit", timit, "--phones=56")[0] / "local/dict"
    phones = set(read_table(folder / "scored_as.txt"))
    table = read_attributes(ROOT / "conf/spe/timit.txt")
    assert len(phones) == 56 and {phone for phone in phones if not table.find(phone)} == {"sil", "pau", "epi"}
