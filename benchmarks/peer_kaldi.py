"""Kaldi's own scripts on a work folder's data, with the settings of its TIMIT recipe.

Its diagnostics are turned off, and neither its graph building nor its scoring is timed.
"""

import shutil
import subprocess
from pathlib import Path

from measure import Cost, measure_command

from phonerec.base.arrays import int32
from phonerec.base.errors import InputError
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir, write_speakers
from phonerec.io.tables import read_symbols, write_table
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.score import references
from phonerec.scoring.error_rate import count_errors, sum_errors
from phonerec.workdir.features import sample_frequency

_PROGRAMS = "bin", "gmmbin", "featbin", "fstbin", "latbin", "lmbin", "../tools/openfst/bin"
_LM_WEIGHTS = range(2, 16)


class Kaldi:
    """A Kaldi recipe in `folder`, for the data of `work`. `root` is a built Kaldi."""

    def __init__(self, root: Path, work: Path, folder: Path, jobs: int) -> None:
        self._root, self._work, self._folder, self.jobs = root, work, folder, jobs
        self._lang = Lang(work / "data/lang")
        self._lay_scripts()
        for name in "train", "dev", "test":
            self._prepare_set(name)
        self._prepare_lang()

    def run(self, script: str, *arguments: object) -> Cost:
        """Run the bash `script` in the recipe's folder. What it prints goes into the file log there."""
        start = 'set -eo pipefail; cd "$0"; export PATH=$PWD/utils:$PATH; . ./path.sh; exec >>log 2>&1; '
        try:
            return measure_command(["bash", "-c", start + script, self._folder, *map(str, arguments)])
        except InputError:
            last_lines = (self._folder / "log").read_text(errors="replace").splitlines()[-8:]
            raise InputError(
                "\n  ".join(["Kaldi failed. Check that KALDI_ROOT is built.", *last_lines])
            ) from None

    def _lay_scripts(self) -> None:
        for name in "steps", "utils":
            shutil.copytree(self._root / "egs/wsj/s5" / name, self._folder / name, symlinks=True)
        for script in self._folder.glob("steps/diagnostic/analyze_*.sh"):
            script.write_text("#!/bin/sh\n")
        (self._folder / "src").symlink_to(self._root.absolute() / "src")
        write_lines(self._folder / "path.sh", [f"PATH=$PWD/src/{name}:$PATH" for name in _PROGRAMS])
        rate = sample_frequency(DataDir(self._work / "data/train"))
        write_lines(self._folder / "conf/mfcc.conf", ["--use-energy=false", f"--sample-frequency={rate}"])

    def _prepare_set(self, name: str) -> None:
        """Make a data folder with phones as words. A job takes whole speakers, so too few are split up."""
        data = DataDir(self._work / "data" / name)
        folder = self._folder / "data" / name
        speakers: dict[str, str] = data.speakers
        if len(set(speakers.values())) < self.jobs:
            speakers = {
                key: f"part{index * self.jobs // len(data.ids):03}" for index, key in enumerate(data.ids)
            }
        text = {}
        for key in data.ids:
            phones = [phone for variants in self._lang.spoken(data, key) for phone in variants[0]]
            text[key] = " ".join(self._lang.phones.names[phone] for phone in phones)
        write_table(folder / "text", text)
        write_speakers(folder, speakers)
        shutil.copy(data.path / "wav.scp", folder)
        self.run(
            'steps/make_mfcc.sh --nj "$2" "data/$1"; steps/compute_cmvn_stats.sh "data/$1"', name, self.jobs
        )

    def _prepare_lang(self) -> None:
        folder = self._folder / "data/dict"
        names = self._lang.phones.names
        pause = names[self._lang.pause]
        speech = [names[phone] for phone in self._lang.phones.speech]
        write_lines(folder / "lexicon.txt", (f"{phone} {phone}" for phone in [pause, *speech]))
        write_lines(folder / "nonsilence_phones.txt", speech)
        for name in "silence_phones.txt", "optional_silence.txt":
            write_lines(folder / name, [pause])
        self.run(
            "utils/prepare_lang.sh --position-dependent-phones false --num-sil-states 3 "
            'data/dict "$1" data/tmp data/lang;'
            'arpa2fst --disambig-symbol=#0 --read-symbol-table=data/lang/words.txt "$2" data/lang/G.fst',
            pause,
            self._lang.path.absolute() / "phone_2gram.arpa",
        )

    def train_mono(self, gaussians: int) -> Cost:
        return self.run(
            'steps/train_mono.sh --nj "$1" --totgauss "$2" data/train data/lang exp/mono',
            self.jobs,
            gaussians,
        )

    def align(self) -> Cost:
        return self.run(
            'steps/align_si.sh --boost-silence 1.25 --nj "$1" data/train data/lang exp/mono exp/ali',
            self.jobs,
        )

    def train_tri(self, leaves: int, gaussians: int) -> Cost:
        return self.run(
            'steps/train_deltas.sh "$1" "$2" data/train data/lang exp/ali exp/tri', leaves, gaussians
        )

    def decode(self, system: str, name: str) -> Cost:
        self.run('utils/mkgraph.sh data/lang "exp/$1" "exp/$1/graph"', system)
        script = 'steps/decode.sh --skip-scoring true --nj "$3" "exp/$1/graph" "data/$2" "exp/$1/decode_$2"'
        return self.run(script, system, name, self.jobs)

    def mfcc(self, table: Path) -> Cost:
        return self.run('compute-mfcc-feats --config=conf/mfcc.conf --dither=0 "scp:$1" ark:mfcc.ark', table)

    def model_file(self, system: str) -> Path:
        return self._folder / "exp" / system / "final.mdl"

    def error_rate(self, system: str, name: str, weight: int) -> float:
        """The PER of a set that has been decoded, at the language model weight `weight`."""
        script = 'gunzip -c "$0"/lat.*.gz | "$1" --lm-scale="$2" ark:- ark,t:-'
        words = (
            self._folder / "exp" / system / f"decode_{name}",
            self._root / "src/latbin/lattice-best-path",
            str(weight),
        )
        printed = subprocess.run(
            ["bash", "-c", script, *words], capture_output=True, text=True, check=True
        ).stdout
        phone_of = [
            self._lang.phone_ids.get(word, 0) for word in read_symbols(self._folder / "data/lang/words.txt")
        ]
        hypotheses = {}
        for key, *word_ids in map(str.split, printed.splitlines()):
            hypotheses[key] = [phone_of[int(word_id)] for word_id in word_ids]
        refs = references(DataDir(self._work / "data" / name), self._lang)
        errors = (count_errors(refs[key].align(int32(hypotheses.get(key, [])))) for key in refs)
        return sum_errors(errors).percent

    def tuned_weight(self, system: str) -> int:
        """Decode dev, and return the language model weight with the lowest PER there."""
        self.decode(system, "dev")
        return min(_LM_WEIGHTS, key=lambda weight: self.error_rate(system, "dev", weight))
