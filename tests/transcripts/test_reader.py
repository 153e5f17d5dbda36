import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from phonerec.base.errors import InputError
from phonerec.transcripts import reader
from phonerec.transcripts.reader import preferred, read_transcript
from tests.helpers import write, write_textgrid
from tests.transcripts.samples import EXPECTED, SAMPLES
from tests.transcripts.test_normaliser import lines_run


def rows(path, **options):
    texts = read_transcript(path, **options).texts
    return [(t.speaker, t.start, t.end, " ".join(t.text.split())) for t in texts if t.text.strip()]


@pytest.mark.parametrize("suffix", SAMPLES)
@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_each_format_as_each_system_saves_it_and_under_any_name(tmp_path, suffix, encoding, line_end):
    content = SAMPLES[suffix].replace("\n", line_end).encode(encoding)
    expected = [("", *row[1:]) for row in EXPECTED] if suffix == ".srt" else EXPECTED
    for name in f"a{suffix}", "b.lab":
        assert rows(write(tmp_path / name, content), encoding="cp1252" * (encoding == "cp1252")) == expected


@pytest.mark.parametrize("suffix", SAMPLES)
def test_a_text_knows_its_place_in_the_file(tmp_path, suffix):
    texts = read_transcript(write(tmp_path / "a", SAMPLES[suffix])).texts
    text = next(text for text in texts if "morn" in text.text)
    before = text.text.partition("morning")[0].split("\n")
    line = SAMPLES[suffix].split("\n")[text.line + len(before) - 2]
    assert line[(text.column - 1) * (len(before) == 1) + len(before[-1]) :].startswith("morning")


@pytest.mark.parametrize("delimiter", "\t;,")
def test_faves_table_from_a_spreadsheet(tmp_path, delimiter):
    content = io.StringIO()
    start = {"\t": "5E-01", ";": "0,5", ",": "0.5"}[delimiter]
    header = [["Interview 1", *[""] * 4], ["ID", "Name", "Start", "End", "Text"]]
    body = [
        ["A", "anna", start, "2", 'he said "no", twice'],
        [""] * 5,
        ["B", "", "00:01:02.5", "63", "yes", ""],
    ]
    csv.writer(content, delimiter=delimiter).writerows(header + body)
    assert rows(write(tmp_path / "a.txt", content.getvalue())) == [
        ("anna", 0.5, 2, 'he said "no", twice'),
        ("B", 62.5, 63, "yes"),
    ]


@pytest.mark.parametrize("text", ["one, two, 3, 4, go", "1,2,3,4,5", "1 2 three", "a --> b"])
def test_prose_with_numbers_stays_prose(tmp_path, text):
    assert rows(write(tmp_path / "a.txt", text)) == [("", 0, None, text)]


def test_chats_codes_and_utterances_without_times(tmp_path):
    lines = [
        "*A:\t<the do:g> [/] the dog@n 0is ice+cream +... \x151000_2000\x15",
        "*B:\tyes .",
        "*A:\tno . \x155000_6000\x15",
    ]
    assert rows(write(tmp_path / "a.cha", "\n".join(lines))) == [
        ("A", 1, 2, "the do\u00adg [/] the dog [0is] ice-cream"),
        ("B", 2, 5, "yes ."),
        ("A", 5, 6, "no ."),
    ]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.srt", "1\n00:00:02,000 --> 00:00:01,000\ngo", ":2: the cue ends before"),
        ("a.srt", "1\n00:00:01,000 --> soon\ngo", ":2: expected times"),
        ("a.srt", "just words", ":1: has no line like"),
        ("a.txt", "A\tanna\t0\t1\tgo\nA\tanna\tx1\t2\tgo", ":2: expected a speaker's code"),
        ("a.cha", "@UTF8\n*A:\tgo \x1512_\x15", ":2: a time bullet is damaged"),
        (
            "a.eaf",
            '<?xml version="1.0"?>\n<!DOCTYPE a [<!ENTITY b SYSTEM "b.txt">]><a>&b;</a>',
            ":2: .*entities",
        ),
        ("a.eaf", SAMPLES[".eaf"][:-30], r":\d+: is damaged XML"),
        ("a.eaf", SAMPLES[".eaf"].replace('REF2="t4"', 'REF2="t9"'), r":\d+: an annotation has no times"),
        ("a.txt", "go\ncafé".encode("cp1252"), ":2: byte 0xe9 .*--encoding"),
    ],
    ids=range(9),
)
def test_damage_is_named_with_its_line(tmp_path, name, content, message):
    with pytest.raises(InputError, match=f"{name}{message}"):
        read_transcript(write(tmp_path / name, content))


