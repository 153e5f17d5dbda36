"""`--format eaf` and `--keep-tiers`, as pympi, praatio, Praat and ELAN's schema see their files."""

import os
import shutil
from itertools import accumulate, pairwise
from pathlib import Path

import parselmouth
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from praatio import textgrid
from pympi import Eaf

from phonerec.base.errors import InputError
from phonerec.cli.elan_output import eaf_lines
from phonerec.cli.formats import Output, lines
from phonerec.cli.kept_tiers import check_has_tiers, with_kept_tiers
from phonerec.cli.recordings import STDIN, Recording
from phonerec.io.atomic import write_lines
from phonerec.io.textgrid import Interval, Tier
from phonerec.transcripts.reader import read_transcript
from tests.helpers import command, missing, write, write_textgrid

WORDS, PHONES = [(1.0075, 1.5075, "go")], [(1.0075, 1.2075, "G"), (1.2075, 1.5075, "OW")]
PHONES_IN_MS = [(1008, 1208, "G"), (1208, 1508, "OW")]
AWKWARD = '<b> & "e\u0301" ]]> \u0e01\u200b\u0e02\u2028\n two '
# A part of a recording, with a trigraph, a boundary without labels, points and an empty tier.
PART = f'''File type = "ooTextFile"
Object class = "TextGrid"
120 123.00000012345 <exists> 4
"IntervalTier" "anna" 120 123.00000012345 4
120 120.5 "" 120.5 120.987654321012 "" 120.987654321012 122 "go" 122 123.00000012345 ""
"TextTier" "bursts" 120 123.00000012345 2
121.0001 "\\sh" 121.0003 "b\x0cc"
"IntervalTier" "notes" 120 123.00000012345 1
120 123.00000012345 "{AWKWARD.replace('"', '""')}"
"IntervalTier" "notes" 120 123.00000012345 1
120 123.00000012345 ""
'''


@pytest.fixture
def elan_files():
    if "PHONEREC_ELAN_FILES" not in os.environ:
        missing("ELAN's schema; set PHONEREC_ELAN_FILES to test/ in the source package of pympi-ling")
    return Path(os.environ["PHONEREC_ELAN_FILES"])


def result(speaker="", prefix="", words=WORDS, phones=PHONES):
    """An alignment of three seconds."""
    grid = [
        Tier(prefix + name, [Interval(*row) for row in rows])
        for name, rows in (("words", words), ("phones", phones))
    ]
    return Output(3.0, {"phones": []}, grid, {}, speakers={tier.name: speaker for tier in grid})


def saved(output, path, audio=STDIN):
    is_elan = path.suffix == ".eaf"
    text = (
        eaf_lines(output, Recording(audio, "a"), path.parent) if is_elan else lines("textgrid", "a", output)
    )
    write_lines(path, text)
    return path


def kept(source, target, output, audio=STDIN):
    """Save `output` with the tiers of `source`. Returns the warnings."""
    output = with_kept_tiers(output, source, audio, target.suffix[1:].lower(), "")
    saved(output, target, audio)
    return "\n".join(output.warnings)


def spoken(path, **options):
    """The speakers and labels that phonerec reads: of the texts, and of the phones."""
    choice = read_transcript(path, **options)
    return [[(one.speaker, one.text) for one in texts if one.text] for texts in (choice.texts, choice.phones)]


def praat_tiers(path):
    grid = textgrid.openTextgrid(path, includeEmptyIntervals=False, duplicateNamesMode="rename")
    return {tier.name: list(map(tuple, tier.entries)) for tier in grid.tiers}


def word_list(path, text="go", times=(400, 1600)):
    """An entry with a gloss and with glossed morphemes, in a recording that starts 0.5 s early."""
    eaf = Eaf()
    eaf.add_linked_file("file:///C:/field/a.wav", "./media/a.wav", time_origin=500)
    eaf.add_linked_file("file:///C:/field/b.mp4", "./media/b.mp4", "video/mp4")
    eaf.add_language("deu")
    eaf.add_controlled_vocabulary("classes")
    eaf.add_cv_entry("classes", "v", [("verb", "deu", None)])
    eaf.add_property("lastUsedAnnotationId", "70")
    eaf.add_linguistic_type("one", "Symbolic_Association", False)
    eaf.add_linguistic_type("parts", "Symbolic_Subdivision", False)
    eaf.add_tier("entry", part="anna")
    eaf.add_annotation("entry", *times, text)
    for name, kind, parent in ("German", "one", "entry"), ("mb", "parts", "entry"), ("ge", "one", "mb"):
        eaf.add_tier(name, kind, parent)
    eaf.add_tier("comment", "one", "entry")
    (entry,) = eaf.tiers["entry"][0]
    eaf.tiers["German"][1]["a9"] = entry, "geh", None, None
    eaf.tiers["comment"][1]["a10"] = entry, AWKWARD, None, None
    eaf.tiers["mb"][1].update(a11=(entry, "g", None, None), a12=(entry, "o", "a11", None))
    eaf.tiers["ge"][1]["a13"] = "a12", "IMP", None, None
    path.parent.mkdir(exist_ok=True)
    eaf.to_file(path)
    return path


