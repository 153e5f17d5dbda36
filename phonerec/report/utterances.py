"""A few utterances to play, with spectrogram, reference, hypothesis and attributes on one time axis."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.features.spectrogram import spectrogram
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
from phonerec.report.html import Html, data_uri, joined, shaded_png, tag
from phonerec.report.run import Row, Run

_EACH = 2
_USUAL_PHONES = range(8, 150)  # shorter ones say little, and longer ones make the page large
_FRAME, _HIGHEST_RATE = 0.01, 16000
_SPECTRUM, _LABELS, _TRACK, _AXIS = 130, 24, 13, 20  # heights
_LETTER = 7.5  # width
_INK, _BLUE = (20, 24, 32), (31, 95, 168)


class _Label(NamedTuple):
    interval: Interval
    is_wrong: bool


def _chosen(rows: Sequence[Row]) -> Iterator[tuple[str, Row]]:
    usual = [row for row in rows if int(row["length"]) in _USUAL_PHONES]
    ranked = sorted(
        usual if len(usual) >= 3 * _EACH else rows,
        key=lambda row: (float(row["error_rate"]), -int(row["length"])),
    )
    middle = max((len(ranked) - _EACH) // 2, 0)
    starts = {"typical": middle, "worst": max(len(ranked) - _EACH, 0), "best": 0}
    kinds = {
        index: kind
        for kind, start in starts.items()
        for index in range(start, min(start + _EACH, len(ranked)))
    }
    return ((kinds[index], ranked[index]) for index in sorted(kinds))


def _lines_of(run: Run, name: str, keys: set[str]) -> dict[str, list[list[str]]]:
    found: dict[str, list[list[str]]] = {key: [] for key in keys}
    for _, line in read_lines(run.exp / name):
        if (fields := line.split())[0] in keys:
            found[fields[0]].append(fields[1:])
    return found


def _aligned_times(run: Run, key: str) -> list[Interval]:
    """The reference's phones in stage 5's alignment, without silence. Empty if there is none."""
    folder = run.exp / "stc"
    if not (folder / "ali_test/ali.scp").is_file() or key not in (index := Scp(folder / "ali_test/ali.scp")):
        return []
    names, segments = (
        read_symbols(folder / "phones.txt"),
        Transitions(read_transition_model(folder / "final.mdl")).segments(index[key]),
    )
    phones = [
        Interval(start * _FRAME, end * _FRAME, names[phone])
        for phone, start, end in zip(*segments, strict=True)
    ]
    silences = {name for _, name in read_lines(run.work / "data/lang/silence_phones.txt")}
    return [phone for phone in phones if phone.text not in silences]


def _labels(
    aligned: list[list[str]], ctm: list[list[str]], times: list[Interval]
) -> tuple[list[_Label], list[_Label], bool]:
    """Reference, hypothesis, and whether the first borrows the second's times, since `times` do not fit."""
    said, _, operations = (line[1:] for line in aligned)
    timed = (
        Interval(float(start), float(start) + float(duration), name) for _, start, duration, name, *_ in ctm
    )
    heard = [
        _Label(own, kind != "C")
        for own, kind in zip(timed, (kind for kind in operations if kind != "D"), strict=False)
    ]
    is_borrowed, reference, place = len(times) != len(operations) - operations.count("I"), list[_Label](), 0
    for name, kind in zip(said, operations, strict=True):
        before = heard[place - 1].interval.end if place else heard[0].interval.start if heard else 0.0
        span = (before - 0.015, before + 0.015) if kind == "D" else heard[place].interval[:2]
        if kind != "I":
            reference.append(
                _Label(Interval(*(span if is_borrowed else times[len(reference)][:2]), name), kind != "C")
            )
        place += kind != "D"
    return reference, heard, is_borrowed


def _tracks(run: Run, key: str) -> dict[str, Floats]:
    folder = run.exp / "detectors/scores_test"
    if not (folder / "llr.scp").is_file() or not (ratios := Scp(folder / "llr.scp")[key]).size:
        return {}
    return dict(
        zip(
            (name for _, name in read_lines(folder / "attributes.txt")),
            np.clip(ratios.T / 8, 0, 1),
            strict=True,
        )
    )


