"""Scripts that a user copied from the release, and programs written against it, run on today's library."""

import ast
import importlib
import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import pytest

from phonerec.io.data_dir import DataDir
from tests.helpers import ROOT, hypotheses, results, run, write


def scripts_of(folder):
    return sorted(path for kind in ("steps", "utils", "local") for path in folder.glob(f"{kind}/*.py"))


def released_names(release):
    """`module:name` of all that its scripts import, and of all that its two public modules export."""
    names = set()
    for script in scripts_of(release):
        for node in ast.walk(ast.parse(script.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("phonerec"):
                names |= {f"{node.module}:{alias.name}" for alias in node.names}
    for module, file in ("phonerec", "__init__.py"), ("phonerec.corpus", "corpus.py"):
        exported = re.search(r"__all__ = (\[.*?\])", (release / "phonerec" / file).read_text(), re.DOTALL)
        names |= {f"{module}:{name}" for name in ast.literal_eval(exported[1])}
    return sorted(names)


def test_every_released_name_takes_the_arguments_that_it_took(release):
    def interfaces(tree):
        printed = run("tests/released/interface.py", *names, env={"PYTHONPATH": str(tree)}).stdout
        found = json.loads(printed)
        assert Path(found["package"]).is_relative_to(tree)
        return {
            f"{name}.{member}": parameters
            for name, members in found["interfaces"].items()
            for member, parameters in members.items()
        }

    names = released_names(release)
    then, now = interfaces(release), interfaces(ROOT)
    assert len(names) > 150 and sorted(then.keys() - now.keys()) == []
    for name, old in then.items():
        kept, added = now[name][: len(old)], now[name][len(old) :]
        assert kept == old and all(is_optional for *_, is_optional in added), name


def test_every_module_of_its_recipe_package_can_be_imported(release):
    modules = [path.stem for path in release.glob("phonerec/recipe/[a-z]*.py")]
    assert len(modules) > 90
    for module in modules:
        importlib.import_module(f"phonerec.recipe.{module}")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("phonerec.recipe.never_released")


def test_every_script_keeps_its_arguments_and_flags(copied_recipe, monkeypatch, capsys):
    def usage(script):
        monkeypatch.setattr(sys, "argv", [str(script), "--help"])
        with pytest.raises(SystemExit) as ending:
            runpy.run_path(str(script), run_name="__main__")
        assert ending.value.code == 0
        text = capsys.readouterr().out.partition("\n\n")[0]
        return re.findall(r"<[\w-]+>", text), set(re.findall(r"--[\w-]+", text))

    scripts = [
        path
        for path in scripts_of(copied_recipe)
        if re.search(r"run_step|run_tool|prepare\(", path.read_text())
    ]
    assert len(scripts) == 73
    for script in scripts:
        (old_paths, old_flags), (paths, flags) = (
            usage(script),
            usage(ROOT / script.relative_to(copied_recipe)),
        )
        assert paths == old_paths and flags >= old_flags, script.name


def test_its_run_sh_gives_what_todays_gives(copied_recipe, released_quick, quick_work, tmp_path):
    for name in "decode_tri.conf", "decode_sat.conf":  # the release's copies set other beams
        shutil.copy(ROOT / "conf" / name, copied_recipe / "conf")
    done = run(copied_recipe / "run.sh", *released_quick, "--work-dir", tmp_path, "--nj=1")
    assert re.search(r"^final_packed +[\d.]+ +[\d.]+", done.stdout, re.MULTILINE)
    assert len(found := hypotheses(tmp_path)) > 100 and found.items() <= hypotheses(quick_work).items()
    assert results(tmp_path).items() <= results(quick_work).items()


def test_its_launcher_runs_jobs(copied_recipe, quick_work, tmp_path):
    inputs = (quick_work / name for name in ("data/train", "data/lang", "exp/mono"))
    run(copied_recipe / "steps/align.py", "--nj=1", "--cmd=local", *inputs, tmp_path)
    assert (tmp_path / "ali.1.ark").read_bytes() == (quick_work / "exp/mono/ali.1.ark").read_bytes()


@pytest.mark.parametrize(
    "line",
    [
        "combine_data_dirs {work}/data/dev {work}/data/test both",
        "convert_alignments {work}/exp/mono/final.mdl {work}/exp/mono/phones.txt {work}/exp/mono/ali.scp",
        "convert_lattices --to=slf {work}/exp/mono/decode_test/lat.1.gz slf",
        "detect_events {work}/exp/det_ml/final.npz {work}/data/local/synthetic/synthetic00-00.wav",
        "nbest --to=ctm {work}/exp/mono/decode_test/lat.1.gz",
        "score --output=scores {work}/data/test/text {work}/exp/words_mono/decode_test/hyp.txt",
        "split_data_dir {work}/data/train rest held",
        "subset_data_dir --count=5 {work}/data/train five",
        "validate_data_dir {work}/data/dev",
        "write_claims {work} claims.md",
        "write_results {work} results.md",
    ],
    ids=lambda line: line.split()[0],
)
def test_its_tools_give_what_todays_give(copied_recipe, quick_work, tmp_path, line):
    def outputs(recipe, folder):
        folder.mkdir()
        printed = run(recipe / f"utils/{tool}.py", *arguments, cwd=folder).stdout
        files = sorted(path for path in folder.rglob("*") if path.is_file())
        return [printed, *(path.read_text() for path in files)]

    tool, *arguments = (word.format(work=quick_work) for word in line.split())
    old = outputs(copied_recipe, tmp_path / "old")
    assert any(old) and old == outputs(ROOT, tmp_path / "new")


def prepared_tables(recipe, corpus, root, data):
    run(recipe / f"local/prepare_{corpus}.py", "--corpus-dir", root, data)
    names = "*/text", "*/utt2spk", "*/wav.scp", "local/dict/*.txt"
    return {path.relative_to(data): path.read_text() for name in names for path in data.glob(name)}


@pytest.mark.parametrize("corpus", ["an4", "folder", "kaldi"])
def test_its_prepare_scripts_give_what_todays_give(copied_recipe, quick_work, tmp_path, corpus, request):
    root = request.getfixturevalue("an4") if corpus == "an4" else tmp_path / "corpus"
    if corpus == "kaldi":
        for name in "text", "utt2spk", "wav.scp":
            write(root / "train" / name, (quick_work / "data/train" / name).read_text())
    elif corpus == "folder":
        for utterance in DataDir(quick_work / "data/train").utterances():
            audio = write(root / utterance.speaker / utterance.audio.name, utterance.audio.read_bytes())
            write(audio.with_suffix(".txt"), " ".join(utterance.text))
    old = prepared_tables(copied_recipe, corpus, root, tmp_path / "old")
    assert len(old) == 13 and old == prepared_tables(ROOT, corpus, root, tmp_path / "new")