def elements(path):
    """Each one's tags from the root, attributes and text, but for what has to change."""
    return [
        (
            [one.tag for one in (element, *element.iterancestors())],
            {name: value for name, value in element.items() if not name.startswith("RELATIVE")},
            None if len(element) or element.get("NAME") == "lastUsedAnnotationId" else element.text or "",
        )
        for element in etree.parse(path).iter()
    ]


def holds_all_of(new, old):
    """In the same order."""
    rest = iter(elements(new))
    return all(one in rest for one in elements(old))


def test_a_file_links_its_recording_as_elan_does_and_text_stays_text(tmp_path):
    audio = write(tmp_path / "wav é/a b.wav")
    output = result('A & "B"', words=[(1.0075, 1.5075, f"{AWKWARD}\r\x01\uffff")])
    eaf = Eaf(saved(output, tmp_path / "out/a.eaf", audio))
    assert eaf.media_descriptors == [
        {"MEDIA_URL": f"file://{audio}", "MIME_TYPE": "audio/x-wav", "RELATIVE_MEDIA_URL": "../wav é/a b.wav"}
    ]
    assert eaf.get_annotation_data_for_tier("words") == [(1008, 1508, f"{AWKWARD}\r\\u0001\\uffff")]
    assert eaf.get_annotation_data_for_tier("phones") == PHONES_IN_MS
    phones = eaf.get_parameters_for_tier("phones")
    assert (phones["PARENT_REF"], phones["PARTICIPANT"]) == ("words", 'A & "B"')
    assert eaf.linguistic_types[phones["LINGUISTIC_TYPE_REF"]]["CONSTRAINTS"] == "Included_In"


def test_a_phone_outside_the_words_makes_its_tier_independent(tmp_path):
    eaf = Eaf(saved(result(phones=[*PHONES, (2, 2.1, "T")]), tmp_path / "a.eaf"))
    assert "PARENT_REF" not in eaf.get_parameters_for_tier("phones") and not eaf.media_descriptors


