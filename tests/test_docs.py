import ast
import importlib
import os
import re
import shutil
import subprocess
import sys
from functools import reduce
from pathlib import Path

import pytest

import phonerec
from phonerec.io.data_dir import DataDir
from phonerec.runtime.install import lay_recipe
from tests.helpers import ROOT, run, table, write

MANUAL = sorted(ROOT.glob("docs/**/*.md"))
PAGES = [
    *sorted(ROOT.glob("*.md")),
    *MANUAL,
    *sorted(ROOT.glob("egs/*/RESULTS.md")),
    ROOT / "benchmarks/README.md",
]


def run_examples(page, folder, monkeypatch):
    """Run a page's Python and shell examples in `folder`. Returns the names that its Python has set."""
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PATH", os.pathsep.join([sys.exec_prefix + "/bin", os.environ["PATH"]]))
    names = {}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL):
        if language == "python":
            exec(code, names)
        elif language == "sh":
            subprocess.run(["bash", "-ec", code], check=True)
    return names


def test_the_examples_of_the_files_page_run(work, tmp_path, monkeypatch):
    for name, target in ("data", work / "data"), ("exp", work / "exp"), ("utils", ROOT / "utils"):
        (tmp_path / name).symlink_to(target)
    names = run_examples("reference/files.md", tmp_path, monkeypatch)
    assert {"posteriors", "vowel", "arcs"} <= set(names) and (tmp_path / "nbest.txt").stat().st_size


def test_the_examples_of_the_commands_and_the_library_run(work, recordings, tmp_path, monkeypatch):
    audio, words = recordings[0]
    (tmp_path / "model.npz").symlink_to(work / "exp/final/model.npz")
    for folder in tmp_path, tmp_path / "recordings":
        write(folder / "speech.wav", audio.read_bytes())
        write(folder / "speech.txt", " ".join(words))
    write(tmp_path / "keywords.txt", words[0])
    run_examples("use/commands.md", tmp_path, monkeypatch)
    assert (tmp_path / "aligned/speech.TextGrid").exists()
    names = run_examples("use/library.md", tmp_path, monkeypatch)
    assert [word.label for word in names["alignment"].words] == words and names["found"].keywords
    page = (ROOT / "docs/use/library.md").read_text()
    assert all(f"`{name}`" in page or f"`{name}(" in page for name in phonerec.__all__)


def test_the_prepare_script_of_the_manual_runs(quick_work, tmp_path):
    (code,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/reference/prepare.md").read_text(), re.DOTALL)
    lay_recipe(tmp_path / "recipe", Path(sys.executable))
    write(tmp_path / "recipe/local/prepare_mine.py", code)
    corpus = shutil.copytree(quick_work / "data/local/synthetic", tmp_path / "corpus")
    shutil.copy(quick_work / "data/local/dict/lexicon.txt", corpus)
    utterances = DataDir(quick_work / "data/train").utterances()
    rows = [(utterance.audio.name, utterance.speaker, " ".join(utterance.text)) for utterance in utterances]
    write(corpus / "index.tsv", "\n".join(map("\t".join, rows)))
    run(tmp_path / "recipe/run.sh", "--corpus=mine", "--corpus-dir", corpus, "--stop-stage=2")
    assert len(table(tmp_path / "recipe/egs/mine/data", "feats.scp")) == 120 and len(code.splitlines()) <= 20


def test_the_functions_that_the_pages_name_exist():
    named = re.findall(r"`([a-z_.]+):([\w.]+)`", "".join(page.read_text() for page in PAGES))
    assert len(named) > 15
    for module, name in named:
        assert callable(reduce(getattr, name.split("."), importlib.import_module(f"phonerec.{module}")))


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    """Those that GitHub gives the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link inside the project."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings(page):
    for file, anchor in links(page):
        assert file.exists()
        assert not anchor or anchor in anchors(file), file


def test_the_index_leads_to_every_page():
    index = ROOT / "docs/index.md"
    assert {page.resolve() for page in MANUAL if page != index} <= {file for file, _ in links(index)}


def source_strings():
    """Each string of the Python source, with … for what is filled in, and each line of the shell scripts."""
    for file in [*ROOT.glob("phonerec/**/*.py"), *ROOT.glob("utils/*.py")]:
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.JoinedStr):
                yield "".join(part.value if isinstance(part, ast.Constant) else "…" for part in node.values)
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                yield node.value
    for file in [*ROOT.glob("*.sh"), *ROOT.glob("utils/*.sh"), *ROOT.glob("steps/stages/*.sh")]:
        yield from re.sub(r"(\$\w+/?)+", "…", file.read_text()).splitlines()


def test_the_errors_of_the_troubleshooting_page_are_the_sources():
    quoted = re.findall(r"^\| `([^`]+)` \|", (ROOT / "docs/troubleshooting.md").read_text(), re.MULTILINE)
    source = "\n".join(source_strings())
    assert len(quoted) > 15 and [message for message in quoted if message not in source] == []
