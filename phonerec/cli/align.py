"""`phonerec align`."""

import gc
import unicodedata
from argparse import Namespace
from collections import defaultdict
from pathlib import Path

from phonerec.base.errors import InputError, at
from phonerec.cli.alignment_output import Layout, alignment_output, with_ratings_as_scores
from phonerec.cli.batch import NO_AUDIO, run_batch
from phonerec.cli.formats import Output
from phonerec.cli.kept_tiers import check_has_tiers, tiered_format, with_kept_tiers
from phonerec.cli.recordings import Recording, find_recordings
from phonerec.io.ledger import visible_files
from phonerec.recognizer.align.transcript import TranscriptOptions
from phonerec.recognizer.model import Aligner, load
from phonerec.transcripts.reader import is_transcript, preferred

_OBJECTS_PER_COLLECTION = 20_000  # at Python's 700, an hour's results are searched for garbage over and over


def _keys(stem: Path) -> tuple[str, str]:
    """A name in either Unicode form, as macOS and other systems differ; and that in any letter case."""
    composed = unicodedata.normalize("NFC", stem.as_posix())
    return composed, f"\0{composed.casefold()}"


class _Transcripts:
    """Finds each recording's transcript: the one file that was given, or a file in the folder that was.

    In a folder, a transcript has its audio's name. It lies in the same subfolder as that, or at the top.
    """

    def __init__(self, path: Path, audio: Path, prefer_phones: bool) -> None:
        if audio.is_dir() and not path.is_dir():
            raise at(path, None, "is no folder. A folder of audio needs a folder of transcripts.")
        self._path, self._prefer_phones = path, prefer_phones
        self._audio_folder = audio if audio.is_dir() else audio.parent
        self._by_stem: dict[str, list[Path]] = defaultdict(list)
        if path.is_dir():
            for file in filter(is_transcript, visible_files(path)):
                for key in _keys(file.relative_to(path).with_suffix("")):
                    self._by_stem[key].append(file)

    def __call__(self, recording: Recording) -> Path:
        if not self._path.is_dir():
            return self._path
        stem = recording.path.relative_to(self._audio_folder).with_suffix("")
        for key in (*_keys(stem), *_keys(Path(stem.name))):
            if key in self._by_stem:
                return preferred(self._by_stem[key], phones=self._prefer_phones)
        raise at(recording.path, None, f"has no transcript. Write {self._path / stem}.txt.")


def run(arguments: Namespace) -> None:
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    form, keep = arguments.format, arguments.keep_tiers
    if keep and form not in ("textgrid", "eaf"):
        raise InputError(f"--keep-tiers has no place in --format {form}. Use textgrid or eaf.")
    model = load(arguments.model, threads=arguments.nj)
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
    )
    align(NO_AUDIO, model.phones[:1], TranscriptOptions(phones=True), rate=model.sample_rate)
    transcripts = _Transcripts(arguments.transcript, Path(arguments.audio), bool(arguments.phones))
    options = TranscriptOptions(arguments.phones, arguments.tier, not arguments.ignore_times)
    only = arguments.only or ("phones" if arguments.format == "ctm" else None)
    # Beside a speaker's own tiers in a TextGrid, only its name can say whose a new tier is.
    names_speaker = bool(keep) and form == "textgrid"
    layout = Layout(only, arguments.tiers == "all", arguments.ipa, model.has_rater, names_speaker)

    def work(recording: Recording, file: Path) -> Output:
        transcript = transcripts(recording)
        if keep:
            check_has_tiers(transcript)
        result = align(file, transcript, options, channel=arguments.channel, track=arguments.track)
        output = alignment_output(result, transcript, layout)
        if keep or (keep is None and form == "eaf" == tiered_format(transcript)):
            return with_kept_tiers(output, transcript, file, form, arguments.encoding)
        return with_ratings_as_scores(output) if arguments.ctm_ratings else output

    run_batch(arguments, find_recordings([arguments.audio]), work, is_pronunciation=align.pronunciation)
