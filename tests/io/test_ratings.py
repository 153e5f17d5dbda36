import json

import pytest

from phonerec.base.errors import InputError
from phonerec.io.ratings import read_rating_table, read_ratings, write_rating_table
from tests.helpers import write

RATINGS = {"a": [[("W", 2), ("IY0", 1.6)], [("G", 0), ("OW", 2)]], "b": [[("a:", 0.4)]]}
ROWS = "utterance word phone rating\na 1 W 2\na 1 IY0 1.6\nb x a: 0.4\na 2 G 0\na 2 OW 2.0\n"


@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        "Ratings, 2nd round\n\n" + "\t" + ROWS.replace(" ", "\t").replace("\n", "\n\t"),
        ROWS.replace(" ", ", ").replace("\n", ",\r\n") + ",,,\r\n",
        "\ufeff" + ROWS.replace(" ", ";").replace(".", ",").replace("rating", '"Rating"'),
        "\n".join(f"note\t{chr(9).join(line.split()[::-1])}" for line in ROWS.splitlines()),
    ],
)
def test_a_table_is_read_as_spreadsheets_save_it(tmp_path, text):
    assert read_ratings(write(tmp_path / "ratings.csv", text)) == RATINGS


@pytest.mark.parametrize("as_phones", [" ".join, list])
def test_scores_json_and_a_data_folders_table_hold_the_same(tmp_path, as_phones):
    def word(rated):
        phones, ratings = zip(*rated, strict=True)
        return {"text": "?", "phones": as_phones(phones), "phones-accuracy": ratings}

    scores = {key: {"words": list(map(word, words))} for key, words in RATINGS.items()}
    ratings = read_ratings(write(tmp_path / "scores.json", json.dumps(scores)))
    write_rating_table(tmp_path / "ratings", ratings)
    assert read_rating_table(tmp_path / "ratings") == RATINGS


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("r.tsv", "", "r.tsv:1: does not name its columns"),
        ("r.tsv", "utterance word phone score", "r.tsv:1: does not name its columns"),
        ("r.tsv", "utterance word phone rating", "rates no phones"),
        ("r.tsv", ROWS.replace("1.6", "5"), "r.tsv:3: '5' is no rating"),
        ("r.tsv", ROWS.replace("1.6", "nan"), "r.tsv:3: 'nan' is no rating"),
        ("r.tsv", ROWS.replace(" 1.6", ""), "r.tsv:3: '' is no rating"),
        ("r.tsv", ROWS.replace(" G ", " Q "), "r.tsv:5: 'Q' is no phone"),
        ("r.csv", ROWS.replace(" ", ",").replace("1.6", "1,6"), "r.csv:3: expected an utterance"),
        ("s.json", '{\n"a": [', "s.json:2: is no valid JSON"),
        ("s.json", "[" * 100_000, "is no valid JSON"),
        ("s.json", "[]", "rates no utterances"),
        ("s.json", '{\n"a": {"words": [3]}}', "s.json:2: in 'a', expected 'words'"),
        ("s.json", '{\n"a": {"words": []}}', "s.json:2: in 'a', expected 'words'"),
        (
            "s.json",
            '{"a": {"words": [{"phones": "W", "phones-accuracy": [2, 2]}]}}',
            "1 phones and 2 ratings",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_wrong_is_named(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read_ratings(write(tmp_path / name, text), lambda phone: phone != "Q")
