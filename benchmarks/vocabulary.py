#!/usr/bin/env python3
"""The first pass of word recognition on <work>'s test set, with and without many more words of cmudict.

<work> is the work folder of an English corpus after stage 3. Weights are tuned on dev, with the large
vocabulary. Each figure is for whole processes with one job. Run it on a quiet machine, after `. ./path.sh`.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from measure import measure

from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.lang.lexicon import english_lexicon, english_words, write_lexicon
from phonerec.recipe.data.data_tools import write_selection
from phonerec.recipe.data.splits import shuffled
from phonerec.recipe.decoding.decode_words import WordDecodeOptions
from phonerec.runtime.command import run_tool
from phonerec.workdir.decode_dir import DecodeDir, read_weights


@dataclass(frozen=True)
class Options:
    words: int = option(60000, "words of cmudict to add; they share a tenth of the unigram", least=1)


def write_extra_words(path: Path, lang: Lang, count: int) -> None:
    """Write a lexicon of `count` words of cmudict that `lang` lacks, but has the phones for."""
    known = {word.lower() for word in lang.lexicon}
    lexicon = english_lexicon({word.upper() for word in english_words() if word not in known})
    usable = []
    for word, variants in lexicon.items():
        if all(phone in lang.phone_ids for phones in variants for phone in phones):
            usable.append(word)
    if len(usable) < count:
        raise at(lang.path, None, f"has the phones for {len(usable)} more words of cmudict. Lower --words.")
    write_lexicon(path, {word: lexicon[word] for word in shuffled(usable)[:count]})


def rows(work: Path, folder: Path, count: int) -> Iterator[tuple[str, ...]]:
    train, dev, test, lang = (work / "data" / name for name in ("train", "dev", "test", "lang"))
    mono, exp, one, extra = work / "exp/mono", folder / "exp", folder / "one", folder / "extra.txt"
    write_extra_words(extra, Lang(lang), count)
    write_selection(one, DataDir(dev).utterances()[:1], [dev])
    prepared = {
        "corpus": measure("prepare_words", train, lang, folder / "corpus"),
        "large": measure("prepare_words", f"--extra-lexicon={extra}", train, lang, folder / "large"),
    }
    measure("decode_words", dev, one, folder / "large", mono, exp)  # also fills the kernel and page caches
    weights = read_weights(exp / "decode_dev")
    fixed = "--nj=1", "--tune=false", f"--lm-weight={weights[0]}", f"--insertion-penalty={weights[1]}"
    speech_seconds = sum(DataDir(test).num_frames() or ()) * FRAME_SHIFT
    default = WordDecodeOptions().lattice

    for vocabulary, widening in ("corpus", 1), ("large", 1), ("large", 2):
        pruning = f"--beam={widening * default.beam:g}", f"--max-active={widening**2 * default.max_active}"
        # With one utterance for each set, what the step does is to build the graph.
        built, whole = (
            measure("decode_words", *fixed, *pruning, one, data, folder / vocabulary, mono, exp)
            for data in (one, test)
        )
        yield (
            f"the corpus's + {count:,}" if vocabulary == "large" else "the corpus's",
            f"`{' '.join(pruning)}`",
            f"{prepared[vocabulary].seconds + built.seconds:.1f}",
            f"{max(prepared[vocabulary].megabytes, whole.megabytes):.0f}",
            f"{speech_seconds / whole.seconds:.1f}",
            DecodeDir(exp, "test").figure("WER"),
            DecodeDir(exp, "test").figure("WER", oracle=True),
        )


def main(work: Path, options: Options) -> None:
    header = "words", "pruning", "build, s", "peak MB", "times real time", "WER", "oracle WER"
    with tempfile.TemporaryDirectory(dir=work) as name:
        table = [header, *rows(work, Path(name), options.words)]
    lines = [f"| {' | '.join(row)} |" for row in table]
    print(lines[0], f"|{'---|' * len(header)}", *lines[1:], sep="\n")


if __name__ == "__main__":
    run_tool(main)
