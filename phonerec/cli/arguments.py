"""The commands and their flags."""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from phonerec.base.machine import usable_cores

FORMATS = "text", "ctm", "textgrid", "eaf", "csv", "json", "html"
_LEXICON = "more lines of `word phone phone ...`"
_AUDIO = "files, folders, or - for standard input"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}. See {self.prog} --help.\n")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object) -> None:
        from importlib.metadata import version  # slow to import

        print(f"phonerec {version('phonerec')}")
        parser.exit()


def _count(text: str) -> int:
    if not text.isdecimal() or not 0 < len(text) < 6 or not int(text):
        raise argparse.ArgumentTypeError(f"'{text}' must be a whole number from 1")
    return int(text)


def _add_model(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "model",
        type=Path,
        metavar="MODEL",
        help="english, english-large, universal, a model.npz, or a work folder for its best",
    )


def _add_overwrite(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--overwrite", action="store_true", help="also replace files that were changed, or are not phonerec's"
    )


def _add_output(command: argparse.ArgumentParser, formats: Sequence[str] = FORMATS, tiers: str = "") -> None:
    """The first of `formats` is the default. `tiers` has the choices of --only, with spaces between."""
    command.add_argument(
        "--format", type=str.lower, choices=formats, default=formats[0], help=f"[{formats[0]}]"
    )
    command.add_argument("--output", type=Path, metavar="DIR", help="write a file for each input [print]")
    _add_overwrite(command)
    if tiers:
        command.add_argument("--only", choices=tiers.split(), help="give this tier alone, as a CTM must")
    _add_sound(command)


def _add_sound(command: argparse.ArgumentParser) -> None:
    command.add_argument("--channel", type=_count, metavar="N", help="1 is left, 2 right [all, mixed]")
    command.add_argument("--track", type=_count, metavar="N", help="a video's audio track [its default]")
    command.add_argument("--nj", type=_count, default=usable_cores(), metavar="N", help="cores to use [all]")


def _add_language(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--inventory", type=Path, metavar="FILE", help="for universal: the language's IPA phones, one a line"
    )
    command.add_argument(
        "--language", default="", metavar="CODE", help="for universal: a language of espeak-ng's, as de or sw"
    )


def _add_lexicon(command: argparse.ArgumentParser) -> None:
    command.add_argument("--lexicon", type=Path, metavar="FILE", help=_LEXICON)
    command.add_argument(
        "--no-guess",
        dest="guess",
        action="store_false",
        help="refuse unknown words, and guess no pronunciation",
    )
    command.add_argument(
        "--guesses",
        type=Path,
        metavar="FILE",
        help="lists the guesses [guessed_lexicon.txt, in --output or here]",
    )
    _add_encoding(command)


def _add_encoding(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--encoding", default="", metavar="NAME", help="the code page of text that is not Unicode, as cp1252"
    )


def _add_narrow(command: argparse.ArgumentParser) -> None:
    command.add_argument("--narrow", action="store_true", help="the phones as spoken [the dictionary's]")


def _add_narrow_and_speaker(command: argparse.ArgumentParser) -> None:
    _add_narrow(command)
    command.add_argument(
        "--by-speaker", action="store_true", help="each folder is a speaker, whose short files share context"
    )


def _add_alignment_output(command: argparse.ArgumentParser) -> None:
    command.add_argument("--ipa", action="store_true", help="give the phones in IPA")
    command.add_argument(
        "--rules", type=Path, metavar="FILE", help="more phonological rules; implies --narrow"
    )
    _add_output(command, (*FORMATS, "tokens"), "words phones rules")
    command.add_argument(
        "--tiers",
        choices=("main", "all"),
        default="main",
        help="all adds scores, remarks and VOT to a TextGrid or an ELAN file [main]",
    )


def _add_speakers(command: argparse.ArgumentParser) -> None:
    command.add_argument("--speakers", type=_count, metavar="N", help="how many there are [found]")


def _recognize(command: argparse.ArgumentParser) -> None:
    _add_model(command)
    command.add_argument("audio", nargs="+", metavar="AUDIO", help=_AUDIO)
    command.add_argument("--words", action="store_true", help="words, and not phones")
    command.add_argument("--ipa", action="store_true", help="phones in IPA")
    command.add_argument("--stress", action="store_true", help="mark each vowel's recognised stress")
    _add_narrow_and_speaker(command)
    command.add_argument("--nbest", type=_count, default=1, metavar="N", help="the N best hypotheses [1]")
    command.add_argument(
        "--ngram-weight",
        type=float,
        default=1.0,
        metavar="W",
        help="turns the phone n-gram down, as far as 0 [1]",
    )
    _add_language(command)
    _add_output(command)