def test_a_named_code_page_serves_only_files_that_are_not_unicode(tmp_path):
    word = "\u0434\u0430"
    for encoding in "cp1251", "utf-8":
        assert rows(write(tmp_path / "a.txt", word.encode(encoding)), encoding="cp1251")[0][3] == word
    with pytest.raises(InputError, match="no encoding 'klingon'"):
        read_transcript(write(tmp_path / "a.txt", b"\xe9"), encoding="klingon")


def test_limits_of_size(tmp_path):
    with write(tmp_path / "a.txt", "go\n" * 4000).open("ab") as file:
        file.truncate(50_000_000)
    with pytest.raises(InputError, match="over 16 MiB"):
        read_transcript(tmp_path / "a.txt")
    with pytest.raises(InputError, match="over 500,000 lines"):
        read_transcript(write(tmp_path / "a.txt", "a\n" * (reader.MOST_LINES + 1)))


@pytest.mark.parametrize(
    ("names", "wanted", "chosen"),
    [
        ("anna|context", "", ["anna 1"]),
        ("Hutton|Interviewer", "", ["Hutton 1", "Interviewer 2"]),
        ("telephone", "telephone", ["telephone 1"]),
        ("anna|Words|utterances", "", [" 3"]),
        ("anna - words|anna - phones|ben_words|ben - goodness", "", ["anna 1", "ben 3"]),
        ("ref@A|tx@A|ft@A", "", ["A 2"]),
        ("anna|ben|context", "Ben", ["ben 2"]),
        ("anna|ben|context", "1,context", ["anna 1", " 3"]),
        ("notes", "", [" 1"]),
    ],
)
def test_tiers_are_chosen_by_their_whole_names(tmp_path, names, wanted, chosen):
    tiers = {name: [(0, 1, str(number))] for number, name in enumerate(names.split("|"), 1)}
    choice = read_transcript(write_textgrid(tmp_path / "a.TextGrid", 1, tiers), wanted)
    assert [f"{text.speaker} {text.text}" for text in choice.texts] == chosen
    assert ("read the tiers" in choice.tiers_note) == (len(tiers) > 1 and not wanted)


def test_tiers_of_one_name_are_speakers_and_either_can_be_chosen(tmp_path):
    content = SAMPLES[".TextGrid"].replace("anna", "words").replace("ben", "words")
    path = write(tmp_path / "a.TextGrid", content)
    assert [row[0] for row in rows(path)] == ["words1", "words2"]
    assert rows(path, tier="2") == [("", *EXPECTED[1][1:])]
    with pytest.raises(InputError, match="no interval tier 'zoe', but 1 'words', 2 'words'"):
        rows(path, tier="zoe")
    assert rows(write(tmp_path / "a.cha", SAMPLES[".cha"]), tier="BEN") == EXPECTED[1:]


def test_a_text_comes_before_an_aligners_textgrid_but_not_before_a_transcribers(tmp_path):
    text, grid = write(tmp_path / "a.txt", "go"), tmp_path / "a.TextGrid"
    aligned = {"words": [(0, 1, "go")], "phones": [(0, 1, "G")]}
    assert preferred([text, write_textgrid(grid, 1, aligned)]) == text
    assert preferred([text, write_textgrid(grid, 1, {"anna": [(0, 1, "go")]})]) == grid


@st.composite
def damaged(draw):
    suffix = draw(st.sampled_from(sorted(SAMPLES)))
    content = SAMPLES[suffix].encode()
    patches = st.binary(max_size=4) | st.text('019.:,"<>&_-\t\n\x15e', max_size=8).map(str.encode)
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        content = content[:start] + draw(patches) + content[start + draw(st.integers(0, 12)) :]
    return suffix, content


@given(damaged())
@pytest.mark.parametrize("round_", range(5))
def test_a_damaged_file_gives_texts_or_an_input_error(tmp_path_factory, round_, sample):
    suffix, content = sample
    path = write(tmp_path_factory.getbasetemp() / f"damaged{suffix}", content[: len(content) - 7 * round_])
    try:
        texts = read_transcript(path).texts
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert all(text.start >= 0 and text.line > 0 for text in texts)


@pytest.mark.parametrize("suffix", [".srt", ".vtt", ".cha", ".txt"])
def test_the_work_grows_linearly(tmp_path, suffix):
    short, long = (lines_run(read_transcript, write(tmp_path / "a", SAMPLES[suffix] * n)) for n in (100, 400))
    assert long < 4.5 * short


@pytest.mark.parametrize("suffix", [*SAMPLES, ".lab"])
@pytest.mark.parametrize("piece", ["[", "<", "1", " ", '"', "\t", "1:"])
def test_no_pattern_backtracks_without_end(tmp_path, suffix, piece):
    """With a quadratic pattern, this would take minutes."""
    content = SAMPLES.get(suffix, "0.0 0.5 good\n").replace("good", piece * 200_000 + "z")
    try:
        assert read_transcript(write(tmp_path / "a", content)).texts
    except InputError as error:
        assert str(error).startswith(str(tmp_path))
