"""The letters and diacritics of the International Phonetic Alphabet, by how each is articulated."""
# ruff: noqa: RUF001

from typing import Any, NamedTuple

VOWEL, STOP, FRICATIVE = "vowel", "stop", "fricative"
MANNERS = VOWEL, STOP, FRICATIVE, "nasal", "approximant", "trill", "tap"
PLACES = (
    *("bilabial", "labiodental", "linguolabial", "dental", "alveolar", "postalveolar", "retroflex"),
    *("palatal", "velar", "uvular", "pharyngeal", "epiglottal", "glottal"),
)
HEIGHTS = "high", "mid-high", "mid", "mid-low", "low"
BACKNESSES = "front", "central", "back"


class Articulation(NamedTuple):
    """One setting of the vocal tract. What does not apply, such as a consonant's height, is empty."""

    manner: str
    places: tuple[str, ...] = ()  # two in a double articulation, as in w
    height: str = ""
    backness: str = ""
    is_voiced: bool = True
    is_lateral: bool = False
    is_rounded: bool = False
    is_tense: bool = False
    is_nasalised: bool = False
    is_aspirated: bool = False
    is_syllabic: bool = False
    phonation: str = ""  # breathy or creaky; empty is modal
    length: str = ""  # long, half-long or extra-short
    airstream: str = ""  # ejective, implosive or click; empty is pulmonic
    secondary: tuple[str, ...] = ()  # secondary articulations, releases and the like: see `SECONDARY`


# By manner and place: the voiceless letter, if there is one, and the voiced.
_CONSONANTS = {
    STOP: "bilabial pb, alveolar td, retroflex ʈɖ, palatal cɟ, velar kɡ, uvular qɢ, "
    "epiglottal ʡ-, glottal ʔ-",
    "nasal": "bilabial -m, labiodental -ɱ, alveolar -n, retroflex -ɳ, palatal -ɲ, velar -ŋ, uvular -ɴ",
    "trill": "bilabial -ʙ, alveolar -r, uvular -ʀ",
    "tap": "labiodental -ⱱ, alveolar -ɾ, retroflex -ɽ",
    FRICATIVE: "bilabial ɸβ, labiodental fv, dental θð, alveolar sz, postalveolar ʃʒ, retroflex ʂʐ, "
    "postalveolar+palatal ɕʑ, palatal çʝ, velar xɣ, postalveolar+velar ɧ-, uvular χʁ, pharyngeal ħʕ, "
    "epiglottal ʜʢ, glottal hɦ",
    "approximant": "labiodental -ʋ, alveolar -ɹ, retroflex -ɻ, palatal -j, velar -ɰ, bilabial+velar ʍw, "
    "bilabial+palatal -ɥ",
}
_LATERALS = {
    FRICATIVE: "alveolar ɬɮ",
    "tap": "alveolar -ɺ",
    "approximant": "alveolar -l, retroflex -ɭ, palatal -ʎ, velar -ʟ",
}
_IMPLOSIVES = {STOP: "bilabial -ɓ, alveolar -ɗ, retroflex -ᶑ, palatal -ʄ, velar -ɠ, uvular -ʛ"}
_CLICKS = {STOP: "bilabial ʘ-, dental ǀ-, postalveolar ǃ-, palatal ǂ-"}

# By height and tenseness: front, central and back, each unrounded and rounded.
_VOWELS = {
    ("high", True): "iy ɨʉ ɯu",
    ("high", False): "ɪʏ ᵻᵿ -ʊ",
    ("mid-high", True): "eø ɘɵ ɤo",
    ("mid", False): "-- ə- --",
    ("mid-low", False): "ɛœ ɜɞ ʌɔ",
    ("low", False): "æ- ɐ- --",
    ("low", True): "aɶ -- ɑɒ",
}


def _consonants(chart: dict[str, str], **shared: Any) -> dict[str, Articulation]:
    letters = {}
    for manner, row in chart.items():
        for places, pair in map(str.split, row.split(",")):
            for letter, is_voiced in zip(pair, (False, True), strict=True):
                is_rounded = places.startswith("bilabial+")
                letters[letter] = Articulation(
                    manner, tuple(places.split("+")), is_voiced=is_voiced, is_rounded=is_rounded, **shared
                )
    return letters


