"""`phonerec detect`."""

from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from phonerec.base.errors import InputError
from phonerec.cli.batch import NO_AUDIO, run_batch
from phonerec.cli.formats import Output, PageParts, Row, score_text, tier_of, time_text
from phonerec.cli.recordings import find_recordings
from phonerec.cli.stop_output import stop_row, stop_tiers
from phonerec.io.textgrid import Tier
from phonerec.recognizer.model import EventDetector, load
from phonerec.recognizer.results import Detection, Segment

_LONGEST_PATH = 200  # characters; a longer --keywords is a list


def _row(event: Segment) -> Row:
    return Row(event.start, event.end, event.label, event.confidence)


def _grid(tiers: dict[str, list[Row]], attributes: Iterable[str]) -> list[Tier]:
    """Attributes overlap in time, so each gets a tier of its own."""
    grid = [
        tier_of(kind, rows, lambda row: f"{row.label} {score_text(row)}")
        for kind, rows in tiers.items()
        if kind not in ("attributes", "stops")
    ]
    if "attributes" in tiers:
        for name in attributes:
            grid.append(tier_of(name, [row for row in tiers["attributes"] if row.label == name]))
    return grid


def _output(result: Detection, kinds: list[str], with_tracks: bool) -> Output:
    """`kinds` are the tiers to give: keywords, landmarks, attributes or stops."""
    tiers: dict[str, list[Row]] = {}
    record: dict[str, object] = {"duration": result.duration}
    for kind in kinds:
        segments = getattr(result, kind)
        tiers[kind] = list(map(stop_row if kind == "stops" else _row, segments))
        record[kind] = list(map(vars, segments))
    grid = _grid(tiers, result.tracks) + (stop_tiers(result.stops) if "stops" in tiers else [])
    if not with_tracks:
        events = tiers | {"attributes": []}  # they are drawn as tracks
        page = PageParts(events, result.tracks if "attributes" in tiers else {})
        return Output(
            result.duration, tiers, grid, record, guessed=result.guessed, page=page, csv_fields=["vot_ms"]
        )
    record["tracks"] = {name: track.tolist() for name, track in result.tracks.items()}
    frames = np.column_stack(list(result.tracks.values())).tolist()
    rows = zip(result.times, frames, strict=True)
    table = [("time", *result.tracks), *((time_text(time), *row) for time, row in rows)]
    return Output(result.duration, tiers, grid, record, table, guessed=result.guessed)


def _keywords(given: str) -> Path | str:
    """A file or a list. What looks like a file's name is one, so that a slip in it is reported as that."""
    path = Path(given)
    is_file = len(given) < _LONGEST_PATH and (path.is_file() or path.suffix.lower() == ".txt")
    return path if is_file else given


def run(arguments: Namespace) -> None:
    if arguments.tracks and arguments.format in ("ctm", "textgrid", "eaf"):
        raise InputError(f"--tracks has no place in --format {arguments.format}. Use text, csv or json.")
    if arguments.only == "keywords" and not arguments.keywords:
        raise InputError("--only keywords needs some. Add --keywords.")
    model = load(arguments.model, threads=arguments.nj)
    keywords = _keywords(arguments.keywords) if arguments.keywords else ()
    detect = EventDetector(
        model,
        keywords,
        arguments.lexicon,
        arguments.guess,
        arguments.encoding,
        arguments.inventory,
        arguments.language,
    )
    detect(NO_AUDIO, rate=model.sample_rate)
    if arguments.only:
        kinds = [arguments.only]
    elif keywords:
        kinds = ["keywords", "landmarks", "attributes", "stops"]
    else:
        kinds = ["landmarks", "attributes", "stops"]
    with_tracks = arguments.tracks and arguments.format != "html"  # a page draws them anyway
    recordings = find_recordings(arguments.audio)
    run_batch(
        arguments,
        recordings,
        lambda _, file: _output(
            detect(file, channel=arguments.channel, track=arguments.track), kinds, with_tracks
        ),
        is_pronunciation=detect.pronunciation,
    )
