"""Stage 10, on the synthetic corpus."""

import shutil

import kaldialign
import pytest

from phonerec.io.arpa import read_arpa
from phonerec.io.tables import read_table, read_tsv, write_table
from phonerec.workdir.decode_dir import DecodeDir
from tests.helpers import results, step, write

ARPA = """A comment, with \\data\\ in it.
\\data\\
ngram 1=5
ngram 2=1

\\1-grams:
-99 <s> -0.2
-0.6 </s>
-0.6 moon
-0.6 red
-0.6 zebra

\\2-grams:
-0.3 <s> moon

\\end\\
"""


def prepare_words(work, folder, *flags, train=None, status=0):
    paths = train or work / "data/train", work / "data/lang", folder
    return step("prepare_words", *flags, *paths, status=status)


def decode_words(work, words, system, exp, *flags):
    sets = work / "data/dev", work / "data/test"
    return step("decode_words", *flags, *sets, words, work / "exp" / system, exp)


def word_error_rate(work, exp):
    references = read_table(work / "data/test/text")
    hypotheses = read_table(exp / "decode_test/hyp.txt", allow_empty=True)
    pairs = [(references[key].split(), text.split()) for key, text in hypotheses.items()]
    errors = sum(kaldialign.edit_distance(*pair)["total"] for pair in pairs)
    return 100 * errors / sum(len(text.split()) for text in references.values())


@pytest.mark.parametrize("system", ["words_mono", "words_tri"])
def test_the_figures_are_those_of_the_files(work, system):
    figures = results(work)
    exp = work / "exp" / system
    assert figures[system, "test", "WER"] == pytest.approx(word_error_rate(work, exp), abs=0.01)
    assert figures[f"{system}_oracle", "test", "WER"] <= figures[system, "test", "WER"] < 10
    lattices = [lattice for _, lattice in DecodeDir(exp, "test").lattices()]
    assert figures[system, "test", "arcs"] == sum(len(lattice.source) for lattice in lattices)
    assert figures[system, "test", "nodes"] == sum(len(lattice.times) for lattice in lattices)


@pytest.mark.parametrize("system", ["stc", "tri_sat"])
def test_other_systems_decode_words(work, tmp_path, system):
    decode_words(work, work / "data/lang_words", system, tmp_path)
    assert word_error_rate(work, tmp_path) < 10


def test_a_users_model_is_used_and_what_is_missing_is_counted(work, tmp_path):
    train, words = shutil.copytree(work / "data/train", tmp_path / "train"), tmp_path / "words"
    text = read_table(train / "text")
    write_table(train / "text", text | {key: f"{text[key]} QUAGGA" for key in list(text)[:2]})
    stderr = prepare_words(work, words, f"--arpa={write(tmp_path / 'my.arpa', ARPA)}", train=train)
    assert "1 word(s) of the training text have no pronunciation: QUAGGA" in stderr
    assert "1 word(s) of the n-gram are not in the lexicon: zebra" in stderr
    assert "27 word(s) of the lexicon are not in the n-gram" in stderr
    rows = read_tsv(words / "missing.tsv")
    assert len(rows) == 29 and (rows[0]["word"], rows[0]["training_count"]) == ("QUAGGA", "2")

    assert "will count as errors" in decode_words(work, words, "mono", tmp_path / "exp", "--tune=false")
    hypotheses = read_table(tmp_path / "exp/decode_test/hyp.txt", allow_empty=True).values()
    assert set(" ".join(hypotheses).split()) == {"MOON", "RED"}


def test_extra_words_share_their_part_of_the_unigram(work, tmp_path):
    extra = write(tmp_path / "extra.txt", "NOON N UW N\nSOON S UW N\nMOON M UW M\n")
    prepare_words(work, tmp_path / "words", f"--extra-lexicon={extra}")
    log_probs = read_arpa(tmp_path / "words/lm.arpa").log_probs
    assert 10 ** log_probs["NOON",] == 10 ** log_probs["SOON",] == pytest.approx(0.05, rel=1e-4)
    assert (tmp_path / "words/lexicon.txt").read_text().count("MOON ") == 2


@pytest.mark.parametrize(
    ("flag", "content", "message"),
    [
        ("arpa", ARPA.replace("-0.6 red", "red"), "file:10: "),
        ("arpa", ARPA.replace("</s>", "blue"), "has no unigram for </s>"),
        ("arpa", ARPA.replace("moon", "gnu").replace("red", "yak"), "has no word of the lexicon"),
        ("extra-lexicon", "NOON N UW N\nJUNE JH UW N\n", "file:2: 'JH' is no known phone"),
    ],
    ids=["no probability", "no end", "other words", "unknown phone"],
)
def test_a_bad_file_gets_one_message_and_the_folder_stays(work, tmp_path, flag, content, message):
    words = tmp_path / "words"
    before = write(words / "lm.arpa", ARPA).read_text()
    stderr = prepare_words(work, words, f"--{flag}={write(tmp_path / 'file', content)}", status=1)
    assert message in stderr and stderr.count("error:") == 1 and (words / "lm.arpa").read_text() == before


def test_a_search_that_cannot_end_gives_its_partial_path_and_a_warning(work, tmp_path):
    """The only likely sentence takes more frames than any utterance has."""
    words = shutil.copytree(work / "data/lang_words", tmp_path / "words")
    write(words / "lexicon.txt", "MOON M UW N\nENDLESS" + " S" * 400)
    unigrams = "-99 <s> -99\n-1 </s>\n-1 MOON -99\n-1 ENDLESS -99"
    bigrams = "0 <s> MOON\n0 MOON ENDLESS\n0 ENDLESS </s>"
    header = "\\data\\\nngram 1=4\nngram 2=3"
    write(words / "lm.arpa", f"{header}\n\\1-grams:\n{unigrams}\n\\2-grams:\n{bigrams}\n\\end\\\n")
    stderr = decode_words(work, words, "mono", tmp_path / "exp", "--tune=false")
    assert "utterance(s) of test reach no final state" in stderr
    assert list(read_table(tmp_path / "exp/decode_test/hyp.txt").values()) == ["MOON"] * 36
