import re

from phonerec.io.atomic import write_lines
from phonerec.report.papers import PAPERS
from phonerec.report.run import Run
from phonerec.workdir.results import Result, write_results
from tests.helpers import results, run, write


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
    assert re.search(r"none more than [1-9]\d+ MB", text) and text.count("\n## ") == 9

    run("utils/write_results.py", "--times=false", work, page)
    assert page.read_text().strip() == text.partition("## Time and memory")[0].strip()


def test_what_the_author_wrote_stays_and_old_figures_go(tmp_path):
    page = write(tmp_path / "RESULTS.md", "# Mine\r\n\r\nA remark.")
    run("utils/write_results.py", small_run(tmp_path / "work", "mine", 15.0), page)
    run("utils/write_results.py", small_run(tmp_path / "work", "mine", 16.0), page)
    text = page.read_text()
    assert text.startswith("# Mine\n\nA remark.\n\n<!--") and text.count("<!--") == 1
    assert "| `stc` | **16.00** | 9.00 to 21.00 | `tri`: p = 0.2 |" in text and "15.00" not in text


def test_claims_stand_beside_each_run_and_names_stay_text(tmp_path):
    works = small_run(tmp_path / "a", "<b>|x", 15.0), small_run(tmp_path / "b", "my_own", 25.0)
    page = tmp_path / "claims.md"
    run("utils/write_claims.py", *works, page)
    text = page.read_text()
    assert r"| \<b\>\|x | my_own |" in text and all(f"## {paper.title}" in text for paper in PAPERS)
    assert "| 20.00 to 15.00, -25 % (p = 0.2) | 20.00 to 25.00, +25 % |" in text
    assert "| 15.00 to 5.00, **-67 %** | 25.00 to 5.00, **-80 %** |" in text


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
