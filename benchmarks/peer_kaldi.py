"""Kaldi's own scripts on a work folder's data, with the settings of its TIMIT recipe.

Its diagnostics are turned off, and neither its graph building nor its scoring is timed.
"""

import shutil
import subprocess
from collections.abc import Iterable
from itertools import product
from pathlib import Path

from measure import Cost, measure_command

from phonerec.base.arrays import int32
from phonerec.base.errors import InputError
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir, write_speakers
from phonerec.io.tables import read_symbols, write_table
from phonerec.lang.lang_dir import Lang, PronunciationVariants
from phonerec.recipe.decoding.score import references
from phonerec.scoring.error_rate import count_errors, sum_errors
from phonerec.workdir.features import sample_frequency

_PROGRAMS = "bin", "gmmbin", "featbin", "fstbin", "latbin", "lmbin", "../tools/openfst/bin"
_LM_WEIGHTS, _PENALTIES = (2, 3, 4, 5, 6, 8, 10, 12, 15), (-8, -4, 0, 4, 8)


class Kaldi:
    """A Kaldi recipe in `folder`, for the data of `work`. `root` is a built Kaldi."""

    def __init__(self, root: Path, work: Path, folder: Path, jobs: int) -> None:
        self._root, self._work, self._folder, self.jobs = root, work, folder, jobs
        self._lang = Lang(work / "data/lang")
        self._words: dict[PronunciationVariants, str] = {}  # the made-up word of each in Kaldi's lexicon
        self._lay_scripts()
        for name in "train", "dev", "test":
            self._prepare_set(name)
        self._prepare_langs()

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
        """Make a Kaldi data folder. A job takes whole speakers, so too few are split up."""
        data = DataDir(self._work / "data" / name)
        folder = self._folder / "data" / name
        speakers: dict[str, str] = data.speakers
        if len(set(speakers.values())) < self.jobs:
            speakers = {
                key: f"part{index * self.jobs // len(data.ids):03}" for index, key in enumerate(data.ids)
            }
        text = {}
        for key in data.ids:
            words = filter(any, self._lang.spoken(data, key))
            text[key] = " ".join(self._words.setdefault(word, f"w{len(self._words)}") for word in words)
        write_table(folder / "text", text)
        write_speakers(folder, speakers)
        shutil.copy(data.path / "wav.scp", folder)
        self.run(
            'steps/make_mfcc.sh --nj "$2" "data/$1"; steps/compute_cmvn_stats.sh "data/$1"', name, self.jobs
        )

    def _prepare_lang(self, name: str, lexicon: Iterable[str]) -> None:
        folder = self._folder / "data" / f"dict_{name}"
        names = self._lang.phones.names
        pause = names[self._lang.pause]
        write_lines(folder / "lexicon.txt", [f"{pause} {pause}", *lexicon])
        write_lines(folder / "nonsilence_phones.txt", (names[phone] for phone in self._lang.phones.speech))
        for file in "silence_phones.txt", "optional_silence.txt":
            write_lines(folder / file, [pause])
        self.run(
            "utils/prepare_lang.sh --position-dependent-phones false --num-sil-states 3 "
            '"data/dict_$1" "$2" "data/tmp_$1" "data/$1"',
            name,
            pause,
        )

    def _prepare_langs(self) -> None:
        """data/lang has the transcripts' words, to train with, and data/loop the phones, to decode with."""
        names = self._lang.phones.names
        entries = (
            " ".join([word, *(names[phone] for phone in phones)])
            for variants, word in self._words.items()
            for phones in dict.fromkeys(variants)
            if phones
        )
        self._prepare_lang("lang", entries)
        self._prepare_lang("loop", (f"{names[phone]} {names[phone]}" for phone in self._lang.phones.speech))
        self.run(
            'arpa2fst --disambig-symbol=#0 --read-symbol-table=data/loop/words.txt "$1" data/loop/G.fst',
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

    def train_sat(self, leaves: int, gaussians: int) -> Cost:
        """LDA and MLLT from the triphones' alignments, and then speaker-adaptive training, into exp/sat."""
        return self.run(
            'steps/align_si.sh --nj "$3" data/train data/lang exp/tri exp/tri_ali;'
            'steps/train_lda_mllt.sh --splice-opts "--left-context=3 --right-context=3" "$1" "$2" '
            "data/train data/lang exp/tri_ali exp/lda;"
            'steps/align_si.sh --nj "$3" --use-graphs true data/train data/lang exp/lda exp/lda_ali;'
            'steps/train_sat.sh "$1" "$2" data/train data/lang exp/lda_ali exp/sat',
            leaves,
            gaussians,
            self.jobs,
        )

    def decode(self, system: str, name: str, lattice_beam: float = 6.0) -> Cost:
        self.run('utils/mkgraph.sh data/loop "exp/$1" "exp/$1/graph"', system)
        return self.run(
            '"steps/$4" --skip-scoring true --nj "$3" --lattice-beam "$5" '
            '"exp/$1/graph" "data/$2" "exp/$1/decode_$2"',
            system,
            name,
            self.jobs,
            "decode_fmllr.sh" if system == "sat" else "decode.sh",
            lattice_beam,
        )

    def mfcc(self, table: Path) -> Cost:
        return self.run('compute-mfcc-feats --config=conf/mfcc.conf --dither=0 "scp:$1" ark:mfcc.ark', table)

    def model_file(self, system: str) -> Path:
        return self._folder / "exp" / system / "final.mdl"

    def error_rate(self, system: str, name: str, weights: tuple[int, int]) -> float:
        """The PER of a set that has been decoded, at a language model weight and an insertion penalty."""
        script = (
            'gunzip -c "$0"/lat.*.gz | "$1"/lattice-scale --lm-scale="$2" ark:- ark:- | '
            '"$1"/lattice-add-penalty --word-ins-penalty="$3" ark:- ark:- | '
            '"$1"/lattice-best-path ark:- ark,t:-'
        )
        folders = self._folder / "exp" / system / f"decode_{name}", self._root / "src/latbin"
        printed = subprocess.run(
            ["bash", "-c", script, *folders, *map(str, weights)], capture_output=True, text=True, check=True
        ).stdout
        phone_of = [
            self._lang.phone_ids.get(word, 0) for word in read_symbols(self._folder / "data/loop/words.txt")
        ]
        hypotheses = {}
        for key, *word_ids in map(str.split, printed.splitlines()):
            hypotheses[key] = [phone_of[int(word_id)] for word_id in word_ids]
        refs = references(DataDir(self._work / "data" / name), self._lang)
        errors = (count_errors(refs[key].align(int32(hypotheses.get(key, [])))) for key in refs)
        return sum_errors(errors).percent

    def tuned_weights(self, system: str, lattice_beam: float = 6.0) -> tuple[int, int]:
        """Decode dev, and return the language model weight and the penalty with the lowest PER there."""
        self.decode(system, "dev", lattice_beam)
        grid = product(_LM_WEIGHTS, _PENALTIES)
        return min(grid, key=lambda weights: self.error_rate(system, "dev", weights))
