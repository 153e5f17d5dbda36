"""VoxAngeles (Chodroff, Pažon, Baker and Moran, 2024): words from the UCLA Phonetics Lab Archive.

Phoneticians have corrected its phones and their boundaries. Its licence is CC BY-NC 4.0, so no shipped
weights learn from it.
"""

from pathlib import Path

from phonerec.corpus import WORD_BREAK, Download, Utterance, ZipFiles, at, plain_phone, read_textgrid

LANGUAGES = {
    "dev": "ace bem bhk bwr col dyo eus gaa haw idu kub led njm tsw",
    "test": "ajp bfd brv cha dag ell ffm gwx hni kea lad lkt run wuu",
}
_URL = "https://raw.githubusercontent.com/pacscilab/voxangeles/c595ea8ba1d2652ad8c68df00409de70fc8d3105"
_FILES = "data/audited_aligned/{}.zip", "processing/forced_alignment/mfa_aligned/{}_mfa.zip"
DOWNLOAD = Download(
    [
        ZipFiles(
            [
                f"{_URL}/{file.format(code)}"
                for codes in LANGUAGES.values()
                for code in codes.split()
                for file in _FILES
            ]
        )
    ],
    {"*.wav": 1065, "*.TextGrid": 2135},
    f"To get it by hand, download {_URL}/{_FILES[0].format('CODE')} for each language code in "
    "local/voxangeles.py, and unpack each into the folder voxangeles/CODE of the cache.",
    "Then run again.",
    digest="c9daa746bdeac76fecb1492f95cd3f963bccae5c60a90e934479b921a6871853",
)


def timed_phones(path: Path) -> list[tuple[float, float, str]]:
    """The start, end and symbol of each phone in a TextGrid."""
    tiers = [tier for tier in read_textgrid(path) if tier.name.startswith("phone")]
    if not tiers:
        raise at(path, None, "has no tier of phones. Get the corpus again.")
    return [(start, end, text.strip()) for start, end, text in tiers[0].intervals if text.strip()]


def read_set(root: Path, name: str) -> list[Utterance]:
    """The words of the dev or test languages, without tones. Each language counts as one speaker."""
    utterances = []
    for language in LANGUAGES[name].split():
        grids = sorted((root / language).rglob(f"{language}-*.TextGrid"))
        if not grids:
            raise at(root / language, None, f"holds no TextGrid. {DOWNLOAD.by_hand}")
        for grid in grids:
            times = [(start, end, plain_phone(symbol) or symbol) for start, end, symbol in timed_phones(grid)]
            phones = [phone for _, _, phone in times]
            audio, word = grid.with_suffix(".wav"), "".join(phones)
            utterances.append(
                Utterance(
                    grid.stem,
                    language,
                    audio,
                    [word],
                    [*phones, WORD_BREAK],
                    language=language,
                    phone_times=times,
                )
            )
    return utterances
