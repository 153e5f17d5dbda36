"""What earlier releases wrote opens today."""

import subprocess
import sys

import kaldialign
import pytest

import phonerec
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_table
from tests.helpers import KERNELS, command, lend_kernels, reference_folder, results, run


def sources(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.py")}


@pytest.fixture
def released_run(release, tmp_path, request):
    """A short run of the release's own scripts and library: its work folder, and its arguments."""
    if sources(release / "phonerec/kernels") == sources(KERNELS):
        request.getfixturevalue("quick_work")  # which compiles them
        lend_kernels(release / "phonerec/kernels")
    code = "import pathlib, sys, tests.helpers; tests.helpers.quick_conf(pathlib.Path(sys.argv[1]))"
    subprocess.run([sys.executable, "-c", code, tmp_path / "conf"], cwd=release, check=True)
    given = "--corpus=synthetic", "--nj=1", "--conf-dir", tmp_path / "conf", "--work-dir", tmp_path / "work"
    run(release / "run.sh", *given, env={"PYTHONPATH": str(release)})
    return tmp_path / "work", given


def test_its_default_model_recognises_as_it_did(an4):
    folder = reference_folder("released")
    expected = read_table(folder / "prompts-fcf20e8.an4.txt")
    files = [next(an4.glob(f"wav/an4test_clstk/*/{key}.wav")) for key in expected]
    lines = command("recognize", folder / "prompts-fcf20e8.npz", *files).stdout.splitlines()
    found = {key: phones for key, *phones in map(str.split, lines)}
    assert found.keys() == expected.keys()
    changes = sum(kaldialign.edit_distance(expected[key].split(), found[key])["total"] for key in expected)
    # Another processor rounds differently, which may turn a close decision.
    assert changes <= 0.02 * sum(map(len, found.values()))


def test_its_work_folder_is_shown_and_serves_every_stage(released_run, show):
    work, given = released_run
    patterns = "*.npz", "*.scp", "*.mdl", "*.mat", "tree", "lat.1.gz", "*.1.ark"
    for pattern in patterns:
        files = sorted(work.rglob(pattern))
        assert files, pattern
        for file in files:
            assert isinstance(lines := show(file), list) and lines, file

    model, utterance = phonerec.load(work), DataDir(work / "data/test").utterances()[0]
    recognised_then = read_table(work / "exp/words_final_packed/decode_test/hyp.txt")[utterance.id]
    assert model.recognize(utterance.audio, words=True).text == recognised_then
    assert [word.label for word in model.align(utterance.audio, utterance.text).words] == utterance.text
    assert model.detect(utterance.audio, keywords=utterance.text[:1]).keywords

    # From the last stage back, so that each reads only what the release wrote.
    before = results(work)
    for stage in range(14, 0, -1):
        run("run.sh", *given, f"--stage={stage}", f"--stop-stage={stage}")
    after = results(work)
    assert after.keys() >= before.keys()
    rates = [key for key in before if key[2] in ("PER", "WER")]
    # Room for a later release to estimate better, but not to misread a file.
    assert len(rates) > 100 and [key for key in rates if after[key] > before[key] + 3] == []
