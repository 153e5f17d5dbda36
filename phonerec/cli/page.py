"""A command's result for one recording as --format html."""

from collections.abc import Mapping
from pathlib import Path

from phonerec.cli.formats import Output
from phonerec.io.textgrid import Interval
from phonerec.recognizer.inputs import sound_of
from phonerec.report.index_page import Summary
from phonerec.report.recording_page import SAMPLE_RATE, Event, Scale, recording_page
from phonerec.scoring.ratings import WRONG_BELOW

_RATER_NOTE = (
    "A model has made these ratings, from 0, wrong, to 2, right. They are no basis for grading anyone."
)
_SCALES = {
    "rating": Scale("rating", WRONG_BELOW, 1.5, _RATER_NOTE),
    "goodness": Scale("goodness", 0.1, 0.4, "Goodness is a phone's mean posterior, from 0 to 1."),
    "confidence": Scale("confidence", 0.5, 0.8, "Confidence is the probability that a label is right."),
}


def page_and_summary(
    name: str, output: Output, audio: Path, channel: int | None, track: int | None, ipa: Mapping[str, str]
) -> tuple[list[str], Summary]:
    """`ipa` has the symbols of the phones' labels."""
    scale = _SCALES[output.page.score_name]
    tiers = {
        title: [
            Event(
                Interval(*row[:3]),
                row.rating if scale.name == "rating" else row.score,
                row.remark,
                ipa.get(row.label, "") if "phones" in title.rpartition(" ")[2] else "",
            )
            for row in rows
        ]
        for title, rows in (output.page.tiers or output.tiers).items()
    }
    sound = sound_of(audio, None, SAMPLE_RATE, channel, track)
    page = recording_page(name, sound, tiers, output.page.tracks, scale)
    return page, Summary.of(name, sound.seconds, tiers, scale)
