"""A few utterances to play, with spectrogram, reference, hypothesis and attributes on one time axis."""

from collections.abc import Iterator, Sequence

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.ark import Scp
from phonerec.io.audio import AudioReader, wav_bytes
from phonerec.io.data_dir import DataDir
from phonerec.io.kaldi_model import read_transition_model
from phonerec.io.resampling import resample
from phonerec.io.tables import read_symbols
from phonerec.io.text import read_lines
from phonerec.io.textgrid import Interval
from phonerec.models.transitions import Transitions
from phonerec.report.errors import best_system
from phonerec.report.html import Html, data_uri, joined, tag
from phonerec.report.run import Row, Run
from phonerec.report.timeline import WRONG, Label, timeline

_PER_RANK = 2  # utterances that are shown as best, as typical and as worst
_USUAL_PHONES = range(8, 150)  # shorter ones say little, and longer ones make the page large
_HIGHEST_RATE = 16000
_DARKEST_RATIO = 8  # the log-likelihood ratio at which a track is darkest
_DELETION_REACH = 0.015  # seconds to each side, for a deleted phone that has no times


def _chosen(rows: Sequence[Row]) -> Iterator[tuple[str, Row]]:
    """The best, typical and worst rows of per_utterance.tsv, each with that word."""
    usual = [row for row in rows if int(row["length"]) in _USUAL_PHONES]
    candidates = usual if len(usual) >= 3 * _PER_RANK else rows
    ranked = sorted(candidates, key=lambda row: (float(row["error_rate"]), -int(row["length"])))
    last = max(len(ranked) - _PER_RANK, 0)
    ranks = {}
    for rank, start in ("typical", last // 2), ("worst", last), ("best", 0):  # among few, the later one wins
        for index in range(start, min(start + _PER_RANK, len(ranked))):
            ranks[index] = rank
    return ((ranks[index], ranked[index]) for index in sorted(ranks))


def _lines_of(run: Run, name: str, keys: set[str]) -> dict[str, list[list[str]]]:
    """For each of `keys`, the other fields of the lines that start with it, in a file under exp/."""
    lines: dict[str, list[list[str]]] = {key: [] for key in keys}
    for _, line in read_lines(run.exp / name):
        key, *fields = line.split()
        if key in keys:
            lines[key].append(fields)
    return lines


def _aligned_phones(run: Run, key: str) -> list[Interval]:
    """The reference's phones in stage 5's forced alignment, without silence. Empty if there is none."""
    folder = run.exp / "stc"
    if not (folder / "ali_test/ali.scp").is_file():
        return []
    alignments = Scp(folder / "ali_test/ali.scp")
    if key not in alignments:
        return []
    names = read_symbols(folder / "phones.txt")
    segments = Transitions(read_transition_model(folder / "final.mdl")).segments(alignments[key])
    silences = {name for _, name in read_lines(run.work / "data/lang/silence_phones.txt")}
    return [
        Interval(start * FRAME_SHIFT, end * FRAME_SHIFT, names[phone])
        for phone, start, end in zip(*segments, strict=True)
        if names[phone] not in silences
    ]


def _grade(operation: str) -> str:
    return "" if operation == "C" else WRONG


def _hypothesis_tier(ctm: list[list[str]], operations: list[str]) -> list[Label]:
    """The phones of an utterance's CTM lines. `operations` has C, S, D or I for each step of its scoring."""
    undeleted = [operation for operation in operations if operation != "D"]
    return [
        Label(Interval(float(start), float(start) + float(duration), phone), _grade(operation))
        for (_, start, duration, phone, *_), operation in zip(ctm, undeleted, strict=False)
    ]


def _borrowed_times(operations: list[str], hypothesis: list[Label]) -> list[tuple[float, float]]:
    """For each reference phone, the times of its hypothesis phone, or a sliver where it was deleted."""
    times = []
    previous_end = hypothesis[0].interval.start if hypothesis else 0.0
    position = 0
    for operation in operations:
        if operation == "D":
            times.append((previous_end - _DELETION_REACH, previous_end + _DELETION_REACH))
            continue
        interval = hypothesis[position].interval
        if operation != "I":
            times.append((interval.start, interval.end))
        previous_end = interval.end
        position += 1
    return times


def _tiers(
    scoring: list[list[str]], ctm: list[list[str]], aligned: list[Interval]
) -> tuple[dict[str, list[Label]], bool]:
    """Reference and hypothesis, and whether the first borrows the second's times, as `aligned` does not fit.

    `scoring` is the utterance's three lines of aligned.txt: reference, hypothesis and operations.
    """
    phones, _, operations = (line[1:] for line in scoring)
    hypothesis = _hypothesis_tier(ctm, operations)
    steps = [
        (phone, operation) for phone, operation in zip(phones, operations, strict=True) if operation != "I"
    ]
    is_borrowed = len(aligned) != len(steps)
    if is_borrowed:
        times = _borrowed_times(operations, hypothesis)
    else:
        times = [(interval.start, interval.end) for interval in aligned]
    reference = [
        Label(Interval(start, end, phone), _grade(operation))
        for (phone, operation), (start, end) in zip(steps, times, strict=True)
    ]
    return {"reference": reference, "hypothesis": hypothesis}, is_borrowed


def _attribute_tracks(run: Run, key: str) -> dict[str, Floats]:
    """Each detector's log-likelihood ratios, as a darkness from 0 to 1 a frame. Empty if there are none."""
    folder = run.exp / "detectors/scores_test"
    if not (folder / "llr.scp").is_file():
        return {}
    ratios = Scp(folder / "llr.scp")[key]
    if not ratios.size:
        return {}
    attributes = [name for _, name in read_lines(folder / "attributes.txt")]
    return dict(zip(attributes, np.clip(ratios.T / _DARKEST_RATIO, 0, 1), strict=True))


def _heading(rank: str, row: Row) -> Html:
    error_rate = f" {float(row['error_rate']):.0f} % of {row['length']} phones wrong"
    return tag("h3", tag(f"span.badge.{rank}", rank), " ", tag("code", row["utterance"]), error_rate)


def utterances(run: Run) -> Html:
    """The report's section of test utterances, as the system that is best on dev decodes them."""
    system = best_system(run)
    if not system:
        return tag("p", "No system has been scored yet.")
    folder = f"{system}/decode_test"
    test = DataDir(run.work / "data/test")
    reader = AudioReader()
    chosen = list(_chosen(run.table(f"{folder}/scoring/per_utterance.tsv")))
    keys = {row["utterance"] for _, row in chosen}
    scoring = _lines_of(run, f"{folder}/scoring/aligned.txt", keys)
    ctm = _lines_of(run, f"{folder}/hyp.ctm", keys)

    legend = ", with its errors in red. The blue tracks are the attribute detectors' log-likelihood ratios."
    parts = [tag("p", "As decoded by ", tag("code", system), legend, " Click a picture to play from there.")]
    for rank, row in chosen:
        key = row["utterance"]
        samples, file_rate = reader.read(test.spans[key])
        rate = min(file_rate, _HIGHEST_RATE)
        samples = resample(samples, file_rate, rate)
        tiers, is_borrowed = _tiers(scoring[key], ctm[key], _aligned_phones(run, key))
        note = tag("small", "The reference is drawn at the hypothesis's times.") if is_borrowed else None
        transcript = tag("p.transcript", test.text[key], note)
        audio = tag("audio", src=data_uri("audio/wav", wav_bytes(samples, rate)), controls="")
        picture = timeline(samples, rate, tiers, _attribute_tracks(run, key))
        parts.append(tag("article.utterance", _heading(rank, row), transcript, audio, picture))
    return joined(parts)
