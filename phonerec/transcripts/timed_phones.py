"""The times of single phones, from any transcript file that has them."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from statistics import mean, median
from typing import NamedTuple

from phonerec.base.errors import at
from phonerec.io.text import plain_text
from phonerec.lang.spelling import is_pause
from phonerec.transcripts.reader import read_transcript
from phonerec.transcripts.tiers import ChosenTiers

# The releases that may follow each of TIMIT's closures. The first is the closure's own stop.
BURSTS = {"bcl": ("b",), "dcl": ("d", "jh"), "gcl": ("g",), "pcl": ("p",), "tcl": ("t", "ch"), "kcl": ("k",)}

_SHORTEST, _LONGEST = 0.02, 0.4  # seconds: the median duration of a file's phones lies between these
_MOST_LETTERS = 2.5  # in a phone's label, on average; words have more
_OVERRUN = 0.1  # seconds that a phone may reach past the recording
_WHOLE = 0.1  # labels that end within this share of the recording's end cover all of it
_TIMIT_RATE = 16000


class TimedPhone(NamedTuple):
    start: float  # seconds
    end: float
    label: str
    line: int  # in its file
    speaker: str  # empty if the file names none


class JoinedPhone(NamedTuple):
    phone: TimedPhone
    burst: float | None  # seconds; None unless the phone was made of a closure and its release


def _speech(phones: Sequence[TimedPhone]) -> list[TimedPhone]:
    return [phone for phone in phones if not is_pause(phone.label)]


def _median_duration(phones: Sequence[TimedPhone]) -> float:
    return median(phone.end - phone.start for phone in _speech(phones))


def _letters(label: str) -> int:
    """Without diacritics, stress or Kaldi's position in the word. A syllable's character counts as three."""
    return sum(
        {"Ll": 1, "Lu": 1, "Lo": 3}.get(unicodedata.category(character), 0)
        for character in re.sub(r"_[BIES]$", "", label).replace("\u0294", "q")  # the glottal stop is Lo
    )


def _seconds_per_unit(phones: Sequence[TimedPhone], path: Path, seconds: float, rate: int) -> float:
    """A label file does not name its unit. Only some make its labels fit the recording and last as phones."""
    last, duration = max(_speech(phones), key=lambda phone: phone.end), _median_duration(phones)

    def covers_all(unit: float) -> bool:
        return abs(max(phone.end for phone in phones) * unit - seconds) <= _WHOLE * seconds

    units = {"seconds": 1.0, "milliseconds": 1e-3, f"samples at {rate} Hz": 1 / rate, "HTK's 100 ns": 1e-7}
    if covers_all(1 / _TIMIT_RATE):  # TIMIT's labels, beside audio that was resampled
        units[f"samples at {_TIMIT_RATE} Hz"] = 1 / _TIMIT_RATE
    fitting = [
        name
        for name, unit in units.items()
        if last.end * unit <= seconds + _OVERRUN and duration * unit >= _SHORTEST
    ]
    if not fitting:
        problem = f"its times, up to {last.end:.10g}, do not fit the recording of {seconds:.2f} s"
        raise at(path, last.line, f"{problem} as {' or '.join(units)}. Check that the two belong together.")
    likely = [name for name in fitting if duration * units[name] <= _LONGEST] or fitting[-1:]
    likely = [name for name in likely if covers_all(units[name])] or likely
    if len(likely) > 1:
        raise at(path, None, f"its times may be {' or '.join(likely)}. Write them in seconds.")
    return units[likely[0]]


def _without_overlaps(phones: Sequence[TimedPhone], path: Path) -> list[TimedPhone]:
    """A phone ends where its speaker's next one starts: labels that are drawn one by one overlap a little."""
    trimmed = list(phones)
    latest: dict[str, int] = {}
    for index, phone in enumerate(phones):
        if phone.end < phone.start:
            raise at(path, phone.line, f"'{phone.label}' ends before it starts. Mend its times.")
        if phone.speaker in latest and (before := phones[latest[phone.speaker]]).end > phone.start:
            if 2 * (before.end - phone.start) > before.end - before.start or phone.end < before.end:
                problem = f"'{phone.label}' overlaps '{before.label}' of line {before.line}."
                raise at(path, phone.line, f"{problem} Mend their times.")
            trimmed[latest[phone.speaker]] = before._replace(end=phone.start)
        latest[phone.speaker] = index
    return trimmed


