"""`phonerec recognize`."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from operator import attrgetter

from phonerec.base.errors import at
from phonerec.cli.batch import NO_AUDIO, run_batch
from phonerec.cli.formats import Output, Row, lines, one_word, score_text, tier_of
from phonerec.cli.recordings import find_recordings
from phonerec.cli.speakers import speakers_by_folder
from phonerec.recognizer.inventory import read_inventory
from phonerec.recognizer.model import load
from phonerec.recognizer.results import Recognition, Segment

_IPA_STRESSES = "", "\u02c8", "\u02cc"


def _with_stress(segment: Segment, ipa: bool) -> str:
    if segment.stress is None:
        return segment.label
    return _IPA_STRESSES[segment.stress] + segment.label if ipa else f"{segment.label}{segment.stress}"


def _output(result: Recognition, unit: str, is_nbest: bool, label: Callable[[Segment], str]) -> Output:
    """The tier is named `unit`: phones or words. An N-best list has the tiers UNIT-1, UNIT-2 and so on."""
    tiers = {}
    grid = []
    for rank, hypothesis in enumerate(result.nbest, 1):
        suffix = f"-{rank}" if is_nbest else ""
        remark = f"log odds {hypothesis.score:.2f}" if is_nbest else ""
        rows = [
            Row(segment.start, segment.end, label(segment), segment.confidence, remark)
            for segment in hypothesis.segments
        ]
        tiers[unit + suffix] = rows
        grid += [tier_of(unit + suffix, rows), tier_of(f"confidence{suffix}", rows, score_text)]
    record = {
        "duration": result.duration,
        "text": result.text,
        "segments": [vars(segment) for segment in result.segments],
    }
    if is_nbest:
        record["nbest"] = [{"text": hypothesis.text, **asdict(hypothesis)} for hypothesis in result.nbest]
    return Output(result.duration, tiers, grid, record)


def _lines(form: str, name: str, output: Output) -> Iterator[str]:
    """In text and CTM, the entries of an N-best list are NAME-1, NAME-2 and so on, as in Kaldi."""
    if form not in ("text", "ctm"):
        yield from lines(form, name, output)
        return
    for tier, rows in output.tiers.items():
        _, dash, rank = tier.partition("-")
        key = one_word(name) + dash + rank
        if form == "text":
            yield " ".join([key, *(row.label for row in rows)])
        else:
            yield from lines(form, key, output._replace(tiers={tier: rows}))


def run(arguments: Namespace) -> None:
    model = load(arguments.model, threads=arguments.nj)
    recognize = partial(
        model.recognize,
        rate=model.sample_rate,
        words=arguments.words,
        nbest=arguments.nbest,
        ipa=arguments.ipa,
        ngram_weight=arguments.ngram_weight,
        channel=arguments.channel,
        track=arguments.track,
        inventory=arguments.inventory and list(read_inventory(arguments.inventory).values()),
        language=arguments.language,
        narrow=arguments.narrow,
    )
    recognize(NO_AUDIO)
    unit = "words" if arguments.words else "phones"
    if arguments.stress and not model.has_narrow_phones:
        raise at(arguments.model, None, "recognises no stress. Leave out --stress, or use english.")
    label = partial(_with_stress, ipa=arguments.ipa) if arguments.stress else attrgetter("label")
    recordings = find_recordings(arguments.audio)
    speaker_of = speakers_by_folder(arguments, model, recordings)
    run_batch(
        arguments,
        recordings,
        lambda _, file: _output(recognize(file, speaker=speaker_of(file)), unit, arguments.nbest > 1, label),
        _lines,
        ipa={} if arguments.stress else model.ipa,
    )