def _align(command: argparse.ArgumentParser) -> None:
    _add_model(command)
    command.add_argument("audio", metavar="AUDIO", help="a file, a folder, or - for standard input")
    command.add_argument(
        "transcript",
        type=Path,
        metavar="TRANSCRIPT",
        help="text, labels, TextGrid, ELAN, SRT, WebVTT, CHAT or FAVE; or a folder of them",
    )
    units = command.add_mutually_exclusive_group()
    for name, are_phones in ("words", False), ("phones", True):
        text = f"the transcript holds {name} [told from its symbols]"
        units.add_argument(f"--{name}", dest="phones", action="store_const", const=are_phones, help=text)
    command.add_argument(
        "--tier", default="", metavar="NAME", help="tiers or speakers, by name or number [all speakers]"
    )
    command.add_argument("--ignore-times", action="store_true", help="use only the order of the utterances")
    _add_narrow_and_speaker(command)
    _add_lexicon(command)
    _add_language(command)
    _add_alignment_output(command)
    command.add_argument(
        "--keep-tiers",
        action=argparse.BooleanOptionalAction,
        help="a TextGrid's or ELAN file's own tiers stay in the result [only from ELAN to ELAN]",
    )
    command.add_argument(
        "--ctm-ratings", action="store_true", help="a CTM's one score is half the rating [the goodness]"
    )


def _transcribe(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "model", type=Path, metavar="MODEL", help="english, english-large, or one adapted from them"
    )
    command.add_argument("audio", nargs="+", metavar="AUDIO", help=_AUDIO)
    _add_speakers(command)
    _add_narrow(command)
    command.add_argument("--lexicon", type=Path, metavar="FILE", help=_LEXICON)
    _add_encoding(command)
    _add_alignment_output(command)


def _adapt(command: argparse.ArgumentParser) -> None:
    _add_model(command)
    command.add_argument("audio", type=Path, metavar="AUDIO", help="a file or a folder")
    command.add_argument(
        "labels",
        type=Path,
        metavar="LABELS",
        help="a TextGrid, ELAN or label file with phone times; or a folder",
    )
    command.add_argument(
        "--output", type=Path, required=True, metavar="FILE", help="the new model, as mine.npz"
    )
    _add_overwrite(command)
    command.add_argument(
        "--tier", default="", metavar="NAME", help="tiers or speakers, by name or number [all phones]"
    )
    command.add_argument(
        "--until",
        type=float,
        default=math.inf,
        metavar="SECONDS",
        help="where the corrections end [each file's end]",
    )
    command.add_argument(
        "--phone-table", type=Path, metavar="FILE", help="lines of `label IPA`, for labels of your own"
    )
    command.add_argument(
        "--boundaries-only", action="store_true", help="leave the phones, and so the ratings, as they are"
    )
    _add_encoding(command)
    _add_sound(command)


def _detect(command: argparse.ArgumentParser) -> None:
    _add_model(command)
    command.add_argument("audio", nargs="+", metavar="AUDIO", help=_AUDIO)
    command.add_argument(
        "--keywords", metavar="LIST", help="a file with one a line, or words with commas between"
    )
    command.add_argument(
        "--tracks", action="store_true", help="each attribute's probability every 10 ms, as text, csv or json"
    )
    _add_lexicon(command)
    _add_language(command)
    _add_output(command, tiers="attributes landmarks stops keywords")


def _diarize(command: argparse.ArgumentParser) -> None:
    command.add_argument("audio", nargs="+", metavar="AUDIO", help=_AUDIO)
    command.add_argument(
        "--model",
        type=Path,
        default=Path("english"),
        help="finds the speech; none takes whatever is loud [english]",
    )
    command.add_argument(
        "--bic-weight",
        type=float,
        metavar="W",
        help="cluster by the BIC with this penalty, such as 0.7 [by voice]",
    )
    _add_speakers(command)
    _add_output(command, ("rttm", "textgrid", "eaf", "csv", "json"))


def _show(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "file", type=Path, metavar="FILE", help="an ark, scp, lattice, model, tree, matrix or audio"
    )
    command.add_argument(
        "key", nargs="?", metavar="KEY", help="an utterance, or an array of an .npz [list them]"
    )
    command.add_argument(
        "--plot", nargs="?", const="", metavar="PICTURE", help="draw it, as .png, .pdf or .svg [KEY.png]"
    )
    command.add_argument(
        "--audio", type=Path, metavar="FILE", help="to draw an alignment over [found in the work folder]"
    )
    _add_overwrite(command)


def _init(command: argparse.ArgumentParser) -> None:
    command.add_argument("folder", type=Path, metavar="DIR")
    command.add_argument(
        "--upgrade", action="store_true", help="renew DIR's scripts, but keep and name those that you changed"
    )
    _add_overwrite(command)


def parser() -> argparse.ArgumentParser:
    main = _Parser(prog="phonerec", description="Knowledge-based phone recognition.", allow_abbrev=False)
    main.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = main.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_arguments, text in (
        ("recognize", _recognize, "phones or words, with times and confidences"),
        ("align", _align, "times, a rating and a remark for each phone and word of a transcript"),
        ("transcribe", _transcribe, "English words, phones and speakers, without a transcript"),
        ("adapt", _adapt, "a model that has learnt from corrected labels"),
        ("detect", _detect, "attributes, landmarks, stops and keywords"),
        ("diarize", _diarize, "who spoke when"),
        ("show", _show, "any file of the recipe, as text or a picture"),
        ("init", _init, "lay the recipe into a folder, to run on this installation"),
    ):
        sentence = f"{text[0].upper()}{text[1:]}."
        add_arguments(commands.add_parser(name, help=text, description=sentence, allow_abbrev=False))
    return main
