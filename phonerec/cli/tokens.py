"""An alignment as a tidy table, with a row for each phone."""

from collections.abc import Iterator, Sequence

from phonerec.cli.formats import time_text
from phonerec.cli.stop_output import in_ms
from phonerec.recognizer.results import AlignedPhone, AlignedWord, Alignment

HEADER = (
    *("speaker", "word", "word_index", "confidence", "phone", "stress", "start", "end", "duration"),
    *("previous", "following", "position", "rule", "probability", "applied", "underlying"),
    *("vot_ms", "goodness", "rating", "remark"),
)
PAUSE = "sil"  # as a neighbour; R would take # for a comment
_SHORTEST_PAUSE = 0.03  # seconds
_POSITIONS = {
    (True, True): "only",
    (True, False): "initial",
    (False, True): "final",
    (False, False): "medial",
}

# A phone, its word, that word's number, and the phone's position in it.
_Token = tuple[AlignedPhone, AlignedWord | None, int | None, str]


def _tokens(result: Alignment) -> Iterator[_Token]:
    if not result.words:
        yield from (
            (phone, None, None, "") for phone in sorted([*result.phones, *result.unspoken], key=_times)
        )
    for number, word in enumerate(result.words, 1):
        phones = sorted([*word.phones, *word.unspoken], key=_times)
        for index, phone in enumerate(phones):
            yield phone, word, number, _POSITIONS[index == 0, index == len(phones) - 1]


def _times(one: AlignedPhone) -> tuple[float, float]:
    return one.start, one.end


def _nearest_spoken(phones: Sequence[AlignedPhone]) -> Iterator[str]:
    """For each, its speaker's last spoken phone before it in this order, unless a pause lies between."""
    latest: dict[str, AlignedPhone] = {}
    for phone in phones:
        other = latest.get(phone.speaker)
        is_near = other and max(phone.start - other.end, other.start - phone.end) < _SHORTEST_PAUSE
        yield other.label if other and is_near else PAUSE
        if phone.end > phone.start:
            latest[phone.speaker] = phone


def token_table(result: Alignment, speaker: str = "") -> list[Sequence[object]]:
    """A header and rows. A phone that was not spoken has the duration 0, and what is unknown is None."""
    tokens = list(_tokens(result))
    phones = [token[0] for token in tokens]
    neighbours = zip(_nearest_spoken(phones), list(_nearest_spoken(phones[::-1]))[::-1], strict=True)
    rows: list[Sequence[object]] = [HEADER]
    for (phone, word, number, position), around in zip(tokens, neighbours, strict=True):
        of_word = (word.written, number, word.confidence) if word else (None, None, None)
        times = map(time_text, (phone.start, phone.end, phone.end - phone.start))
        site = phone.site
        of_site = (site.rule, site.probability, int(site.is_applied), site.written) if site else (None,) * 4
        measures = *of_site, in_ms(phone.vot), phone.goodness, phone.rating
        rows.append(
            (
                phone.speaker or speaker,
                *of_word,
                phone.label,
                phone.stress,
                *times,
                *around,
                position,
                *measures,
                phone.remark,
            )
        )
    return rows
