"""Running the recipe's scripts, their inputs and outputs, and what tests of several packages share."""

import fcntl
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from praatio import textgrid
from scipy.special import log_softmax

from phonerec.io.audio import write_wav
from phonerec.io.data_dir import DataDir, write_data_dir
from phonerec.io.kaldi_tree import PDF_CLASS, Lookup, Question, Tree
from phonerec.io.tables import read_table, read_tsv
from phonerec.models.transitions import monophone_transitions
from phonerec.models.tying import Tying
from tests.forking import run_python

ROOT = Path(__file__).resolve().parent.parent
KERNELS = ROOT / "phonerec/kernels"
NOISE = np.random.default_rng(0).normal(0, 1000, 64000)
TO_STAGE_5 = "mono", "stc", "stc_kb", "stc_kb_paper"


def _command(script, arguments):
    return [sys.executable if str(script).endswith(".py") else "bash", ROOT / script, *map(str, arguments)]


def _heed_ctrl_c():
    """Tests that a shell runs in the background inherit an ignored SIGINT, which bash cannot trap."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def start(script, *arguments, **settings):
    """Start a script in a process group of its own, so that a test can kill all of it."""
    settings = {"start_new_session": True, "preexec_fn": _heed_ctrl_c} | settings
    return subprocess.Popen(_command(script, arguments), stderr=subprocess.PIPE, text=True, **settings)


def kill_once_there(process, path):
    """Kill a process of `start` as soon as `path` exists. Returns its standard error."""
    while not path.exists():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.002)
    os.killpg(process.pid, signal.SIGKILL)
    return process.communicate()[1]


def _checked(done, status):
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done


def run(script, *arguments, status=0, env=None, cwd=None):
    """Run a script of the recipe, which must end with this exit status and without a traceback."""
    program, *words = _command(script, arguments)
    if program == sys.executable and not env:
        return _checked(run_python(words, cwd), status)
    done = subprocess.run([program, *words], capture_output=True, env=os.environ | (env or {}), cwd=cwd)
    return _checked(done, status)


def run_once(work, *arguments, set_up=None):
    """Make a run that pytest's workers share: the first to ask makes it, and each gets its output."""
    with work.with_name(f"{work.name}.json").open("a+") as printed:
        fcntl.flock(printed, fcntl.LOCK_EX)
        if not printed.seek(0, os.SEEK_END):
            if set_up:
                set_up(work)
            done = run("run.sh", "--work-dir", work, *arguments)
            json.dump({"stdout": done.stdout, "stderr": done.stderr}, printed)
        printed.seek(0)
        return SimpleNamespace(**json.load(printed))


def prepare_small_corpus(work):
    """Stage 0 with a third of each speaker's utterances, for a run that is compared with no larger one."""
    run("local/prepare_synthetic.py", work / "data")
    for data in data_sets(work / "data"):
        write_data_dir(data.path, data.utterances()[::3])


def is_all_up_to_date(done, work):
    """Whether a run found this of every step that has a record in `work`."""
    records = list(work.rglob("log/*.json"))
    return done.stderr.count("is up to date") == len(records) > 0 and "redoing" not in done.stderr


def lend_kernels(folder, but=()):
    """Copy the kernels that the tests have compiled so far to another copy of phonerec/kernels."""
    ignored = shutil.ignore_patterns("*.pyc", "*.tmp.*", *but)
    shutil.copytree(KERNELS / "__pycache__", folder / "__pycache__", ignore=ignored, dirs_exist_ok=True)


def step(name, *arguments, status=0):
    """Run steps/NAME.py. Returns its standard error."""
    return run(f"steps/{name}.py", *arguments, status=status).stderr


def under(folder, names):
    """The paths in `folder` of names that spaces separate."""
    return [folder / name for name in names.split()]


def reference_folder(name):
    folder = Path(os.environ.get("PHONEREC_REFERENCE", ROOT.parent / "shared")) / name
    if not folder.is_dir():
        pytest.skip(f"needs the reference files in {folder}; set PHONEREC_REFERENCE")
    return folder


def command(*arguments, status=0, stdin=None, cwd=None):
    """Run the installed `phonerec`. `stdin` is bytes."""
    words = [Path(sys.executable).with_name("phonerec"), *map(str, arguments)]
    if stdin is None:
        return _checked(run_python(words, cwd), status)
    return _checked(subprocess.run(words, input=stdin, capture_output=True, cwd=cwd), status)


