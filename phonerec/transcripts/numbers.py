"""The ways in which English reads a written number. The words come from Unicode's rules (unicode-rbnf)."""

import re
from collections.abc import Iterable
from functools import cache
from itertools import product
from typing import Any

_MONTHS = "january february march april may june july august september october november december"
MONTHS = _MONTHS.split()

_INTEGER = r"\d{1,3}(?:,\d{3}){1,4}(?!\d)|\d{1,24}"
_END = r"(?![a-z])"
NUMBER = re.compile(
    rf"""(?P<date>\d{{4}}-\d\d-\d\d|\d\d?(?P<mark>[/.-])\d\d?(?P=mark)(?:\d{{4}}|\d\d))(?![\d-])
    |(?P<hours>\d\d?):(?P<minutes>\d\d)(?!\d)
    |(?P<numerator>\d{{1,3}})/(?P<denominator>\d{{1,3}})(?![\d/])
    |(?P<ordinal>{_INTEGER})(?:st|nd|rd|th){_END}
    |'?(?P<plural>\d{{1,4}})'?s{_END}
    |(?P<minus>(?<![^\s(])[-\u2212])?
     (?:(?P<currency>[$£€¥₹])\ ?)?
     (?:(?P<whole>{_INTEGER})|(?<![\w.])(?=\.\d))(?:\.(?P<decimals>\d{{1,24}}))?
     (?(currency)(?:(?P<scale>k|m|bn?|\ (?:thousand|[mb]illion|trillion)){_END})?
       |(?:\ ?(?P<sign>[%¢£€$])(?!\ ?\d))?)
    """,
    re.X | re.I | re.A,
)

_MOST_DIGITS = 15  # a longer number is read digit by digit
_SCALES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
# The singular, the plural, and those of the hundredth part.
_CURRENCIES = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "€": ("euro", "euros", "cent", "cents"),
    "¥": ("yen", "yen", "sen", "sen"),
    "₹": ("rupee", "rupees", "paisa", "paise"),
    "¢": ("cent", "cents", "", ""),
}
_ROMAN = re.compile(r"(?=..)C{0,3}(XC|XL|L?X{0,3})(IX|IV|V?I{0,3})")
_ROMAN_VALUES = {"I": 1, "V": 5, "X": 10, "L": 50, "C": 100}

Readings = list[str]  # each with spaces between its words; the likeliest comes first


@cache
def _engine() -> Any:
    from unicode_rbnf import RbnfEngine  # most transcripts have no digits

    return RbnfEngine.for_language("en")


def _spelled(number: int, rules: str) -> str:
    text = _engine().format_number(number, ruleset_names=[f"spellout-{rules}"]).text
    return " ".join(re.findall(r"[a-z]+", text))


def _joined(*parts: Iterable[str]) -> Readings:
    """Every way to take one of each part. An empty string makes its part optional."""
    return [" ".join(filter(None, words)) for words in product(*parts)]


def _cardinal(number: int) -> Readings:
    """With and without "and", and with "a hundred" for "one hundred"."""
    plain = list(dict.fromkeys([_spelled(number, "cardinal"), _spelled(number, "cardinal-verbose")]))
    return plain + [f"a{reading[3:]}" for reading in plain if reading.startswith("one ")]


def _ordinal(number: int) -> Readings:
    return list(dict.fromkeys([_spelled(number, "ordinal"), _spelled(number, "ordinal-verbose")]))


def _digits(digits: str) -> Readings:
    words = " ".join(_spelled(int(digit), "cardinal") for digit in digits)
    return list(dict.fromkeys([words, words.replace("zero", "oh")]))


def _last_two(number: int) -> str:
    """As in a year or on a clock."""
    return f"{'oh ' * (number < 10)}{_spelled(number, 'cardinal')}"


