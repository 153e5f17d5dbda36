import re
import shutil
from pathlib import Path

from phonerec.io.atomic import write_lines
from phonerec.io.tables import write_tsv
from phonerec.report.claims_page import write_claims_page
from phonerec.report.papers import PAPERS
from phonerec.report.run import Run
from phonerec.scoring.error_rate import Errors
from phonerec.workdir.results import Result, write_results
from tests.helpers import ROOT, results, run, write

NAMES = "claims.md", "claims.tsv"


def small_run(work, name, hybrid):
    write(work / "data/corpus.txt", f"name {name}\ndescription about {name}")
    rows = [Result("tri", "test", "PER", 20.0), Result("stc", "test", "PER", hybrid, 9.0, 21.0, "tri", 0.2)]
    write_results(work / "exp/stc", [*rows, Result("stc_kb", "test", "PER", 5.0, 4.0, 6.0, "stc", 1e-5)])
    return work


def test_the_results_page_has_the_figures_of_a_whole_run(work, tmp_path):
    page = tmp_path / "RESULTS.md"
    run("utils/write_results.py", work, page)
    text = page.read_text()
    figures = results(work)
    rows = re.findall(r"^\| `(\w+)` \| ([\d.]+) \| \*\*([\d.]+)\*\*", text, re.M)
    assert {"mono", "stc_plrm", "det_ml", "tandem", "landmark_oracle_all", "diarization", "final"} <= {
        row[0] for row in rows
    }
    for system, dev, test in rows:
        pairs = [
            (value, figures[name, "test", metric])
            for (name, set_name, metric), value in figures.items()
            if (name, set_name) == (system, "dev") and (name, "test", metric) in figures
        ]
        assert (float(dev), float(test)) in pairs
    assert re.search(r"None takes more than [1-9]\d+ MB", text) and text.count("\n## ") == 9

    run("utils/write_results.py", "--times=false", work, page)
    assert page.read_text().strip() == text.partition("## Time and memory")[0].strip()


def test_what_the_author_wrote_stays_and_old_figures_go(tmp_path):
    page = write(tmp_path / "RESULTS.md", "# Mine\r\n\r\nA remark.")
    run("utils/write_results.py", small_run(tmp_path / "work", "mine", 15.0), page)
    run("utils/write_results.py", small_run(tmp_path / "work", "mine", 16.0), page)
    text = page.read_text()
    assert text.startswith("# Mine\n\nA remark.\n\n<!--") and text.count("<!--") == 1
    assert "| `stc` | **16.00** | 9.00 to 21.00 | `tri`: p = 0.2 |" in text and "15.00" not in text


def claims_run(work, name, hybrid, seed=0):
    """Forty utterances of ten phones, in which triphones have two errors each, and the hybrid `hybrid`."""
    write(work / "data/corpus.txt", f"name {name}")
    write(work / "exp/mono/conf/train_mono.conf", f"--seed={seed}")
    for system, errors in ("tri", [2] * 40), ("stc_paper", hybrid):
        folder = work / "exp" / system / "decode_test_0gram"
        rows = [(index, 10, count, 0, 0) for index, count in enumerate(errors)]
        write_tsv(folder / "scoring/per_utterance.tsv", [("utterance", *Errors._fields), *rows])
        write_results(folder, [Result(f"{system}_0gram", "test", "PER", sum(errors) / 4)])
    write_results(work / "exp/mono", [Result("mono", "test", "PER", 30.0 + seed)])
    return work


def test_claims_stand_beside_each_corpus_and_names_stay_text(tmp_path):
    hybrids = {"<b>|x": [1] * 40, "my_own": [2] * 38 + [3, 3], "noisy": [0] * 30 + [7] * 10}
    works = [claims_run(tmp_path / str(index), *item) for index, item in enumerate(hybrids.items())]
    run("utils/write_claims.py", *works, tmp_path / "claims.md")
    text = (tmp_path / "claims.md").read_text()
    assert r"| \<b\>\|x | my_own |" in text and all(f"## {paper.title}" in text for paper in PAPERS)
    assert "| 20.0 to 10.0: **-50** | +2 | -12? |" in text
    assert "triphones. **Cannot tell.**" in text and "## Seeds" not in text


def test_seeds_share_a_column_and_saved_figures_outlive_their_runs(tmp_path):
    page, flag = tmp_path / "claims.md", f"--figures={tmp_path / 'claims.tsv'}"
    for name, errors, seed in ("a", 9, 0), ("a", 1, 0), ("a", 0, 1), ("a", 2, 2), ("b", 1, 0):
        write_claims_page(
            [Run(claims_run(tmp_path / "work", name, [errors] * 40, seed))], page, tmp_path / "claims.tsv"
        )
    text = page.read_text()
    assert "| 20.0 to 10.0: **-50** (-100…+0) | **-50** |" in text
    assert "triphones. **It holds.**" in text and "| `mono`, PER | 31.0 (30.0 to 32.0) |" in text

    notes = write(tmp_path / "claims.tsv", "my\tnotes\n1\t2\n")
    error = run("utils/write_claims.py", flag, tmp_path / "work", page, status=1).stderr
    assert "claims.tsv:2: " in error and "another file" in error
    assert notes.read_text() == "my\tnotes\n1\t2\n" and page.read_text() == text


def test_the_deciding_corpus_comes_first_and_those_that_disagree_are_named_as_text(tmp_path):
    hybrids = {"<b>": [2] * 40, "my_own": [2] * 40, "librispeech": [1] * 40}
    runs = [Run(claims_run(tmp_path / str(index), *item)) for index, item in enumerate(hybrids.items())]
    write_claims_page(runs, tmp_path / "claims.md")
    text = (tmp_path / "claims.md").read_text()
    assert r"| librispeech | \<b\> | my_own |" in text
    assert r"triphones. **It holds.** It fails on \<b\>, my_own. |" in text


def test_the_manuals_page_is_what_its_stored_figures_give(tmp_path):
    page, figures = (Path(shutil.copy(ROOT / "docs/papers" / name, tmp_path)) for name in NAMES)
    write_claims_page([], page, figures)
    assert all((tmp_path / name).read_text() == (ROOT / "docs/papers" / name).read_text() for name in NAMES)
    assert "disjoint training. **Smaller than claimed.**" in page.read_text()


def test_a_slip_in_the_arguments_loses_nothing(tmp_path):
    work = small_run(tmp_path / "work", "mine", 15.0)
    page = tmp_path / "page.md"
    write_lines(page, ["kept"])
    assert "holds no results" in run("utils/write_results.py", tmp_path, page, status=1).stderr
    assert "no Markdown" in run("utils/write_claims.py", work, work / "data/corpus.txt", status=1).stderr
    assert page.read_text() == "kept\n" and "<!--" not in (work / "data/corpus.txt").read_text()


def test_the_plrm_tables_are_joined_by_their_settings(tmp_path):
    work = small_run(tmp_path, "mine", 15.0)
    header = "set N delta interpolation PER baseline_PER oracle_PER relative_improvement"
    tables = {
        "mono_plrm": ["dev 20 1 none 1 1 1 1", "test 20 1 none 9 10 5 20", "test 20 1 tuned 8 10 5 40"],
        "mono_plrm_disjoint": ["test 50 1 none 12 10 4 -33", "test 20 1 none 11 10 5 -20"],
    }
    for system, rows in tables.items():
        write(work / f"exp/{system}/table.tsv", "\n".join([header, *rows]).replace(" ", "\t"))
    assert Run(work).plrm_trials() == [("mono", "20", "1", "10", "5", ("11", "9", "20"), ("", "8", "40"))]
