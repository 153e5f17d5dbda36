"""`phonerec transcribe`."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path

from phonerec.cli.alignment_output import alignment_output, layout_of
from phonerec.cli.batch import NO_AUDIO, run_batch
from phonerec.cli.formats import Output, Row, lines, one_word, tier_of
from phonerec.cli.recordings import Recording, find_recordings
from phonerec.io.textgrid import Tier
from phonerec.recognizer.model import Aligner, load
from phonerec.recognizer.results import Transcription
from phonerec.recognizer.transcribe.transcriber import Transcriber

_ONE_LINE_SECONDS = 60.0  # a longer text has a line for each utterance, to be corrected


def _text_lines(name: str, result: Transcription) -> list[str]:
    """As in Kaldi's `text`, the name comes first. `align` reads it all."""
    utterances = result.utterances
    if len({one.speaker for one in utterances}) > 1:
        return [name, *(f"{one.speaker}: {one.text}" for one in utterances)]
    texts = [name, *(one.text for one in utterances)]
    return texts if result.duration > _ONE_LINE_SECONDS else [" ".join(texts)]


def _with_utterances(output: Output, result: Transcription) -> Output:
    """With a tier of them before each speaker's words, which `align` takes for the transcript."""
    grid: list[Tier] = []
    speakers = dict(output.speakers)
    for tier in output.grid:
        if tier.name.endswith("words"):
            name, speaker = tier.name.removesuffix("words") + "utterances", speakers.get(tier.name, "")
            own = (one for one in result.utterances if one.speaker == speaker)
            grid.append(tier_of(name, [Row(one.start, one.end, one.text) for one in own]))
            speakers[name] = speaker
        grid.append(tier)
    return output._replace(grid=grid, speakers=speakers)


def _by_confidence(output: Output) -> Output:
    """The page shows which words to check. It says nothing of phones that may be a wrong word's."""

    def graded(title: str, rows: Sequence[Row]) -> Sequence[Row]:
        return [row._replace(score=None, remark="") for row in rows] if title.endswith("phones") else rows

    tiers = {title: graded(title, rows) for title, rows in output.page.tiers.items()}
    return output._replace(page=output.page._replace(tiers=tiers, score_name="confidence"))


def _lines(form: str, name: str, output: Output) -> Iterator[str]:
    yield from (
        (str(line) for (line,) in output.table)
        if form == "text" and output.table
        else lines(form, name, output)
    )


def run(arguments: Namespace) -> None:
    form, model = arguments.format, load(arguments.model, threads=arguments.nj)
    layout = layout_of(arguments, model, "words")
    aligner = Aligner(
        model,
        arguments.lexicon,
        arguments.ipa,
        encoding=arguments.encoding,
        narrow=arguments.narrow,
        rules=arguments.rules,
    )
    transcribe = Transcriber(aligner, arguments.speakers)
    transcribe(NO_AUDIO, rate=model.sample_rate)

    def work(recording: Recording, file: Path) -> Output:
        result = transcribe(file, channel=arguments.channel, track=arguments.track)
        record = {"text": result.text, "utterances": list(map(vars, result.utterances))}
        output = _by_confidence(alignment_output(result, recording.path, layout))
        warnings = [] if result.words else [f"{recording.path}: found no speech"]
        output = output._replace(record={**output.record, **record}, warnings=warnings, guessed=(), notes=())
        if form == "text":
            return output._replace(table=[[line] for line in _text_lines(one_word(recording.name), result)])
        has_utterances = not layout.only and (form == "eaf" or layout.all_tiers)
        return _with_utterances(output, result) if has_utterances else output

    run_batch(arguments, find_recordings(arguments.audio), work, _lines, ipa=model.ipa)