def missing(what):
    """Skip the test for want of a tool. CI provides every tool, so there it fails."""
    (pytest.fail if os.environ.get("PHONEREC_TEST_TOOLS") else pytest.skip)(f"needs {what}")


def outside_tool(*names):
    """The path of the first of these programs that is installed. Without any, the test is skipped."""
    program = next(filter(None, map(shutil.which, names)), None)
    if not program:
        missing(names[0])
    return program


def kaldi_recipe():
    """Kaldi's egs/wsj/s5, for its scripts, which only its source tree has: conda-forge packs the programs."""
    if "KALDI_ROOT" not in os.environ:
        pytest.skip("needs Kaldi's scripts; set KALDI_ROOT to a clone of Kaldi")
    return Path(os.environ["KALDI_ROOT"], "egs/wsj/s5")


def write(path, content=""):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def write_conf(folder, options):
    """Add to each step's conf file its options, which spaces separate and which lack their dashes."""
    for name, words in options.items():
        path = folder / f"{name}.conf"
        before = path.read_text() if path.exists() else ""
        write(path, before + "".join(f"--{word}\n" for word in words.split()))
    return folder


def quick_conf(folder):
    """Write conf files that take every path of the recipe in few iterations and epochs."""
    options = {
        "train_mono": "iterations=4 baum-welch-iterations=1 total-gaussians=150",
        "train_stc": "lower-epochs=2 merger-epochs=2 lower-hidden-units=64 merger-hidden-units=64",
        "train_detectors": "gaussians=2 iterations=1",
        "train_merger": "epochs=3 hidden-units=64 context=10 coefficients=5",
        "decode": "ngram-orders=2 prior-weights=0",
        "rescore": "ngram-orders=2 knowledge-weights=0,1",
        "train_tri": "rounds=2 iterations=2",
        "train_sat": "rounds=2 iterations=2 mllt-iterations=1 lda-dim=20",
        "rescore_with": "knowledge-weights=0,1",
        "detectors_plrm": "gaussians=2 iterations=1",
        "train_plrm": "deltas=0.1 rounds=2 rprop-steps=2",
        "rescore_plrm": "sizes=10 knowledge-weights=0,1",
        "train_det_ml": "gaussians=2 iterations=3 insertion-penalties=10",
        "train_mce": "iterations=1 detectors=nasal",
        "train_mlp": "epochs=2 hidden-units=48 folds=2",
        "enhance_mlp": "epochs=1 hidden-units=32",
        "decode_mlp": "tune=false",
        "decode_words_mlp": "tune=false",
        "penalty_curve": "penalties=0,2 most-frames=1000",
        "train_tandem": "iterations=2 tune=false systems=mlp_average",
        "tandem_words": "enabled=false",
        "decode_landmarks": "landmark-weights=2 control=false",
        "oracle_landmarks": "classes=all control=false",
        "landmark_decay": "narrowed=25 shifted=20 dropped=50 wrong=10 most-frames=500",
        "train_speech_detector": "gaussians=4 iterations=1 most-frames=6000",
        "train_tdnn": "epochs=3 speeds=1",
        "decode_tdnn": "tune=false prior-weights=0",
        "decode_words_tdnn": "tune=false",
        "combine": "ablation=false most-frames=2000 folds=2 phone-order=3",
        "pack_model": "most-frames=2000 folds=2 phone-order=3 sources=stc",
        "diarize": "bic-weights=0.7",
        "adapt_speakers": "classes=2 taus=10 weight-factors=1 folds=1 rounds=1",
        "paper/train_stc": "rounds=1 lower-hidden-units=64 merger-hidden-units=64",
        "rescore_paper": "knowledge-weights=0,1",
        "hold_out_detectors": "folds=2",
        "plrm_paper": "rounds=1 rprop-steps=1",
        "plrm_curve": "enabled=true parts=8,4,2,1 deltas=100 rounds=1 rprop-steps=1",
        "mce_paper": "detectors=m,nasal iterations=1 every=3",
        "match_precision": "bisections=2",
        "paper/enhance_mlp": "hidden-units=32",
    }
    return write_conf(folder, options)


