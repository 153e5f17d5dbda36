import pytest

from phonerec.base.errors import InputError
from phonerec.transcripts.timed_phones import TimedPhone, read_timed_phones, with_closures_joined
from tests.helpers import write, write_textgrid

PHONES = [(0.0, 0.25, "sil"), (0.25, 0.375, "k"), (0.375, 0.5, "@"), (0.5, 0.625, "t"), (0.625, 1.0, "sil")]


def lines(form, scale=1):
    return "".join(form.format(a=a * scale, b=b * scale, d=b - a, p=p) + "\n" for a, b, p in PHONES)


def read(path, seconds=1.0, rate=16000, **options):
    phones = read_timed_phones(path, seconds, rate, **options)
    return [(round(phone.start, 6), round(phone.end, 6), phone.label) for phone in phones]


@pytest.mark.parametrize(
    ("name", "content", "rate"),
    [
        ("a.phn", lines("{a:.0f} {b:.0f} {p}", 16000), 16000),
        ("a.phn", lines("{a:.0f} {b:.0f} {p}", 16000), 44100),
        ("a.phn", lines("{a:.0f} {b:.0f} {p}", 48000), 48000),
        ("a.lab", lines("{a:.0f} {b:.0f} {p} -81.5", 1e7), 16000),
        ("a.lab", lines("{a} {b} {p}").replace(".", ","), 16000),
        ("a.txt", lines("{a:.6f}\t{b:.6f}\t{p}"), 16000),
        ("a.lab", "separator ;\n#\n" + lines("{b} 125 {p}"), 16000),
        ("a.ctm", lines("a 1 {a} {d} {p}"), 16000),
    ],
)
def test_every_unit_of_time_gives_seconds(tmp_path, name, content, rate):
    assert read(write(tmp_path / name, content), rate=rate) == PHONES


def test_the_phones_of_a_textgrid_are_read_and_its_words_are_not(tmp_path):
    words = {"anna - words": [(0.25, 0.625, "a")]}
    path = write_textgrid(tmp_path / "a.TextGrid", 1, words | {"anna - phones": PHONES[1:]})
    assert read(path) == PHONES[1:] and read_timed_phones(path, 1, 8000)[0].speaker == "anna"
    assert read(write_textgrid(path, 1, words)) == []
    assert read(write_textgrid(path, 1, {"mine": PHONES})) == PHONES
    assert read(write_textgrid(path, 1, {"phones": [(0.25, 0.625, "k @ t")]})) == []


@pytest.mark.parametrize("content", ["k @ t", "0 16000 a cat", "0 4000 the\n4000 9000 cat", "0.1 0.9 a"])
def test_words_and_plain_text_have_no_phone_times(tmp_path, content):
    assert read(write(tmp_path / "a.lab", content)) == []


@pytest.mark.parametrize(
    ("content", "seconds", "message"),
    [
        (lines("{a:.0f} {b:.0f} {p}", 16000), 0.4, r"a.lab:4: its times, up to 10000, do not fit"),
        (lines("{a:.6f}\t{b:.6f}\t{p}"), 0.3, r"a.lab:3: '@' ends at 0.50 s, after the recording"),
        ("3000 3350 k\n3350 3700 a", 60, "may be milliseconds or samples at 16000 Hz"),
        ("0.1 0.3 k\n0.15 0.4 a", 1, "a.lab:2: 'a' overlaps 'k' of line 1"),
    ],
)
def test_times_that_cannot_be_right_are_refused(tmp_path, content, seconds, message):
    with pytest.raises(InputError, match=message):
        read(write(tmp_path / "a.lab", content), seconds)


def test_a_closure_joins_its_release():
    labels = ["tcl", "ch", "kcl", "t", "PCL", "P", "dcl"]
    joined = with_closures_joined([TimedPhone(n, n + 1, label, n, "") for n, label in enumerate(labels)])
    assert [(*phone[:3], burst) for phone, burst in joined] == [
        (0, 2, "ch", 1),
        (2, 3, "k", None),
        (3, 4, "t", None),
        (4, 6, "P", 5),
        (6, 7, "d", None),
    ]
