"""NIST's time-marked symbols."""


def ctm_line(key: str, start: float, end: float, symbol: str, confidence: float | None = None) -> str:
    line = f"{key} 1 {start:.3f} {end - start:.3f} {symbol}"
    return line if confidence is None else f"{line} {confidence:.3f}"