def same_bytes(one, other, *names):
    """Whether these files are the same in both folders."""
    return all((one / name).read_bytes() == (other / name).read_bytes() for name in names)


def hypotheses(work, systems=("*",)):
    """The text of every hyp.txt of these systems, by its path within `work`."""
    paths = (path for system in systems for path in work.glob(f"exp/{system}/**/hyp.txt"))
    return {str(path.relative_to(work)): path.read_text() for path in paths}


def all_results_printed(work):
    return run("utils/show_results.py", "--all", work).stdout


def results(work):
    """The values of a work folder's results.tsv, by (system, set, metric)."""
    return {
        (row["system"], row["set"], row["metric"]): float(row["value"])
        for row in read_tsv(work / "results.tsv")
    }


def figures_of(folder):
    """The first value of each metric in a step's own results.tsv."""
    return {row["metric"]: float(row["value"]) for row in reversed(read_tsv(folder / "results.tsv"))}


def random_triphones(rng, num_phones, num_states):
    """A tree of random questions, its tying, and HMMs with random transitions."""
    pdfs = count()

    def grown(depth):
        if depth == 0 or rng.random() < 0.2:
            return next(pdfs)
        values = tuple(np.flatnonzero(rng.random(num_phones + 1) < 0.5).tolist())
        return Question(int(rng.choice([0, 2])), values, grown(depth - 1), grown(depth - 1))

    roots = [Lookup(PDF_CLASS, tuple(grown(2) for _ in range(num_states))) for _ in range(num_phones)]
    tree = Tree(3, 1, Lookup(1, (None, *roots)))
    mono = monophone_transitions(num_phones, num_states)
    tying = Tying(tree, mono.num_states)
    transitions = mono.with_triples(tying.triples())
    return tree, tying, transitions.updated(rng.uniform(5, 20, len(transitions)))


def find_pdf(tree, context, pdf_class):
    """The pdf that a plain walk down the tree reaches.

    `context` holds the tree's window of phones, with 0 past the ends of the utterance.
    """
    node = tree.root
    while isinstance(node, Lookup | Question):
        value = pdf_class if node.key == PDF_CLASS else context[node.key]
        if isinstance(node, Question):
            node = node.yes if value in node.values else node.no
        else:
            node = node.children[value] if value < len(node.children) else None
    return node


def write_textgrid(path, seconds, tiers, form="long_textgrid"):
    """Write a TextGrid with praatio, so that our reader is not checked against itself."""
    grid = textgrid.Textgrid()
    for name, intervals in tiers.items():
        grid.addTier(textgrid.IntervalTier(name, intervals, 0, seconds))
    path.parent.mkdir(parents=True, exist_ok=True)
    grid.save(str(path), form, includeBlankSpaces=True)
    return path


def prepare(corpus, root, *flags, status=0):
    """Stage 0 alone, into a folder beside `root`: its data folder, and what it printed."""
    data = root.parent / "prepared"
    return data, run(f"local/prepare_{corpus}.py", "--corpus-dir", root, *flags, data, status=status).stderr


def add_recording(stem, text, samples=NOISE[:16000], suffix=".txt"):
    """A recording and its transcript for stage 0, which looks only at the sound's length and level."""
    write_wav(stem.with_suffix(".wav"), samples, 16000)
    write(stem.with_suffix(suffix), text)


def data_sets(data):
    return [DataDir(path) for path in under(data, "train dev test")]


def utterances(data):
    return [utterance for one in data_sets(data) for utterance in one.utterances()]


def speakers(data):
    """Those of train, dev and test."""
    return [sorted(set(one.speakers.values())) for one in data_sets(data)]


def table(data, name):
    """One table of all three sets together."""
    return {
        key: value
        for path in data.glob(f"*/{name}")
        for key, value in read_table(path, allow_empty=True).items()
    }


def plrm_criterion(weights, features, labels, delta):
    """Eq. 4 of the PLRM paper, as it is printed."""
    phi = np.float64(features).T
    gamma, sigma = np.diag(np.bincount(labels) / len(labels)), phi @ phi.T / len(labels)
    log_posteriors = log_softmax(weights @ phi, axis=0)[labels, np.arange(len(labels))]
    return -log_posteriors.sum() + delta / 2 * np.trace(gamma @ weights @ sigma @ weights.T)
