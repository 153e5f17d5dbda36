import json
import re
import shutil
import subprocess
from html import unescape
from types import SimpleNamespace

import pytest

from phonerec.io.tables import read_tsv
from phonerec.report.claims import Trial
from phonerec.report.outcomes import outcome
from phonerec.report.page import write_report
from phonerec.report.run import Run
from phonerec.workdir.results import Result, write_results
from tests.browser import chromium_command
from tests.helpers import results, run, write

MARKUP = "<img/src=x/onerror=alert(1)>&amp;"
# The report lies in a frame of the wanted width, since a browser's window has a least one.
PROBE = """<!DOCTYPE html><meta charset="utf-8">
<iframe src="report.html" style="border:0;height:800px;width:%dpx"></iframe><script>
addEventListener("load", () => {
  const page = frames[0].document, all = (query) => [...page.querySelectorAll(query)];
  const audio = page.querySelector("audio"), picture = page.querySelector(".timeline svg");
  audio.muted = true;
  const clientX = picture.getBoundingClientRect().left + picture.dataset.scale / 2;
  picture.dispatchEvent(new MouseEvent("click", {clientX}));
  document.body.textContent = JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    headings: all("h2").map((heading) => heading.textContent),
    images: all("img").map((image) => image.naturalWidth),
    bars: all(".ladder .fill").map((bar) => bar.getBoundingClientRect().width),
    seconds: all("audio").map((player) => player.duration),
    pictured: all(".timeline svg").map((svg) => svg.getBoundingClientRect().width / svg.dataset.scale),
    clicked: audio.currentTime,
  });
});
</script>"""


def text_of(work):
    page = re.sub(r"<(style|script)>.*?</\1>", "", (work / "report.html").read_text(), flags=re.S)
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", page)).split())


def test_a_whole_run_has_every_section_and_needs_nothing_beside_it(work):
    text = text_of(work)
    figures = results(work)
    for system in "mono", "stc_kb", "tdnn", "final", "final_packed":
        assert re.search(rf" {system} [a-z][^\d]* {figures[system, 'test', 'PER']:.2f} [\d.]+ to ", text)
    assert "could not be made" not in text and "NOT REAL SPEECH" in text and text.count("Not measured") <= 5
    assert len(re.findall(r"(best|typical|worst) \S+ \d+ % of", text)) == 6
    links = re.findall(r'(?:src|href)="([^"#][^"]*)"', (work / "report.html").read_text())
    assert {link[:5] for link in links} == {"data:"}


@pytest.mark.parametrize("width", [360, 1400])
def test_it_works_in_a_browser(work, tmp_path, width):
    shutil.copy(work / "report.html", tmp_path)
    words = chromium_command(tmp_path / "profile", "allow-file-access-from-files", "dump-dom")
    words.append(write(tmp_path / "probe.html", PROBE % width).as_uri())
    printed = subprocess.run(words, capture_output=True, text=True, check=True, timeout=200).stdout
    page = SimpleNamespace(**json.loads(re.search(r"<body>(.*)</body>", printed)[1]))
    assert page.overflow == 0 and page.headings[0] == "Systems" and len(page.headings) == 8
    assert len(page.images) >= 4 and all(page.images) and max(page.bars) > 30
    assert len(page.seconds) == 6 and page.seconds == pytest.approx(page.pictured, abs=0.01)
    assert page.clicked == pytest.approx(0.5, abs=0.05)


def test_it_is_written_however_far_a_run_gets(quick, tmp_path):
    work = tmp_path / "work"
    run("run.sh", *quick, "--work-dir", work, "--stop-stage=3")
    text = text_of(work)
    assert f"{results(work)['mono', 'test', 'PER']:.2f}" in text and "drawn at the hypothesis's times" in text
    assert "Not measured" in text and "It holds" not in text and "could not be made" not in text

    conf = write(tmp_path / "conf/train_stc.conf", "--no-such=1\n").parent
    done = run("run.sh", "--corpus=synthetic", "--conf-dir", conf, "--work-dir", work, "--stage=4", status=1)
    assert "--no-such" in done.stderr.splitlines()[-1] and "failed in stage 4" in text_of(work)

    # Users' names, and a file that is cut short.
    for file in [*work.glob("exp/mono/decode_test/scoring/*"), work / "exp/mono/decode_test/hyp.ctm"]:
        file.write_text(re.sub(r"(?<!\S)AA(?!\S)", MARKUP, file.read_text()))
    write(work / "data/corpus.txt", f"description {MARKUP}\n")
    run("run.sh", *quick, "--work-dir", work, "--stage=14")
    assert text_of(work).count(MARKUP) > 4 and "<img/" not in (work / "report.html").read_text()
    write(work / "exp/mono/decode_test/scoring/aligned.txt", "")
    write_report(work)
    assert text_of(work).count("could not be made") == 1 and "Confusions by phone" in text_of(work)


def test_the_confusions_by_attribute_are_counted_right(tmp_path):
    write(
        tmp_path / "data/lang/attributes.txt",
        "attributes: dental coronal fricative\nTH dental fricative\nS coronal fricative\n",
    )
    write_results(tmp_path / "exp/mono/decode_dev", [Result("mono", "dev", "PER", 1.0)])
    scoring = write(tmp_path / "exp/mono/decode_test/scoring/aligned.txt").parent
    write(scoring / "confusions.tsv", "reference\tS\tTH\t***\nS\t38\t2\t0\nTH\t3\t6\t1\n***\t4\t0\t0\n")
    write_report(tmp_path)
    expected = (
        "dental 10 30.0 10.0 20.0 coronal (3) coronal 40 5.0 0.0 17.5 dental (2) fricative 50 0.0 2.0 8.0"
    )
    assert expected in text_of(tmp_path)


@pytest.mark.parametrize(
    "trial",
    [Trial(7, "mono", "mono_plrm_alone", "PER"), Trial(8, "det_ml", "det_mce_means", "accuracy_features")],
)
def test_its_own_paired_test_is_the_steps(work, monkeypatch, trial):
    monkeypatch.setattr(
        "phonerec.report.run.collect_results", lambda work: ("", read_tsv(work / "results.tsv"))
    )
    finished = Run(work)
    row = finished.row(trial.systems, trial.metric)
    expected = float(row["p_value"])
    row["baseline"] = ""
    assert outcome(finished, trial).p_value == pytest.approx(expected, rel=0.05)


def test_the_counts_by_utterance_add_up_to_the_results(work, monkeypatch):
    monkeypatch.setattr(
        "phonerec.report.run.collect_results", lambda work: ("", read_tsv(work / "results.tsv"))
    )
    finished = Run(work)
    for system, metric, scale in (
        ("mlp", "FER", 100),
        ("mlp", "entropy", 1),
        ("mlp", "PER_spread", 100),
        ("mono", "arcs", 36),
        ("stc_by_mono", "PER", 100),
    ):
        count, total = map(sum, zip(*finished.utterance_counts(system, metric).values(), strict=True))
        assert scale * count / total == pytest.approx(float(finished.value(system, metric)), abs=0.006)