@given(st.lists(st.sampled_from([1e-5, 0.0004, 0.0005, 0.001, 0.0075]), min_size=2, max_size=30))
def test_rounding_loses_nothing_and_keeps_phones_in_their_words(tmp_path_factory, durations):
    edges = list(accumulate(durations[: len(durations) // 2 * 2], initial=0.0))
    words, phones = ([(*span, "x") for span in pairwise(edges[::step])] for step in (2, 1))
    eaf = Eaf(saved(result(words=words, phones=phones), tmp_path_factory.getbasetemp() / "rounded.eaf"))
    word_rows, rows = map(eaf.get_annotation_data_for_tier, ("words", "phones"))
    times = [0, *(end for _, end, _ in rows)]
    assert [row[:2] for row in rows] == list(pairwise(times)) and times == sorted(set(times))
    assert [row[:2] for row in word_rows] == list(pairwise(times[::2]))
    assert times == pytest.approx(
        [1000 * edge for edge in edges], abs=0.501 + sum(d < 0.001 for d in durations)
    )


def test_elan_to_elan_keeps_the_document_and_each_rounds_tiers(tmp_path):
    audio, source = write(tmp_path / "wav/a.wav"), word_list(tmp_path / "in/a.eaf")
    write(source, source.read_text().replace("<HEADER", "<!-- mine --><HEADER") + "<!-- the end -->")
    first, second = tmp_path / "out/1.eaf", tmp_path / "out/2.eaf"
    assert not kept(source, first, result("anna"), audio) + kept(first, second, result("anna"), audio)
    assert holds_all_of(first, source) and holds_all_of(second, first) and "the end" in second.read_text()
    eaf = Eaf(second)
    assert list(eaf.tiers)[6:] == ["words (phonerec)", "phones", "words (phonerec 2)", "phones (phonerec 2)"]
    assert eaf.get_annotation_data_for_tier("phones") == [(508, 708, "G"), (708, 1008, "OW")]
    assert list(eaf.tiers["phones"][0]) == ["a72", "a73"] and ("lastUsedAnnotationId", "76") in eaf.properties
    assert list(eaf.timeslots.values()) == sorted(eaf.timeslots.values())
    assert [one["RELATIVE_MEDIA_URL"] for one in eaf.media_descriptors] == [
        "../wav/a.wav",
        "../in/media/b.mp4",
    ]
    assert spoken(second) == [[("anna", "go")], [("anna", "G"), ("anna", "OW")]]
    assert "no times before 0" in kept(source, first, result(words=[(0.1, 1.6, "go")]), audio)


def test_slots_without_times_stay_so_and_are_read_as_before(tmp_path):
    source = word_list(tmp_path / "a.eaf")
    write(source, source.read_text().replace('TIME_VALUE="1600"', ""))
    kept(source, tmp_path / "b.eaf", result("anna"))
    assert holds_all_of(tmp_path / "b.eaf", source)
    assert [one[1:4] for one in read_transcript(tmp_path / "b.eaf").texts] == [(0.9, None, "go")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_textgrid_to_textgrid_keeps_every_tier_exactly(tmp_path, encoding):
    source = write(tmp_path / "a.TextGrid", PART.replace("\n", "\r\n").encode(encoding))
    assert not kept(source, tmp_path / "b.TextGrid", result("anna", "anna - "))
    assert AWKWARD.replace('"', '""') in (tmp_path / "b.TextGrid").read_text()
    old, new = (parselmouth.read(str(file)) for file in (write(source, PART), tmp_path / "b.TextGrid"))
    for _ in range(2):
        parselmouth.praat.call(new, "Remove tier", 5)
    assert old == new
    tiers = praat_tiers(tmp_path / "b.TextGrid")
    assert tiers["anna - phones"] == [(121.0075, 121.2075, "G"), (121.2075, 121.5075, "OW")]
    assert spoken(tmp_path / "b.TextGrid") == [[("anna", "go")], [("anna", "G"), ("anna", "OW")]]


def test_a_time_domain_grows_to_hold_the_new_tiers(tmp_path):
    source = write_textgrid(tmp_path / "a.TextGrid", 1.1, {"text": [(0.5, 1.1, "go")]})
    kept(source, tmp_path / "b.TextGrid", result())
    assert praat_tiers(tmp_path / "b.TextGrid") == {
        "text": [(0.5, 1.1, "go")],
        "words": WORDS,
        "phones": PHONES,
    }


def test_textgrid_to_elan_says_what_it_changes(tmp_path):
    warnings = kept(write(tmp_path / "a.TextGrid", PART), tmp_path / "a.eaf", result("anna"))
    eaf = Eaf(tmp_path / "a.eaf")
    assert list(eaf.tiers) == ["anna", "bursts", "notes", "notes-2", "words (phonerec)", "phones"]
    assert [eaf.get_annotation_data_for_tier(name) for name in ("anna", "bursts", "notes", "phones")] == [
        [(988, 2000, "go")],
        [(1000, 1001, "\u0283"), (1001, 1002, "b\\u000cc")],
        [(0, 3000, AWKWARD)],
        PHONES_IN_MS,
    ]
    for warning in "1 ms in 'bursts'", "left out of 'anna'", "tiers for 'notes'", "so on in 'bursts'":
        assert warning in warnings
    assert spoken(tmp_path / "a.eaf") == [[("anna", "go")], [("anna", "G"), ("anna", "OW")]]


def test_elan_to_textgrid_puts_each_gloss_under_its_part(tmp_path):
    warnings = kept(word_list(tmp_path / "a.eaf"), tmp_path / "a.TextGrid", result("anna", "anna - "))
    tiers = praat_tiers(tmp_path / "a.TextGrid")
    assert list(tiers) == [*Eaf(tmp_path / "a.eaf").tiers, "entry - words (phonerec)", "entry - phones"]
    assert tiers["mb"] == [(0.9, 1.5, "g"), (1.5, 2.1, "o")] and tiers["ge"] == [(1.5, 2.1, "IMP")]
    assert tiers["entry - phones"] == PHONES
    assert "no participants" in warnings and "--tier with 'entry'" in warnings


@pytest.mark.parametrize(
    ("names", "speaker", "added"),
    [
        ("utterances|gloss", "", "words|phones"),
        ("words|phones", "", "words (phonerec)|phones (phonerec)"),
        ("Word|segments", "", "words (phonerec)|phones (phonerec)"),
        ("tx@A|ft@A", "A", "A - words|A - phones"),
        ("tx@A|tx@B|phones@B", "A", "A - words|A - phones"),
        ("words|Words", "words1", "words1 - words (phonerec)|words1 - phones"),
        ("phonetic|gloss", "", "words (phonerec)|phones (phonerec)"),
    ],
)
def test_the_result_is_the_same_transcript_as_before(tmp_path, names, speaker, added):
    source, target = tmp_path / "a.TextGrid", tmp_path / "b.TextGrid"
    write_textgrid(source, 3, {name: [(1, 2, f"old {name}")] for name in names.split("|")})
    kept(source, target, result(speaker, speaker and f"{speaker} - "))
    assert "|".join(praat_tiers(target)) == f"{names}|{added}"
    (texts, phones), (old_texts, old_phones) = spoken(target), spoken(source)
    assert texts == old_texts and [one for one in phones if "old" in one[1]] == old_phones
    assert len(phones) == len(old_phones) + 2 * added.endswith("phones")
    assert spoken(target, tier=added.replace("|", ",")) == [
        [(speaker, "go")],
        [(speaker, "G"), (speaker, "OW")],
    ]


def test_a_transcript_without_tiers_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"a\.eaf: is no TextGrid or ELAN file"):
        check_has_tiers(write(tmp_path / "a.eaf", "go on"))
    done = command("align", "english", "a.wav", "a.eaf", "--keep-tiers", status=1)
    assert "--keep-tiers has no place in --format text" in done.stderr


def test_files_are_valid_and_elans_own_stay_whole(elan_files, tmp_path):
    audio = write(tmp_path / "a é.flac")
    files = [
        saved(result("anna"), tmp_path / "new.eaf", audio),
        saved(result("", "", [], []), tmp_path / "0.eaf"),
    ]
    sample = elan_files / "sample_3.0.eaf"
    for source in word_list(tmp_path / "a.eaf"), write(tmp_path / "a.TextGrid", PART), sample:
        files.append(tmp_path / f"{len(files)}.eaf")
        kept(source, files[-1], result("anna"), audio)
    schema = etree.XMLSchema(etree.parse(elan_files / "EAFv3.0.xsd"))
    for file in files:
        schema.assertValid(etree.parse(file))
    assert holds_all_of(files[-1], sample)
    kept(sample, tmp_path / "b.TextGrid", result())
    tiers, eaf = praat_tiers(tmp_path / "b.TextGrid"), Eaf(sample)
    for name, (aligned, referring, *_) in eaf.tiers.items():
        texts = [one[2] for one in aligned.values()] + [one[1] for one in referring.values()]
        assert sorted(one[2] for one in tiers[name]) == sorted(filter(None, map(str.strip, texts)))
    assert set(tiers["words-pos"][0][:2]) <= {time for one in tiers["words-symsub"] for time in one[:2]}


def test_a_word_list_goes_through_align_and_back(work, recordings, tmp_path):
    audio, words = recordings[0]
    shutil.copy(audio, tmp_path / "a.wav")
    source = word_list(tmp_path / "a.eaf", " ".join(words), (0, round(1000 * soundfile.info(audio).duration)))
    before = write(source, source.read_text().replace('TIME_ORIGIN="500"', "")).read_bytes()

    def align(*flags, status=0):
        return command("align", work, "a.wav", "a.eaf", "--format=eaf", *flags, status=status, cwd=tmp_path)

    assert "a.eaf: is an input" in align("--output=.", status=1).stderr and source.read_bytes() == before
    align("--output=out")
    eaf = Eaf(tmp_path / "out/a.eaf")
    assert holds_all_of(tmp_path / "out/a.eaf", source)
    assert [row[2] for row in eaf.get_annotation_data_for_tier("words (phonerec)")] == words
    assert eaf.get_parameters_for_tier("phones")["PARENT_REF"] == "words (phonerec)"
    assert align().stdout == (tmp_path / "out/a.eaf").read_text().replace('"../', '"./')
    align("--output=out", "--no-keep-tiers")
    assert list(Eaf(tmp_path / "out/a.eaf").tiers) == ["words", "phones"]
    assert spoken(tmp_path / "out/a.eaf")[0] == [("anna", word) for word in words]


@pytest.mark.parametrize("name", ["recognize", "detect", "diarize"])
def test_the_other_commands_give_their_textgrids_tiers(work, recordings, tmp_path, name):
    audio = recordings[0][0]
    for form in "eaf", "textgrid":
        command(
            name,
            "--model=none" if name == "diarize" else work,
            audio,
            f"--format={form}",
            "--output",
            tmp_path,
        )
    eaf, tiers = Eaf(tmp_path / f"{audio.stem}.eaf"), praat_tiers(tmp_path / f"{audio.stem}.TextGrid")
    assert list(eaf.tiers) == list(tiers) and any(tiers.values())
    for tier, rows in tiers.items():
        near = [(*(pytest.approx(1000 * time, abs=0.501) for time in row[:2]), row[2]) for row in rows]
        assert eaf.get_annotation_data_for_tier(tier) == near
        assert eaf.get_parameters_for_tier(tier).get("PARTICIPANT") == (tier if name == "diarize" else None)
