"""`phonerec align`."""

import gc
from argparse import Namespace
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.cli.alignment_output import alignment_output, layout_of, with_ratings_as_scores
from phonerec.cli.batch import NO_AUDIO, run_batch
from phonerec.cli.formats import Output
from phonerec.cli.kept_tiers import check_has_tiers, tiered_format, with_kept_tiers
from phonerec.cli.recordings import Recording, find_recordings
from phonerec.cli.speakers import speakers_by_folder
from phonerec.recognizer.align.transcript import TranscriptOptions
from phonerec.recognizer.model import Aligner, load
from phonerec.transcripts.folders import Transcripts
from phonerec.transcripts.reader import preferred

_OBJECTS_PER_COLLECTION = 20_000  # at Python's 700, an hour's results are searched for garbage over and over


def run(arguments: Namespace) -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    form, keep = arguments.format, arguments.keep_tiers
    if keep and form not in ("textgrid", "eaf"):
        raise InputError(f"--keep-tiers has no place in --format {form}. Use textgrid or eaf.")
    model = load(arguments.model, threads=arguments.nj)
    # Beside a speaker's own tiers in a TextGrid, only its name can say whose a new tier is.
    layout = layout_of(arguments, model, "phones")._replace(names_speaker=bool(keep) and form == "textgrid")
    if arguments.ctm_ratings and arguments.format != "ctm":
        raise InputError("--ctm-ratings is for --format ctm. The other formats have the ratings anyway.")
    if arguments.ctm_ratings and not model.has_rater:
        raise at(arguments.model, None, "has no rater. Leave out --ctm-ratings, or use english.")
    align = Aligner(
        model,
        arguments.lexicon,
        arguments.ipa,
        arguments.guess,
        arguments.encoding,
        arguments.inventory,
        arguments.language,
        arguments.narrow,
        arguments.rules,
    )
    align(NO_AUDIO, model.phones[:1], TranscriptOptions(phones=True), rate=model.sample_rate)
    transcripts = Transcripts(arguments.transcript, Path(arguments.audio))
    options = TranscriptOptions(arguments.phones, arguments.tier, not arguments.ignore_times)
    recordings = find_recordings([arguments.audio])
    speaker_of = speakers_by_folder(arguments, model, recordings)

    def work(recording: Recording, file: Path) -> Output:
        if not (files := transcripts.of(recording.path)):
            missing = arguments.transcript / transcripts.stem(recording.path)
            raise at(recording.path, None, f"has no transcript. Write {missing}.txt.")
        transcript = preferred(files, phones=bool(arguments.phones)) if len(files) > 1 else files[0]
        if keep:
            check_has_tiers(transcript)
        result = align(
            file,
            transcript,
            options,
            channel=arguments.channel,
            track=arguments.track,
            speaker=speaker_of(file),
        )
        folder = file.absolute().parent.name if speaker_of(file) else ""
        output = alignment_output(result, transcript, layout._replace(speaker=folder))
        if keep or (keep is None and form == "eaf" == tiered_format(transcript)):
            return with_kept_tiers(output, transcript, file, form, arguments.encoding)
        return with_ratings_as_scores(output) if arguments.ctm_ratings else output

    run_batch(arguments, recordings, work, is_pronunciation=align.pronunciation, ipa=model.ipa)
