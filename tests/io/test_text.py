import gzip
import unicodedata

import pytest

from phonerec.base.errors import InputError
from phonerec.io.audio import Span
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_table, read_tsv, write_tsv
from phonerec.io.trn import read_trn

TEXT = "a café au lait\nb\n"


@pytest.mark.parametrize(
    "content",
    [
        *(
            TEXT.encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", " \n\n")),
        *(TEXT.replace(" ", space).encode() for space in ("\t", "\u00a0", "  ")),
        unicodedata.normalize("NFD", TEXT).encode(),
        gzip.compress(TEXT.encode()),
    ],
    ids=lambda content: str(len(content)),
)
def test_every_spelling_of_a_table_reads_the_same(tmp_path, content):
    (tmp_path / "text").write_bytes(content)
    table = read_table(tmp_path / "text", allow_empty=True)
    assert {key: value.split() for key, value in table.items()} == {"a": ["café", "au", "lait"], "b": []}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a b\nc é\n".encode("cp1252"), ":2: .*UTF-8"),
        ("a b\nc it\u2019s\n".encode("cp1252"), ":2: byte 0x92 .*--encoding"),
        (b"a b\n\na c\n", ":3: .*line 1"),
        (b"a\n", ":1: .*no value"),
    ],
)
def test_errors_name_the_line(tmp_path, content, message):
    (tmp_path / "text").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "text")


def test_cells_are_not_formulas_and_read_back(tmp_path):
    write_tsv(tmp_path / "t.tsv", [("name", "value"), ("=1+1", -2.0), ('@"', 3)])
    assert (tmp_path / "t.tsv").read_text().splitlines()[1] == "'=1+1\t-2.00"
    assert [row["name"] for row in read_tsv(tmp_path / "t.tsv")] == ["=1+1", '@"']


def test_trn(tmp_path):
    (tmp_path / "r.trn").write_text("a { b c / @ } (u1)\n(u2)\n")
    assert read_trn(tmp_path / "r.trn") == {"u1": [(("a",),), (("b", "c"), ())], "u2": []}
    (tmp_path / "r.trn").write_text("a { b (u1)\n")
    with pytest.raises(InputError, match=r":1: .*brace"):
        read_trn(tmp_path / "r.trn")


def test_data_folder_with_segments(tmp_path):
    files = {
        "utt2spk": "b s\na s\n",
        "wav.scp": "r my file.wav\n",
        "segments": "a r 0 1.5\nb r 2 -1\n",
        "text": "a x\n",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    data = DataDir(tmp_path)
    audio = data.spans["a"].audio
    assert str(audio) == "my file.wav" and data.spans == {"a": Span(audio, 0, 1.5), "b": Span(audio, 2, None)}
    with pytest.raises(InputError, match="text: lacks b"):
        data.text.keys()