def _labels(choice: ChosenTiers) -> list[TimedPhone]:
    """The labels that may be phones, in the file's unit of time. Empty unless each has times of its own."""
    labels = []
    for text in choice.phones or ([] if choice.is_aligned else choice.texts):
        start, end = choice.label_times.get(text.line, (text.start, text.end))
        if label := plain_text(text.text).strip():
            if end is None:
                return []
            labels.append(TimedPhone(start, end, label, text.line, text.speaker))
    labels.sort(key=lambda label: label[:2])
    speech = _speech(labels)
    # ELAN's symbolic subdivisions all have the times of their word.
    shared = sum(a[:2] == b[:2] and a.speaker == b.speaker for a, b in pairwise(speech))
    phrases = sum(len(label.label.split()) > 1 for label in speech)
    return labels if 4 * (shared + phrases) < len(speech) and _median_duration(speech) else []


def timed_phones(choice: ChosenTiers, seconds: float, rate: int) -> list[TimedPhone]:
    """As `read_timed_phones`, of a file that has been read and put `on_recording`."""
    phones, path = _labels(choice), choice.path
    if not phones or path.suffix.lower() == ".wrd":
        return []
    says_phones = bool(choice.phones) or path.suffix.lower() == ".phn"
    are_short = mean(_letters(phone.label) for phone in _speech(phones)) <= _MOST_LETTERS
    if not says_phones and not are_short:
        return []
    if choice.label_times:
        unit = _seconds_per_unit(phones, path, seconds, rate)
        phones = [phone._replace(start=phone.start * unit, end=phone.end * unit) for phone in phones]
    if _median_duration(phones) > _LONGEST and not (says_phones and are_short):
        return []
    if late := [phone for phone in _speech(phones) if phone.end > seconds + _OVERRUN]:
        problem = f"'{late[0].label}' ends at {late[0].end:.2f} s, after the recording of {seconds:.2f} s."
        raise at(path, late[0].line, f"{problem} Check that the two belong together.")
    phones = [
        phone._replace(start=min(phone.start, seconds), end=min(phone.end, seconds))
        for phone in _without_overlaps(phones, path)
    ]
    return [phone for phone in phones if phone.end > phone.start or not is_pause(phone.label)]


def read_timed_phones(
    path: Path, seconds: float, rate: int, tier: str = "", encoding: str = "", recording: Path = Path()
) -> list[TimedPhone]:
    """The labels as written, in the order of time; empty if the file has no times for single phones.

    Pauses that have a label are among them. `seconds` and `rate` are the recording's length and its file's
    sample rate. One speaker's phones do not overlap, but there may be gaps, and a phone may take no time.
    """
    return timed_phones(read_transcript(path, tier, encoding, recording).on_recording(seconds), seconds, rate)


def with_closures_joined(phones: Sequence[TimedPhone]) -> list[JoinedPhone]:
    """Each of TIMIT's closures as one phone with its release. A closure without one becomes its stop."""
    joined: list[JoinedPhone] = []
    releases: tuple[str, ...] = ()
    for phone in phones:
        if phone.label.lower() in releases and joined[-1].phone.speaker == phone.speaker:
            joined[-1] = JoinedPhone(phone._replace(start=joined[-1].phone.start), phone.start)
        elif phone.label.lower() in BURSTS:
            joined.append(JoinedPhone(phone._replace(label=phone.label[0]), None))
        else:
            joined.append(JoinedPhone(phone, None))
        releases = BURSTS.get(phone.label.lower(), ())
    return joined