def _in_pairs(number: int) -> Readings:
    """Nineteen eighty four, fifteen hundred, one oh five."""
    hundreds, rest = divmod(number, 100)
    if not 0 < hundreds < 100 or (not rest and hundreds % 10 == 0):
        return []
    endings = (
        [_last_two(rest), *_joined(["hundred", "hundred and"], _cardinal(rest))] if rest else ["hundred"]
    )
    return _joined(_cardinal(hundreds), endings)


def _year(digits: str) -> Readings:
    number = int(digits)
    return [_last_two(number)] if len(digits) == 2 else [*_in_pairs(number)[:1], *_cardinal(number)[:2]]


def _quantity(written: str) -> Readings:
    digits = written.replace(",", "")
    if len(digits) > _MOST_DIGITS:
        return _digits(digits)
    return _cardinal(int(digits)) + (_in_pairs(int(digits)) if digits.endswith("00") else [])


def _integer(written: str) -> Readings:
    """A quantity, a year, or a string of digits."""
    if written == "0":
        return ["zero", "oh", "naught"]
    if "," in written or len(written) > _MOST_DIGITS:
        return _quantity(written)
    number = int(written)
    if written.startswith("0"):
        return _digits(written) + _cardinal(number)
    readings = (
        [_in_pairs(number), _cardinal(number)]
        if 1100 <= number < 2100
        else [_cardinal(number), _in_pairs(number)]
    )
    return [*readings[0], *readings[1], *_digits(written)]


def _decimal(whole: str, decimals: str) -> Readings:
    wholes = _quantity(whole)[:2] if whole.strip("0") else ["zero", "", "oh", "naught"]
    after = _digits(decimals) + (_cardinal(int(decimals)) if len(decimals) == 2 else [])
    as_clock = _joined(wholes[:1], [_last_two(int(decimals))]) if len(decimals) == 2 else []
    return _joined(wholes, ["point"], after) + as_clock


def _money(whole: str, decimals: str | None, currency: str, scale: str | None) -> Readings:
    one, many, one_cent, cents = _CURRENCIES[currency]
    if scale:
        amounts = _decimal(whole, decimals) if decimals else _quantity(whole)
        return _joined(amounts, [_SCALES.get(scale.lower(), scale.strip().lower())], [many, one, ""])
    amounts = _quantity(whole or "0") + (["a"] if whole == "1" else [])
    units = [one] if whole == "1" else [many, one]
    if not decimals or not decimals.strip("0"):
        return _joined(amounts, [*units, ""])
    if len(decimals) != 2:
        return _joined(_decimal(whole, decimals), units[:1])
    small, unit = _cardinal(int(decimals)), one_cent if decimals == "01" else cents
    if not whole.strip("0"):
        return _joined(small, [unit])
    endings = [*_joined(["and", ""], small, [unit]), *small]
    return _joined(amounts[:2], units[:1], endings) + _joined(amounts, [_last_two(int(decimals))])


def _amount(match: re.Match[str]) -> Readings:
    whole, decimals, sign = match["whole"] or "", match["decimals"], match["sign"]
    if currency := match["currency"] or (sign != "%" and sign):
        readings = _money(whole, decimals, currency, match["scale"])
    elif decimals:
        readings = _decimal(whole, decimals)
    else:
        readings = _quantity(whole) if sign else _integer(whole)
    return _joined(
        ["minus", "negative", ""] if match["minus"] else [""], readings, ["percent" * (sign == "%")]
    )


def _clock(hours: int, minutes: int) -> Readings:
    hour = list(dict.fromkeys([*_cardinal(hours), *_cardinal(hours % 12 or 12)]))
    if not minutes:
        return _joined(hour, ["o'clock", "", "hundred"])
    part = {15: ["quarter", "a quarter"], 30: ["half"]}.get(min(minutes, 60 - minutes))
    part = part or _cardinal(min(minutes, abs(60 - minutes)))
    relative = ["past", hour[-1]] if minutes <= 30 else ["to", _cardinal(hours % 12 + 1)[0]]
    return _joined(hour, [_last_two(minutes)]) + _joined(part, [" ".join(relative)])


