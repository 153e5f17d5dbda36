import re
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.stats import norm

from phonerec.base.errors import InputError
from phonerec.detectors.merger import ArcScoreOptions
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import read_tsv
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.final.train_knowledge import train_knowledge
from phonerec.runtime.install import lay_recipe
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.arc_scorer import ArcScorer
from phonerec.workdir.decode_dir import DecodeDir
from tests.helpers import ROOT, run, write

(EXAMPLE,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/train/knowledge.md").read_text(), re.DOTALL)
SCORE = "def score(speech, segments, model):\n    return "


def scored(work, folder, code):
    """A dev utterance's key, its lattice's segments, and the script's scores for them."""
    script, lang = write(folder / "mine.py", code), Lang(work / "data/lang")
    train_knowledge(script, DataDir(work / "data/train"), lang, work / "exp/stc", folder)
    key, lattice = next(iter(DecodeDir(work / "exp/mono", "dev").lattices()))
    scorer = ArcScorer(folder, DataDir(work / "data/dev"), ArcScoreOptions())
    return key, lattice.segments(), scorer(key, lattice)


def test_the_manuals_example_is_a_log_normal_density(quick_work, tmp_path):
    _, (phones, start, end), scores = scored(quick_work, tmp_path, EXAMPLE)
    train, commonest = DataDir(quick_work / "data/train"), np.bincount(phones).argmax()
    aligned = np.hstack(list(map(alignments_of(quick_work / "exp/stc", train).segments, train.ids)))
    logs = np.log(aligned[2] - aligned[1])
    sample = [*logs[aligned[0] == commonest], logs.mean() - 1, logs.mean() + 1]
    expected = norm(*norm.fit(sample)).logpdf(np.log(end - start)) + np.log(2 * np.pi) / 2
    assert scores[phones == commonest] == pytest.approx(expected[phones == commonest], abs=1e-4)
    assert len(EXAMPLE.splitlines()) <= 20


def test_a_script_gets_the_audio_and_the_attributes(quick_work, tmp_path):
    code = SCORE + "speech.attributes['nasal'][segments.symbol] * speech.samples.max()"
    key, segments, scores = scored(quick_work, tmp_path, code)
    is_nasal = np.isin(
        np.array(Lang(quick_work / "data/lang").phones.names)[segments.symbol], ["M", "N", "NG"]
    )
    peak = soundfile.read(DataDir(quick_work / "data/dev").spans[key].audio)[0].max()
    assert scores == pytest.approx(is_nasal * peak, abs=1e-4)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("x = 1", ": has no function `score`"),
        ("\ndef score(:", ":2: SyntaxError"),
        (SCORE + "model['mean']", ":2: KeyError"),
        (SCORE + "[0.0]", ": `score` must return a finite number"),
        (SCORE + "segments.start * float('nan')", ": `score` must return a finite number"),
        (SCORE + "0\ndef learn(train): return {'a': len}", ": `learn` must return a dict"),
    ],
)
def test_a_fault_in_the_script_is_named(quick_work, tmp_path, code, message):
    with pytest.raises(InputError, match=re.escape(f"mine.py{message}")):
        scored(quick_work, tmp_path, code)


def test_a_script_in_local_joins_stage_13_also_in_jobs(quick, quick_work, tmp_path):
    lay_recipe(recipe := tmp_path / "recipe", Path(sys.executable))
    write(recipe / "local/knowledge_duration.py", EXAMPLE)
    work = shutil.copytree(quick_work, tmp_path / "work")
    run(
        recipe / "run.sh",
        *quick,
        "--work-dir",
        work,
        "--stage=13",
        "--stop-stage=13",
        "--nj=1",
        "--overwrite",
    )
    for system in "final", "words_final":
        assert "knowledge_duration" in [row["source"] for row in read_tsv(work / f"exp/{system}/weights.tsv")]
    paths = "data/dev", "data/test", "data/lang", "exp/mono", "exp/knowledge_duration", "exp/mine"
    run(recipe / "steps/rescore_with.py", "--cmd=local", "--knowledge-weights=0,100", *paths, cwd=work)
    without, *_, drowned = (float(row["PER"]) for row in read_tsv(work / "exp/mine/decode_test/curve.tsv"))
    assert drowned > without
