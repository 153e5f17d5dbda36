"""Stage 13: a script of the user's own, made a knowledge source that any rescoring step can name."""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.workdir.acoustic import check_phones, copy_phones
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.own_source import learn_source


def train_knowledge(script: Path, train: DataDir, lang: Lang, ali: Path, exp: Path) -> None:
    check_phones(ali, lang)
    learn_source(script, train, lang, alignments_of(ali, train), exp / "final.npz")
    copy_phones(exp, lang)
