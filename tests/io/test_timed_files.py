"""Landmarks and RTTM."""

import pytest
from praatio import textgrid

from phonerec.base.errors import InputError
from phonerec.io.landmarks import read_marks
from phonerec.io.rttm import read_rttm
from tests.helpers import write, write_textgrid


def marks(path, tier="landmarks"):
    return [mark[:5] for mark in read_marks(path, tier)]


def test_ctm_lines_with_and_without_confidence(tmp_path):
    path = write(tmp_path / "a.ctm", ";; mine\nu1 1 0.5 0.25 vowel\r\nu2\tA\t1,5\t0\tnasal\t0,5\n")
    assert marks(path) == [("u1", 0.5, 0.75, "vowel", 1), ("u2", 1.5, 1.5, "nasal", 0.5)]


def test_a_folder_of_textgrids_with_intervals_and_points(tmp_path):
    tiers = {"words": [(0, 1, "hello")], "Landmarks": [(0.25, 0.5, "glide 0.8"), (0.5, 1, "vowel")]}
    write_textgrid(tmp_path / "a.TextGrid", 2, tiers)
    points = textgrid.Textgrid()
    points.addTier(textgrid.PointTier("landmarks", [(0.75, "plosive")], 0, 2))
    points.save(str(tmp_path / "b.TextGrid"), "short_textgrid", includeBlankSpaces=True)
    write(tmp_path / "notes.txt", "not read")
    assert marks(tmp_path) == [
        ("a", 0.25, 0.5, "glide", 0.8),
        ("a", 0.5, 1, "vowel", 1),
        ("b", 0.75, 0.75, "plosive", 1),
    ]
    with pytest.raises(InputError, match=r"a.TextGrid: has no tier 'mine'.*words, Landmarks"):
        marks(tmp_path, "mine")


@pytest.mark.parametrize(
    "line", ["u 0.5 0.7 vowel", "u 1 x 1 vowel", "u 1 1 -1 vowel", "u 1 nan 1 vowel", "u 1 1 1 vowel 80"]
)
def test_a_bad_landmark_is_named_by_its_line(tmp_path, line):
    with pytest.raises(InputError, match=r"a.ctm:2: .*(Write|Give)"):
        marks(write(tmp_path / "a.ctm", f"u 1 0 1 vowel\n{line}\n"))


def test_rttm_takes_speaker_lines_alone(tmp_path):
    lines = "SPKR-INFO a 1 <NA> <NA> <NA> adult_male Al <NA>\nSPEAKER a 1 1.5 2 <NA> <NA> Al <NA>\n"
    assert read_rttm(write(tmp_path / "r", lines), ["a", "b"]) == {"a": [(1.5, 3.5, "Al")], "b": []}


@pytest.mark.parametrize(
    "line", ["SPEAKER a 1 1.5", "a 1.5 3.5 Al", "SPEAKER a 1 0 inf - - Al", "SPEAKER z 1 0 1 - - Al"]
)
def test_a_bad_rttm_line_is_named(tmp_path, line):
    with pytest.raises(InputError, match=r"r:1: .*(Write|Add)"):
        read_rttm(write(tmp_path / "r", line), ["a"])
