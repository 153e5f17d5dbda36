"""A command's result for one recording as --format html."""

from pathlib import Path

from phonerec.cli.formats import Output
from phonerec.io.textgrid import Interval
from phonerec.recognizer.inputs import sound_of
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


def page_lines(name: str, output: Output, audio: Path, channel: int | None, track: int | None) -> list[str]:
    """Labels are graded by their ratings if there are any, and otherwise by their scores."""
    tiers = {
        title: [
            Event(Interval(*row[:3]), row.rating if output.is_rated else row.score, row.remark)
            for row in rows
        ]
        for title, rows in (output.page.tiers or output.tiers).items()
    }
    sound = sound_of(audio, None, SAMPLE_RATE, channel, track)
    scale = _SCALES["rating" if output.is_rated else output.page.score_name]
    return recording_page(name, sound, tiers, output.page.tracks, scale)
