"""`phonerec recognize`."""

from argparse import Namespace
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial

from phonerec.cli.batch import NO_AUDIO, run_batch
from phonerec.cli.formats import Found, Row, lines, one_word, score_text, tier_of
from phonerec.cli.recordings import find_recordings
from phonerec.library.model import load
from phonerec.library.results import Recognition


def _found(result: Recognition, unit: str, is_ranked: bool) -> Found:
    tiers, grid = {}, []
    for rank, own in enumerate(result.nbest, 1):
        ending, remark = (f"-{rank}", f"log odds {own.score:.2f}") if is_ranked else ("", "")
        rows = tiers[unit + ending] = [
            Row(s.start, s.end, s.label, s.confidence, remark) for s in own.segments
        ]
        grid += [tier_of(unit + ending, rows), tier_of(f"confidence{ending}", rows, score_text)]
    record = {
        "duration": result.duration,
        "text": result.text,
        "segments": [vars(s) for s in result.segments],
    }
    if is_ranked:
        record["nbest"] = [{"text": own.text, **asdict(own)} for own in result.nbest]
    return Found(result.duration, tiers, grid, record)


def _lines(form: str, name: str, found: Found) -> Iterator[str]:
    """In text and CTM, the entries of an N-best list are NAME-1, NAME-2 and so on, as in Kaldi."""
    if form not in ("text", "ctm"):
        yield from lines(form, name, found)
        return
    for tier, rows in found.tiers.items():
        key = one_word(name) + "".join(tier.partition("-")[1:])
        if form == "text":
            yield " ".join([key, *(row.label for row in rows)])
        else:
            yield from lines(form, key, found._replace(tiers={tier: rows}))


def run(arguments: Namespace) -> None:
    model = load(arguments.model, threads=arguments.nj)
    recognize = partial(
        model.recognize,
        rate=model.sample_rate,
        words=arguments.words,
        nbest=arguments.nbest,
        ipa=arguments.ipa,
    )
    recognize(NO_AUDIO)
    unit = "words" if arguments.words else "phones"
    run_batch(
        arguments,
        find_recordings(arguments.audio),
        lambda _, file: _found(recognize(file), unit, arguments.nbest > 1),
        _lines,
    )