def _timeline(samples: Floats, rate: int, tiers: dict[str, list[_Label]], tracks: dict[str, Floats]) -> Html:
    seconds = max(len(samples) / rate, 0.1)
    width = round(seconds * (scale := min(max(900 / seconds, 260), 500)))
    darkness, top = spectrogram(samples, rate)

    def image(
        values: Floats, colour: tuple[int, int, int], y: int, height: int, size: float, kind: str = ""
    ) -> Html:
        return tag(
            f"image.{kind}",
            href=shaded_png(values, colour),
            y=y,
            width=round(size),
            height=height,
            preserveAspectRatio="none",
        )

    parts, rows, y = (
        [image(darkness[::-1], _INK, 0, _SPECTRUM, width)],
        [(f"0 to {top / 1000:g} kHz", _SPECTRUM)],
        _SPECTRUM,
    )
    for title, labels in tiers.items():
        for (start, end, text), is_wrong in labels:
            box = tag(
                "rect.wrong" if is_wrong else "rect",
                x=f"{start * scale:.1f}",
                y=y + 2,
                width=f"{(end - start) * scale:.1f}",
                height=_LABELS - 4,
            )
            room = (end - start) * scale - 1
            fit = (
                {"textLength": f"{room:.1f}", "lengthAdjust": "spacingAndGlyphs"}
                if room < _LETTER * len(text)
                else {}
            )
            parts += [box, tag("text", text, x=f"{(start + end) / 2 * scale:.1f}", y=y + 16, **fit)]
        rows.append((title, _LABELS))
        y += _LABELS
    if tracks:
        values = np.array(list(tracks.values()))
        parts.append(
            image(values, _BLUE, y, _TRACK * len(tracks), values.shape[1] * _FRAME * scale, "tracks")
        )
        parts += [
            tag("line.rule", x2=width, y1=y + _TRACK * row, y2=y + _TRACK * row)
            for row in range(len(tracks) + 1)
        ]
        rows += [(name, _TRACK) for name in tracks]
        y += _TRACK * len(tracks)
    for time in np.arange(0.5, seconds - 0.05, 0.5).tolist():
        x = round(time * scale)
        parts += [tag("line.tick", x1=x, x2=x, y1=y, y2=y + 5), tag("text", f"{time:g}", x=x, y=y + 16)]
    parts.append(tag("line.cursor", y2=y))
    titles = tag(
        "div.titles",
        [tag("div", title, style=f"height:{height}px") for title, height in [*rows, ("seconds", _AXIS)]],
    )
    picture = tag(
        "svg",
        parts,
        width=width,
        height=y + _AXIS,
        data_scale=f"{scale:.3f}",
        role="img",
        aria_label="the utterance over time",
    )
    return tag("div.timeline", titles, tag("div.scroll", picture, tabindex=0))


def utterances(run: Run) -> Html:
    if not (system := best_system(run)):
        return tag("p", "No system has been scored yet.")
    folder, test, reader = f"{system}/decode_test", DataDir(run.work / "data/test"), AudioReader()
    chosen = list(_chosen(run.table(f"{folder}/scoring/per_utterance.tsv")))
    aligned, ctm = (
        _lines_of(run, f"{folder}/{name}", {row["utterance"] for _, row in chosen})
        for name in ("scoring/aligned.txt", "hyp.ctm")
    )
    about = ", with its errors in red. The blue tracks are the attribute detectors' log odds."
    about += " Click a picture to play from there."
    parts = [tag("p", "As heard by ", tag("code", system), about)]
    for kind, row in chosen:
        samples, own_rate = reader.read(test.spans[key := row["utterance"]])
        samples = resample(samples, own_rate, rate := min(own_rate, _HIGHEST_RATE))
        reference, heard, is_borrowed = _labels(aligned[key], ctm[key], _aligned_times(run, key))
        heading = tag(
            "h3",
            tag(f"span.badge.{kind}", kind),
            " ",
            tag("code", key),
            f" {float(row['error_rate']):.0f} % of {row['length']} phones wrong",
        )
        parts.append(
            tag(
                "article.utterance",
                heading,
                tag(
                    "p.said",
                    test.text[key],
                    tag("small", "The reference is drawn at the hypothesis's times.")
                    if is_borrowed
                    else None,
                ),
                tag("audio", src=data_uri("audio/wav", wav_bytes(samples, rate)), controls=""),
                _timeline(samples, rate, {"reference": reference, "hypothesis": heard}, _tracks(run, key)),
            )
        )
    return joined(parts)
