import os
import subprocess
import sys
from pathlib import Path

import pytest

from phonerec.base.errors import InputError
from phonerec.runtime.install import lay_recipe
from tests.helpers import ROOT, lend_kernels, reference_folder, results, run, write

needs_installing = pytest.mark.skipif(
    not os.environ.get("PHONEREC_TEST_INSTALL"), reason="installs into new venvs; set PHONEREC_TEST_INSTALL=1"
)


def test_init_runs_on_this_python_and_keeps_the_users_edits(tmp_path):
    recipe = tmp_path / "my recipe"
    lay_recipe(recipe, Path(sys.executable))
    subprocess.run([recipe / "egs/synthetic/run.sh", "--stop-stage=1"], check=True)
    assert (recipe / "egs/synthetic/data/lang/phones.txt").exists() and not (recipe / ".venv").exists()
    write(recipe / "conf/decode_stc.conf", "--beam=9\n")
    with pytest.raises(InputError, match=r"has its own conf/decode_stc\.conf"):
        lay_recipe(recipe, Path(sys.executable))
    assert (recipe / "conf/decode_stc.conf").read_text() == "--beam=9\n"
    lay_recipe(recipe, Path(sys.executable), overwrite=True)
    lay_recipe(recipe, Path("/another/python"))  # which replaces only what it wrote
    assert (recipe / "conf/decode_stc.conf").read_text() == (ROOT / "conf/decode_stc.conf").read_text()
    write(recipe / "python.txt", "/my/python")
    with pytest.raises(InputError, match=r"has its own python\.txt"):
        lay_recipe(recipe, Path(sys.executable))


def test_path_sh_installs_nothing_again_through_a_link(tmp_path):
    """Kaldi's launchers source it by the physical path, in every job."""
    recipe = tmp_path / "recipe"
    for name in "path.sh", "pyproject.toml":
        write(recipe / name, (ROOT / name).read_text())
    write(recipe / ".venv/bin/python3", "#!/bin/sh\n").chmod(0o755)  # whose pip always succeeds
    write(recipe / ".venv/lib/python3/site-packages/phonerec.pth")
    (tmp_path / "link").symlink_to(recipe)
    assert "Installing" in run(tmp_path / "link/path.sh").stderr
    assert "Installing" not in run(recipe / "path.sh").stderr


@needs_installing
def test_a_clone_under_an_awkward_name_sets_itself_up(tmp_path):
    clone = tmp_path / "my clöne $x"
    subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
    run(clone / "run.sh", "--corpus=synthetic", "--stop-stage=1", env={"PYTHON": sys.executable})
    assert (clone / "egs/synthetic/data/lang/phones.txt").exists()


@needs_installing
def test_an_installed_package_lays_out_a_recipe_that_runs(quick, quick_work, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    subprocess.run([sys.executable, "-m", "venv", "env"], check=True)

    def install_and_run(name, last_stage, *requirement):
        subprocess.run(["env/bin/pip", "install", "--quiet", "--no-compile", *requirement], check=True)
        (kernels,) = tmp_path.glob("env/lib/*/site-packages/phonerec/kernels")
        lend_kernels(kernels, but=["viterbi*"])  # compiling one shows where they go
        subprocess.run(["env/bin/phonerec", "init", name], check=True)
        run(tmp_path / name / "run.sh", *quick, f"--stop-stage={last_stage}")
        work = tmp_path / name / "egs/synthetic"
        assert (work / "data/lang/phones.txt").exists() and not (tmp_path / name / ".venv").exists()
        return work

    install_and_run("from git", 1, f"git+{ROOT.as_uri()}")
    subprocess.run(["env/bin/pip", "wheel", "--quiet", "--no-deps", ROOT], check=True)
    work = install_and_run("my recipe", 5, "--force-reinstall", "--no-deps", *tmp_path.glob("*.whl"))
    assert results(work)["stc_kb", "test", "PER"] < 30
    assert list(tmp_path.glob("env/lib/*/site-packages/phonerec/kernels/__pycache__/viterbi*.nbi"))

    # The wheel holds all that the report needs, so the sources write the same page.
    page = (work / "report.html").read_text()
    run("utils/write_report.py", work)
    assert page == (work / "report.html").read_text() and "could not be made" not in page
    assert f"{results(work)['stc_kb', 'test', 'PER']:.2f}" in page

    if os.environ.get("PHONEREC_TEST_DOWNLOADS"):
        audio = next(reference_folder("corpora/an4").glob("wav/an4test_clstk/fcaw/an406*"))
        text = write(tmp_path / "a.txt", "rubout glemping")
        printed = subprocess.check_output(["env/bin/phonerec", "recognize", "english", audio], text=True)
        assert " R AH B AW T " in printed
        subprocess.run(["env/bin/phonerec", "align", "english", audio, text], check=True)
        assert "glemping G L EH M P" in (tmp_path / "guessed_lexicon.txt").read_text()
