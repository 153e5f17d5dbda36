"""Stage 9: streams compared frame by frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.base.errors import at
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.plots.posteriors import plot_posteriorgrams
from phonerec.posteriors.distributions import entropies
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.results import Result, write_results
from phonerec.workdir.streams import Stream, posteriors_dir

_MOST_FRAMES = 400  # of a posteriorgram


@dataclass(frozen=True)
class FrameScoreOptions:
    utterance: str = option("", "of the second set, for the posteriorgrams; else one of middling length")


def score_frames(data: DataDir, lang: Lang, ali: Path, exp: Path) -> None:
    """Eq. 14 and the frame error, over the utterances that are aligned."""
    for folder in ali, exp:
        check_phones(folder, lang)
    alignments, scored_as = alignments_of(ali, data), np.array(lang.scored_as)
    sums = np.zeros(3)
    for posteriors, ids in alignments.with_frames(data.ids, Stream(exp, data)):
        wrong = scored_as[posteriors.argmax(axis=1) + 1] != scored_as[alignments.transitions.phone[ids]]
        sums += 100 * wrong.sum(), entropies(posteriors).sum(), len(ids)
    (error, entropy), system = sums[:2] / sums[2], exp.absolute().name
    log.info(f"{system}, {data.path.name}: frame error {error:.2f} %, entropy {entropy:.2f} bits")
    results = (Result(system, data.path.name, *pair) for pair in (("FER", error), ("entropy", entropy)))
    write_results(posteriors_dir(exp, data), results)


def draw_posteriorgrams(
    data: DataDir, lang: Lang, ali: Path, streams: Sequence[Path], exp: Path, key: str
) -> None:
    alignments = alignments_of(ali, data)
    by_length = [
        key for _, key in sorted((len(alignments.ids(k)), k) for k in data.ids if k in alignments.index)
    ]
    if (key := key or by_length[len(by_length) // 2]) not in by_length:
        raise at(
            data.path, None, f"has no aligned utterance '{key}'. Give --utterance one such as {by_length[0]}."
        )
    panels: dict[str, Floats] = {
        "reference": np.eye(len(lang.phone_ids))[alignments.transitions.phone[alignments.ids(key)] - 1]
    }
    panels |= {stream.absolute().name: Stream(stream, data)(key) for stream in streams}
    shown = {name: posteriors[:_MOST_FRAMES] for name, posteriors in panels.items()}
    plot_posteriorgrams(
        exp / "posteriorgrams.png", f"{key}: {data.text[key][:100]}", shown, lang.phones.names[1:]
    )
