"""No command replaces what it did not write, or what was changed since."""
# ruff: noqa: RUF001

import shutil
import stat

import pytest

from tests.helpers import command, outside_tool, write


@pytest.fixture
def folders(recordings, tmp_path, monkeypatch):
    """Two, each with 01.wav, 01.txt and a pair of its own. The current folder holds them."""
    monkeypatch.chdir(tmp_path)
    stems = "anna/01", "anna/a", "ben/01", "ben/b"
    for stem, (audio, words) in zip(stems, recordings, strict=False):
        write(tmp_path / f"{stem}.txt", " ".join(words))
        shutil.copy(audio, tmp_path / f"{stem}.wav")
    return tmp_path


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_transcripts_in_the_output_folder_stay(work, folders):
    write(folders / "txt/01.txt", "my transcript")
    done = command("recognize", work, "anna", "--output=txt", status=1)
    assert "01.txt: exists, and phonerec did not write it" in done.stderr and "--overwrite" in done.stderr
    assert contents(folders / "txt").keys() == {"01.txt", "a.txt"}
    assert (folders / "txt/01.txt").read_text() == "my transcript"
    command("recognize", work, "anna", "--output=txt", "--overwrite")
    assert (folders / "txt/01.txt").read_text().startswith("01 ")


def test_a_command_repeats_but_keeps_corrections_and_other_recordings_results(work, folders):
    def align(folder, *flags, status=0):
        flags = "--format=textgrid", "--output=out", *flags
        return command("align", work, folder, folder, *flags, status=status).stderr

    align("anna")
    first = contents(folders / "out")
    align("anna", "--ipa")
    assert all(content != first[name] for name, content in contents(folders / "out").items())
    corrected = write(folders / "out/a.TextGrid", first["a.TextGrid"] + b"\n").read_bytes()
    assert "a.TextGrid: has changed since" in align("anna", status=1)
    assert contents(folders / "out") == first | {"a.TextGrid": corrected}
    assert "01.TextGrid: holds the result of another recording" in align("ben", status=1)
    assert contents(folders / "out")["01.TextGrid"] == first["01.TextGrid"]
    assert (folders / "out/b.TextGrid").exists()


def test_the_file_of_guesses_keeps_its_link_and_mode_and_is_never_a_transcript(work, folders):
    text = write(folders / "t.txt", "Snoff is here")
    private, link = write(folders / "private", "blem B L EH M\n"), folders / "link"
    private.chmod(0o600)
    link.symlink_to(private)
    command("align", work, "anna/01.wav", text, "--guesses", link)
    assert link.is_symlink() and stat.S_IMODE(private.stat().st_mode) == 0o600
    assert private.read_text().startswith("blem B L EH M\nSnoff S N")
    assert "were not saved" in command("align", work, "anna/01.wav", text, "--guesses", text).stderr
    assert text.read_text() == "Snoff is here"


def test_the_message_about_guesses_is_true_of_their_file(english, folders):
    outside_tool("espeak-ng")
    text, listed = write(folders / "t.txt", "table"), folders / "guessed_lexicon.txt"
    for language, phones in ("fr", "t a b l"), ("en-us", "tʰ eɪ b ə l"):
        done = command("align", "universal", "anna/01.wav", text, "--language", language)
        assert f"table ({phones})" in done.stderr and listed.read_text() == f"table {phones}\n"
    write(listed, "table t a p\n")
    done = command("align", "universal", "anna/01.wav", text, "--language=fr")
    assert "keeps its other pronunciation of table" in done.stderr and listed.read_text() == "table t a p\n"


def test_a_picture_replaces_none_of_the_users(show, recordings, tmp_path):
    mine = write(tmp_path / "a.png", "mine")
    assert "did not write it" in show(recordings[0][0], "--plot", mine) and mine.read_text() == "mine"
    assert show(recordings[0][0], "--plot", mine, "--overwrite") == show(recordings[1][0], "--plot", mine)
