"""Lexicons as spreadsheets and other projects save them."""
# ruff: noqa: RUF001

import pytest

from phonerec.base.errors import InputError
from phonerec.lang.lexicon import read_lexicon
from phonerec.recipe.data.unknown_words import read_extra_lexicon
from tests.helpers import write

GO = {"go": [("ɡoʊ",), ("ɡəʊ",)], "on": [("ɒ", "n")]}


@pytest.mark.parametrize(
    "content",
    [
        "go\t/ɡoʊ/, /ɡəʊ/\non\t/ɒ n/",
        "go [ɡoʊ] ~ [ɡəʊ]\non ɒ n",
        '"go"\t"ɡoʊ"\n"go"\t"ɡəʊ"\n"on"\t"ɒ n"',
        'Word,IPA\ngo,"/ɡoʊ/, /ɡəʊ/"\n,\non,ɒ n',
        "My words\nGloss , IPA , Word\nir,ɡoʊ,go\nir,ɡəʊ,go\nen,ɒ n,on",
        '"go" "ɡoʊ"\ngo, ɡəʊ\non ɒ n',
        "go ɡoʊ\ngo ɡəʊ\non,ɒ n",
        "go;ɡoʊ;\ngo;ɡəʊ;\non;ɒ n;",
        "go\t0.9\tɡoʊ\ngo 0.1\tɡəʊ\non\t1.0\tɒ\tn",
    ],
    ids=range(9),
)
def test_cells_and_variants(tmp_path, content):
    assert read_lexicon(write(tmp_path / "a", content)) == GO


@pytest.mark.parametrize(
    "line", ["1,000 W AH N", ",COMMA K AA M AH", '"QUOTE K W OW T', "[noise] [NSN]", ", ,"]
)
def test_marks_may_belong_to_a_word_or_a_phone(tmp_path, line):
    word, *phones = line.split()
    assert read_lexicon(write(tmp_path / "a", line)) == {word: [tuple(phones)]}


def test_a_phrase_does_not_replace_its_first_word(tmp_path):
    assert "new" not in read_lexicon(write(tmp_path / "a", "new york\tN UW Y AO R K"))


def test_commas_that_may_part_phones_or_variants_are_named(tmp_path):
    with pytest.raises(InputError, match="a:2: for 'go', commas may stand"):
        read_lexicon(write(tmp_path / "a", "on,ɒn\ngo,ɡ,oʊ"))


def test_an_extra_lexicon_keeps_to_the_phone_set_or_says_so(tmp_path, caplog):
    path = write(tmp_path / "a", "YES Y EH1 S\nyes y eh s\nloch L AA X")
    extra = read_extra_lexicon(path, {}, is_cmudict=True)
    assert extra["YES"] == extra["yes"] == [("Y", "EH", "S")]
    assert caplog.text.count("adds") == 1 and "a:3: 'loch' adds X" in caplog.text
    assert read_extra_lexicon(path, {"a": [("y", "eh", "s")]}, is_cmudict=False)["YES"] == [("y", "eh", "s")]