def _vowels() -> dict[str, Articulation]:
    return {
        letter: Articulation(
            VOWEL, (), height, backness, is_rounded=is_rounded, is_tense=is_tense, is_syllabic=True
        )
        for (height, is_tense), row in _VOWELS.items()
        for backness, pair in zip(BACKNESSES, row.split(), strict=True)
        for letter, is_rounded in zip(pair, (False, True), strict=True)
    }


LETTERS = (
    _vowels()
    | _consonants(_CONSONANTS)
    | _consonants(_LATERALS, is_lateral=True)
    | _consonants(_IMPLOSIVES, airstream="implosive")
    | _consonants(_CLICKS, airstream="click")
    | _consonants({STOP: "alveolar ǁ-"}, airstream="click", is_lateral=True)
)
del LETTERS["-"]

# Other ways to write a letter, or a letter and its mark.
SPELLINGS = {
    "g": "ɡ",
    "ɚ": "ə˞",
    "ɝ": "ɜ˞",
    "ɫ": "lˠ",
    "ɩ": "ɪ",
    "ɷ": "ʊ",
    "ǝ": "ə",
    "ε": "ɛ",
    "α": "ɑ",
    "φ": "ɸ",
    "ʦ": "t͡s",
    "ʣ": "d͡z",
    "ʧ": "t͡ʃ",
    "ʤ": "d͡ʒ",
    "ʨ": "t͡ɕ",
    "ʥ": "d͡ʑ",
    ":": "ː",
    "’": "ʼ",
    "!": "ǃ",
}

# What each diacritic sets.
MARKS: dict[str, dict[str, Any]] = {
    "\u0325": {"is_voiced": False},
    "\u030a": {"is_voiced": False},
    "\u032c": {"is_voiced": True},
    "\u0324": {"phonation": "breathy"},
    "\u0330": {"phonation": "creaky"},
    "ʰ": {"is_aspirated": True},
    "ʱ": {"is_aspirated": True},
    "\u0303": {"is_nasalised": True},
    "\u0329": {"is_syllabic": True},
    "\u030d": {"is_syllabic": True},
    "\u032f": {"is_syllabic": False},
    "\u0311": {"is_syllabic": False},
    "ː": {"length": "long"},
    "ˑ": {"length": "half-long"},
    "\u0306": {"length": "extra-short"},
    "ʼ": {"airstream": "ejective"},
    "\u032a": {"places": ("dental",)},
    "\u0346": {"places": ("dental",)},
    "\u033c": {"places": ("linguolabial",)},
    "\u0308": {"backness": "central"},
    "\u033d": {"backness": "central", "height": "mid"},
}
# The diacritics that add to a sound, and what they add.
SECONDARY = {
    "ʷ": "labialised",
    "ʲ": "palatalised",
    "ˠ": "velarised",
    "\u0334": "velarised",
    "ˤ": "pharyngealised",
    "ˁ": "pharyngealised",
    "ˀ": "glottalised",
    "ᶣ": "labio-palatalised",
    "˞": "rhotic",
    "ⁿ": "nasally-released",
    "ˡ": "laterally-released",
    "\u031a": "unreleased",
    "\u033a": "apical",
    "\u033b": "laminal",
    "\u031f": "advanced",
    "\u0320": "retracted",
    "\u031d": "raised",
    "\u031e": "lowered",
    "˔": "raised",
    "˕": "lowered",
    "\u0339": "more-rounded",
    "\u031c": "less-rounded",
    "\u0318": "advanced-root",
    "\u0319": "retracted-root",
    "\u0348": "fortis",
    "\u0349": "lenis",
}
# Before a letter, these tell how it begins.
PREFIXES = {
    **dict.fromkeys("ⁿᵐᵑᶮᶯᶬ", "prenasalised"),
    "ʰ": "preaspirated",
    "ˀ": "glottalised",
}
TIE_BARS = "\u0361\u035c"
STRESS = "ˈ"
# Stress, tone, syllable breaks and the like, which are no part of a segment's articulation.
PROSODY = "ˈˌ'.‿˥˦˧˨˩ꜛꜜ↑↓↗↘⁰¹²³⁴⁵0123456789"
PROSODY += "\u0300\u0301\u0302\u0304\u030b\u030c\u030f\u1dc4\u1dc5\u1dc6\u1dc7\u1dc8\u1dc9"
