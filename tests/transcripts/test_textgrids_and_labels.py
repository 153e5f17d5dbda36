import pytest
from praatio import textgrid

from phonerec.base.errors import InputError
from phonerec.io.labels import read_labels
from phonerec.io.textgrid import read_textgrid
from phonerec.transcripts.passages import Passage, read_passages
from tests.helpers import write, write_textgrid


@pytest.mark.parametrize("name", ["short_form.TextGrid", "long_form_utf16.TextGrid"])
def test_textgrids_read_as_praatio_reads_them(formats, name):
    peer = textgrid.openTextgrid(formats / name, includeEmptyIntervals=True)
    expected = [(t.name, list(map(tuple, t.entries))) for t in peer.tiers if t.tierType == "IntervalTier"]
    tiers = []
    for tier in read_textgrid(formats / name):
        tiers.append((tier.name, [(start, end, text.strip()) for start, end, text in tier.intervals]))
    assert tiers == expected and tiers


@pytest.mark.parametrize("form", ["long_textgrid", "short_textgrid"])
def test_labels_stay_text_and_a_cut_file_is_refused(tmp_path, form):
    label = 'say "item [2]:" ! 3\nxmax = 4'
    path = write_textgrid(tmp_path / "a", 2, {"t": [(1e-05, 1, label)]}, form)
    assert read_textgrid(path)[0].intervals[1] == (1e-05, 1, label)
    with pytest.raises(InputError, match=r"a:\d+: .*cut short"):
        read_textgrid(write(path, path.read_text().rstrip()[:-3]))


@pytest.mark.parametrize(
    ("content", "symbols"),
    [
        ("She had\n\nit.", "She had it."),
        ("1 2 three", "1 2 three"),
        ("0 46797 She had it.", "She had it."),
        ("0 3050 h#\n3050 4559 sh", "h# sh"),
        ("0 2000000 a -812.5\n2000000 3100000 b -90.25", "a b"),
        ("0.0\t0.25\ta\n0.25\t0.5\tb", "a b"),
        ("# exported\n0,0\t0,25\ta\n2.5E-01\t0,5\tb\n0,5\t0,7", "a b"),
        ("separator ;\n#\n0.34 125 pau\n0.39 125 k", "pau k"),
        ("separator ;\nnfields 2\n#\n0.34 125 pau ; x\n0.39 125 k; y", "pau k"),
        ("0 2200000 ay ice\n2200000 3600000 s\n3600000 4300000 k 12.5 cream 80.1", "ay s k"),
        ("0 2200000 ay\n2200000 3600000 s\n///\n0 3600000 aa", "ay s"),
        ("ay\ns\n///\naa", "ay s"),
        ("0 23800000 please enter the number", "please enter the number"),
    ],
)
def test_label_files(tmp_path, content, symbols):
    assert read_labels(write(tmp_path / "a.lab", content)) == symbols.split()


@pytest.mark.parametrize("content", ["Title\n0 0.2 a\n0.2 0.5 b", "0.0;0.25;a\n0.25;0.5;b"])
def test_times_are_never_taken_for_symbols(tmp_path, content):
    with pytest.raises(InputError, match=r"a\.lab:1: the file has times"):
        read_labels(write(tmp_path / "a.lab", content))


def passages(tmp_path, seconds, tiers, name=""):
    return read_passages({".textgrid": write_textgrid(tmp_path / "a", seconds, tiers)}, name)


def test_each_interval_of_a_tier_of_utterances_is_a_passage(tmp_path):
    parts = passages(tmp_path, 9, {"anna": [(1, 2, "good day"), (2, 3, "yes")]})
    assert parts == [Passage(["good", "day"], None, 1, 2), Passage(["yes"], None, 2, 3)]


def test_a_long_tier_of_words_is_cut_at_pauses_and_a_short_one_is_not(tmp_path):
    tiers = {
        "words": [(1, 2, "a"), (2.1, 3, "b"), (5, 6, "c")],
        "phones": [(1, 2, "EY"), (2.1, 3, "B"), (5, 6, "S")],
    }
    parts = passages(tmp_path, 60, tiers)
    assert parts == [
        Passage(["a", "sil", "b"], ["EY", "sil", "B"], 0.85, 3.15),
        Passage(["c"], ["S"], 4.85, 6.15),
    ]
    assert [(passage.start, passage.end) for passage in passages(tmp_path, 7, tiers)] == [(0, None)]


def test_tiers_whose_names_all_say_something_else_need_a_choice(tmp_path):
    tiers = {"gloss": [(1, 2, "good day")], "notes": [(1, 2, "a cough")]}
    with pytest.raises(InputError, match=r"1 'gloss', 2 'notes'.*--tier"):
        passages(tmp_path, 3, tiers)
    assert passages(tmp_path, 3, tiers, "Gloss")[0].text == ["good", "day"]
