"""--format tokens, and the index of pages."""

import io
import json
import shutil

import pandas as pd
import pytest

from phonerec.cli.tokens import token_table
from phonerec.recognizer.results import AlignedPhone, AlignedWord, Alignment, Site
from tests.helpers import command, write


@pytest.fixture
def corpus(recordings, tmp_path):
    for name, (audio, words) in zip(('a "b"', "index"), recordings, strict=False):
        write(tmp_path / f"in/{name}.txt", " ".join(words))
        shutil.copy(audio, tmp_path / f"in/{name}.wav")
    return tmp_path / "in"


def test_a_row_has_its_neighbours_its_position_and_its_site():
    def phone(label, start, end, speaker="A", **fields):
        return AlignedPhone(label, start, end, 0.5, label, (), (), speaker, **fields)

    def word(text, *phones, unspoken=()):
        return AlignedWord(text, 0, 0, 0, phones, phones[0].speaker, text, unspoken=unspoken)

    deleted = phone("D", 0.2, 0.2, site=Site("deletion", "and", "D", "", 0.2, 0.2, 0.9, True))
    words = (
        word("and", phone("AE", 0, 0.1), phone("N", 0.1, 0.2), unspoken=(deleted,)),
        word("oh", phone("OW", 0.15, 0.25, "B")),
        word("I", phone("AY", 0.2, 0.3)),
        word("a", phone("AH", 0.9, 1)),
    )
    header, *rows = token_table(Alignment(1, words, (), ()))
    table = pd.DataFrame(rows, columns=header)
    assert table[["previous", "phone", "following", "position"]].apply(" ".join, axis=1).tolist() == [
        "sil AE N initial",
        "AE N AY medial",
        "N D AY final",
        "sil OW sil only",
        "N AY sil only",
        "sil AH sil only",
    ]
    columns = ["word", "word_index", "duration", "rule", "probability", "applied", "underlying"]
    assert table.loc[2, columns].tolist() == ["and", 1, "0.0000", "deletion", 0.9, 1, "D"]


def test_pandas_reads_one_table_of_all_files(work, corpus, tmp_path):
    printed = command("align", work, corpus, corpus, "--format=tokens").stdout
    command("align", work, corpus, corpus, "--format=tokens", "--output", tmp_path / "out")
    assert [file.read_text() for file in (tmp_path / "out").iterdir()] == [printed]
    table = pd.read_table(io.StringIO(printed))
    records = map(json.loads, command("align", work, corpus, corpus, "--format=json").stdout.splitlines())
    phones = [(record["file"], phone) for record in records for phone in record["phones"]]
    assert list(zip(table.file, table.phone, strict=True)) == [(name, one["label"]) for name, one in phones]
    assert table.duration.tolist() == pytest.approx(
        [one["end"] - one["start"] for _, one in phones], abs=2e-4
    )


def test_a_table_is_replaced_only_by_one_of_the_same_audio(work, corpus, tmp_path):
    flags, file = ("--format=tokens", "--output", tmp_path), tmp_path / "tokens.tsv"
    for _ in range(2):
        command("align", work, corpus, corpus, *flags)
    whole = file.read_text()
    assert "--overwrite" in command("align", work, corpus / "index.wav", corpus, *flags, status=1).stderr
    file.write_text(edited := whole.replace("\t", "\tx", 1))
    assert "has changed" in command("align", work, corpus, corpus, *flags, status=1).stderr
    assert file.read_text() == edited


def test_many_pages_get_an_index_that_takes_no_recordings_name(work, corpus, tmp_path):
    command("align", work, corpus, corpus, "--format=html", "--output", tmp_path / "out")
    assert {file.name for file in (tmp_path / "out").iterdir()} == {'a "b".html', "index.html", "index_.html"}
    assert 'href="a%20%22b%22.html#' in (tmp_path / "out/index_.html").read_text()
