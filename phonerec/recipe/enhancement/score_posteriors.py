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
from phonerec.posteriors.distributions import frame_errors_and_entropy
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.results import Result, write_results, write_utterance_counts
from phonerec.workdir.streams import Stream, posteriors_dir

_MOST_FRAMES = 400  # of a posteriorgram


@dataclass(frozen=True)
class FrameScoreOptions:
    utterance: str = option("", "test utterance for the posteriorgrams; else the one of median length")


def _score_frames(data: DataDir, lang: Lang, ali: Path, exp: Path) -> None:
    """Write the frame error and mean entropy (eq. 14) of the stream `exp`, over the aligned utterances."""
    for folder in ali, exp:
        check_phones(folder, lang)
    alignments = alignments_of(ali, data)
    keys, scored_as = [key for key in data.ids if key in alignments.index], np.array(lang.scored_as)
    rows = [
        (*frame_errors_and_entropy(posteriors, alignments.transitions.phone[ids], scored_as), len(ids))
        for posteriors, ids in alignments.with_frames(keys, Stream(exp, data))
    ]
    errors, entropies, frames = zip(*rows, strict=True)
    error, entropy = 100 * sum(errors) / sum(frames), sum(entropies) / sum(frames)  # the second is eq. 14
    system, set_name = exp.absolute().name, data.path.name
    for metric, sums in ("FER", errors), ("entropy", entropies):
        counts = dict(zip(keys, zip(sums, frames, strict=True), strict=True))
        write_utterance_counts(posteriors_dir(exp, data), system, set_name, metric, counts)
    log.info(f"{system}, {set_name}: frame error {error:.2f} %, entropy {entropy:.2f} bits")
    results = Result(system, set_name, "FER", error), Result(system, set_name, "entropy", entropy)
    write_results(posteriors_dir(exp, data), results)


def _draw_posteriorgrams(
    data: DataDir, lang: Lang, ali: Path, streams: Sequence[Path], exp: Path, key: str
) -> None:
    """Plot the utterance `key` in the reference and in each stream. An empty key is that of median length."""
    alignments = alignments_of(ali, data)
    aligned = [utterance for utterance in data.ids if utterance in alignments.index]
    by_length = sorted(aligned, key=lambda utterance: (len(alignments.ids(utterance)), utterance))
    key = key or by_length[len(by_length) // 2]
    if key not in aligned:
        raise at(
            data.path, None, f"has no aligned utterance '{key}'. Give --utterance one such as {by_length[0]}."
        )
    reference_phones = alignments.transitions.phone[alignments.ids(key)]
    panels: dict[str, Floats] = {"reference": np.eye(len(lang.phone_ids))[reference_phones - 1]}
    panels |= {stream.absolute().name: Stream(stream, data)(key) for stream in streams}
    shown = {name: posteriors[:_MOST_FRAMES] for name, posteriors in panels.items()}
    title = f"{key}: {data.text[key][:100]}"
    plot_posteriorgrams(exp / "posteriorgrams.png", title, shown, lang.phones.names[1:])


def score_posteriors(
    dev: DataDir,
    test: DataDir,
    lang: Lang,
    ali: Path,
    streams: list[Path],
    exp: Path,
    options: FrameScoreOptions,
) -> None:
    for data in dict.fromkeys([dev, test]):
        for stream in streams:
            _score_frames(data, lang, ali, stream)
    _draw_posteriorgrams(test, lang, ali, streams, exp, options.utterance)
