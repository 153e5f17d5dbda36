"""`phonerec detect`."""

from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np

from phonerec.base.errors import InputError
from phonerec.cli.batch import NO_AUDIO, run_batch
from phonerec.cli.formats import Found, Row, score_text, tier_of
from phonerec.cli.recordings import find_recordings
from phonerec.library.model import load
from phonerec.library.results import Detection, seconds


def _found(result: Detection, kinds: list[str], with_tracks: bool) -> Found:
    segments = {kind: getattr(result, kind) for kind in kinds}
    tiers = {
        kind: [Row(s.start, s.end, s.label, s.confidence) for s in own] for kind, own in segments.items()
    }
    grid = [
        tier_of(kind, rows, lambda row: f"{row.label} {score_text(row)}")
        for kind, rows in tiers.items()
        if kind != "attributes"
    ]
    for name in result.tracks if "attributes" in tiers else ():
        grid.append(tier_of(name, [row for row in tiers["attributes"] if row.label == name]))
    record = {"duration": result.duration, **{kind: list(map(vars, own)) for kind, own in segments.items()}}
    if not with_tracks:
        return Found(result.duration, tiers, grid, record)
    record["tracks"] = {name: track.tolist() for name, track in result.tracks.items()}
    frames = np.column_stack(list(result.tracks.values())).tolist()
    table = [("time", *result.tracks), *((seconds(frame), *row) for frame, row in enumerate(frames))]
    return Found(result.duration, tiers, grid, record, table)


def _keywords(given: str) -> Path | str:
    """What looks like the name of a file is one, so that a slip in it is reported as that."""
    path = Path(given)
    return path if len(given) < 200 and (path.is_file() or path.suffix.lower() == ".txt") else given


def run(arguments: Namespace) -> None:
    if arguments.tracks and arguments.format in ("ctm", "textgrid"):
        raise InputError(f"--tracks has no place in a {arguments.format}. Use --format text, csv or json.")
    if arguments.only == "keywords" and not arguments.keywords:
        raise InputError("--only keywords needs some. Add --keywords.")
    model = load(arguments.model, threads=arguments.nj)
    keywords = _keywords(arguments.keywords) if arguments.keywords else ()
    detect = partial(model.detect, rate=model.sample_rate, keywords=keywords, lexicon=arguments.lexicon)
    detect(NO_AUDIO)
    kinds = (
        [arguments.only] if arguments.only else ["keywords"] * bool(keywords) + ["landmarks", "attributes"]
    )
    run_batch(
        arguments,
        find_recordings(arguments.audio),
        lambda _, file: _found(detect(file), kinds, arguments.tracks),
    )