def _date(written: str) -> Readings:
    """Month first, and day first, where the numbers allow each."""
    fields = re.split(r"[/.-]", written)
    is_iso = len(fields[0]) == 4
    year = fields.pop(0 if is_iso else 2)
    first, second = map(int, fields)
    readings = []
    for month, day in [(first, second)] if is_iso else dict.fromkeys([(first, second), (second, first)]):
        if 1 <= month <= 12 and 1 <= day <= 31:
            name, nth = MONTHS[month - 1], _ordinal(day)[0]
            forms = [f"{name} {nth}", f"{name} the {nth}", f"the {nth} of {name}", f"{nth} of {name}"]
            readings += _joined(forms, _year(year))
    return readings + _joined(_cardinal(first), _cardinal(second), _year(year)[:1])


def _plural(reading: str) -> str:
    return re.sub(r"y$", "ie", reading) + ("es" if reading.endswith("x") else "s")


def _fraction(numerator: int, denominator: int) -> Readings:
    """A fraction, a day of the year, or two numbers as in 24/7."""
    parts = {2: ["half"], 4: ["quarter", "fourth"]}.get(denominator) or _ordinal(denominator)[:1]
    if numerator != 1:
        parts = ["halves" if part == "half" else _plural(part) for part in parts]
    tops = ["one", "a", "", "and a"] if numerator == 1 else _joined(["", "and"], _cardinal(numerator)[:1])
    side_by_side = _joined(_cardinal(numerator)[:1], ["", "over", "out of"], _cardinal(denominator)[:1])
    is_day = 1 <= numerator <= 12 and 1 <= denominator <= 31
    day = [f"{MONTHS[numerator - 1]} {_ordinal(denominator)[0]}"] if is_day else []
    return _joined(tops, parts) + side_by_side + day


def _day(readings: Readings, day: int, before: str, after: str) -> Readings:
    """`readings`, after those that a number has as the day of the month beside it."""

    def is_month(word: str) -> bool:
        return len(word) >= 3 and any(month.startswith(word) for month in MONTHS)

    if 1 <= day <= 31 and is_month(after):
        return _joined(["", "the"], _ordinal(day), ["of", ""]) + readings
    if 1 <= day <= 31 and is_month(before):
        return _joined(["", "the"], _ordinal(day)) + readings
    return readings


def number_readings(match: re.Match[str], before: str = "", after: str = "") -> Readings:
    """For a match of `NUMBER`. `before` and `after` are the words beside it, in lower case."""
    if match["date"]:
        readings = _date(match["date"])
    elif match["hours"]:
        readings = _clock(int(match["hours"]), int(match["minutes"]))
    elif match["numerator"]:
        readings = _fraction(int(match["numerator"]), int(match["denominator"]))
    elif match["ordinal"]:
        number = int(match["ordinal"].replace(",", ""))
        readings = _day(_ordinal(number), number, before, after) if number < 10**_MOST_DIGITS else []
    elif match["plural"]:
        readings = list(map(_plural, _integer(match["plural"])[: 2 if len(match["plural"]) > 2 else 1]))
    else:
        readings = _amount(match)
        if match[0].isdecimal():
            readings = _day(readings, int(match[0]), before, after)
    return list(dict.fromkeys(readings))


def roman_readings(word: str) -> Readings:
    """For a Roman numeral of two letters or more, as in Henry VIII and chapter XIV."""
    if not _ROMAN.fullmatch(word):
        return []
    values = [_ROMAN_VALUES[letter] for letter in word]
    number = sum(
        -value if value < following else value
        for value, following in zip(values, [*values[1:], 0], strict=True)
    )
    return [_cardinal(number)[0], *_joined(["the", ""], _ordinal(number)[:1])]
