"""Corrections to what espeak-ng writes as IPA. They were made for its release 1.51.

It leaves some of its own phoneme names in the output, and writes some phones with a neighbour's letter.
"""
# ruff: noqa: RUF001

import re
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

from phonerec.lang.articulation import describe
from phonerec.lang.ipa_chart import VOWEL
from phonerec.lang.ipa_text import plain_phone, spaced_phones

_OWN_NAMES = 't[>t̪ d[>d̪ S>ʃ Z>ʒ N>ŋ X>χ A>ɑ ^>ʲ ʲʲ>ʲ :>ː ts.h>ʈʂʰ ts.>ʈʂ s.>ʂ r.>ɽ ᵻ>ɨ ːː>ː u">ʉ ??>ʊɐ'
_INDIC = "c>tʃ ɟ>dʒ t>t̪ d>d̪ h>ɦ"
# By language: letters as espeak-ng has them, and as they are said. Length and aspiration carry over.
_RESPELLINGS = {
    "bn": _INDIC,
    "ca": "ɕ>ʃ ʑ>ʒ tɕ>tʃ dʑ>dʒ ɐ>ə ʊ>u ʋ>β",
    "cmn": "χ>x i.>ɨ i̪>ɨ o->ɤ ər>ɚ",
    "cs": "h>ɦ e>ɛ i>ɪ iː>iː",
    "cv": "ç>ɕ tʃ>tɕ ɯ>ə ɵ>ɘ ɪ>i ʊ>u ɛ>e",
    "cy": "ø>ə ʌ>ə x>χ",
    "de": "r>ʁ ɾ>ɐ ɜ>ɐ ɑ>a ɔø>ɔʏ",
    "et": "ʎ>lʲ ɲ>nʲ ɵ>ɤ ɵi>ɤi ɪ>i ʊ>u b>p d>t ɡ>k",
    "fa": "a>æ ɑ>ɒ iː>i uː>u eː>e q>ɢ x>χ r>ɾ",
    "fi": "ɪ>i a>ɑ v>ʋ",
    "hi": f"{_INDIC} ʌ>ə",
    "hu": "ɑ>ɒ",
    "it": "ɪ>i ʊ>u",
    "ka": "p>pʼ t>tʼ k>kʼ ts>tsʼ tʃ>tʃʼ q>qʼ pʰ>pʰ tʰ>tʰ kʰ>kʰ tsʰ>tsʰ tʃʰ>tʃʰ c>tʃʼ",
    "ky": "oe>ø l->lˠ",
    "lt": "l̩>lˠ ɭ>lʲ ʂ>sʲ ɕ>ʃʲ tɕ>tʃʲ dʑ>dʒʲ",
    "nl": "ɵ>ʏ h>ɦ ɔː>ɔ ɪː>ɪ",
    "or": _INDIC,
    "pa": f"{_INDIC} ʌ>ə",
    "pl": "ɲʲ>ɲ ʃ>ʂ ʒ>ʐ tʃ>ʈʂ dʒ>ɖʐ ɔː>ɔ",
    "pt-br": "æ>ɐ y>ɪ x>h",
    "ru": "ɭ>l ʌ>ɐ y>ɨ ʃ>ʂ ʒ>ʐ tʃʲ>tɕ ɑ>a",
    "sl": "aː>a eː>e iː>i oː>o uː>u ɔː>ɔ ɛː>ɛ",
    "sv": "sx>ɧ",
    "ta": "ʌ>a ʉ>ɯ t>t̪ d>d̪ ɹ>ɾ v>ʋ",
    "tr": "ɪ>i ʊ>u ɔ>o r>ɾ",
    "vi": "b>ɓ y>ɯ yə>ɯə e->a aː>a əː>ɤ t̪>t",
}
_ASPIRATING = "cy", "da", "de", "en", "fa", "ga", "nb", "sv", "tr"  # p, t and k before a stressed vowel
_GLOTTAL_ONSET = "cs", "de"  # before a stressed vowel that starts a word
_TONAL = "cmn", "hak", "my", "shn", "th", "vi", "yue"  # where ɜ stands for the third tone
_ENDING = re.compile("[ːʰʲ]*$")


@cache
def _table(rules: str) -> dict[str, str]:
    return {written: said for written, _, said in (rule.partition(">") for rule in rules.split())}


def _is_vowel(phone: str) -> bool:
    description = describe(phone)
    return bool(description and description.start.manner == VOWEL)


def _respelled(symbols: list[str], language: str) -> Iterator[str]:
    """Each keeps its stress mark in front."""
    family = language.partition("-")[0]
    respellings = _table(_RESPELLINGS.get(language) or _RESPELLINGS.get(family, ""))
    for index, written in enumerate(symbols):
        symbol = re.sub(r"[ˈˌ\d+`]", "", written)
        symbol = re.sub(r"^(..+)\1$", r"\1", symbol)  # a tonal voice writes an English vowel twice
        if family in _TONAL:
            symbol = re.sub("(?<=.)ɜ", "", symbol)
        for name, meant in _table(_OWN_NAMES).items():
            symbol = symbol.replace(name, meant)
        symbol = re.sub("(?<=[ptksʃɕ])h", "ʰ", symbol)
        letters = _ENDING.sub("", symbol)
        if family == "vi" and symbol == "t" and not index:
            symbol = "tʰ"
        elif symbol in respellings:
            symbol = respellings[symbol]
        elif letters in respellings:
            symbol = respellings[letters] + symbol[len(letters) :]
        yield "ˈ" * ("ˈ" in written) + ("j" if symbol == "ʲ" else symbol.replace("ʲʲ", "ʲ"))


def corrected(symbols: list[str], language: str) -> tuple[str, ...] | None:
    """One word of espeak-ng's as plain phones; None if it has a symbol that is no IPA.

    An empty symbol is a break before a vowel, as in German Verein.
    """
    if language == "de":  # its ɾ is a consonant before a vowel, and is vocalised elsewhere
        symbols = ["r" if one == "ɾ" and _is_vowel(after) else one for one, after in pairwise([*symbols, ""])]
    respelled, phones = list(_respelled(list(filter(None, symbols)), language)), list[str]()
    first = "".join(respelled[:1])
    if language in _GLOTTAL_ONSET and first.startswith("ˈ") and _is_vowel(first):
        phones.append("ʔ")
    for index, symbol in enumerate(respelled):
        is_stressed = "".join(respelled[index + 1 : index + 2]).startswith("ˈ")
        is_released = is_stressed and phones[-1:] not in (["s"], ["ʃ"])
        if symbol in ("p", "t", "t̪", "k") and is_released and language.partition("-")[0] in _ASPIRATING:
            symbol += "ʰ"
        if (parts := spaced_phones(symbol)) is None:
            return None
        for phone in filter(None, map(plain_phone, parts)):
            if phones[-1:] == [phone] and not _is_vowel(phone):
                phones[-1] = plain_phone(f"{phone.replace('ː', '')}ː") or phone
            else:
                phones.append(phone)
    return tuple(phones)
