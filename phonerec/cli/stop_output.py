"""The landmarks of stops in the shapes of the output formats."""

from collections.abc import Iterable

from phonerec.cli.formats import Row, time_text
from phonerec.io.textgrid import Interval, Tier
from phonerec.recognizer.results import AlignedPhone, Stop


def in_ms(seconds: float | None) -> float | None:
    return None if seconds is None else 1000 * seconds


def _vot_text(vot: float) -> str:
    return f"{1000 * vot:.0f} ms"


def stop_row(stop: Stop) -> Row:
    remark = "no burst" if stop.burst is None else f"burst at {time_text(stop.burst)}"
    remark += "" if stop.vot is None else f"; VOT {_vot_text(stop.vot)}"
    return Row(stop.start, stop.end, stop.label, None, remark, vot_ms=in_ms(stop.vot))


def stop_tiers(phones: Iterable[Stop | AlignedPhone]) -> list[Tier]:
    """Each released stop's closure and release; and the time between its burst and its voicing."""
    parts, vots = [], []
    for one in phones:
        if one.burst is not None:
            parts.append(Interval(one.start, one.burst, f"{one.label} closure"))
            parts.append(Interval(one.burst, one.end, f"{one.label} release"))
            if one.voicing is not None and one.vot is not None:
                vots.append(
                    Interval(min(one.burst, one.voicing), max(one.burst, one.voicing), _vot_text(one.vot))
                )
    return [Tier("stops", parts), Tier("vot", vots)]
