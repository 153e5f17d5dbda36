"""NIST's CTM: time-marked symbols."""


def ctm_line(
    key: str, start: float, end: float, symbol: str, confidence: float | None = None, digits: int = 3
) -> str:
    """'key 1 start duration symbol', and the confidence if there is one. Times are in seconds."""
    line = f"{key} 1 {start:.{digits}f} {end - start:.{digits}f} {symbol}"
    return line if confidence is None else f"{line} {confidence:.3f}"
