#!/usr/bin/env python3
"""The phone recogniser of PyPI's hama: FILE... to lines of `STEM phone phone ...`, in ARPAbet."""

import sys
from pathlib import Path

import soundfile
from hama import ASRModel

_TABLE = Path(__file__).absolute().parent.parent / "conf/ipa/arpabet.txt"
# What it writes for English beyond that table. Marks of length and stress stand for no phone.
_MORE = "ə AH,ɐ AH,ɚ ER,ɜ ER,ɹ R,r R,ɫ L,ɡ G,g G,d͡ʒ JH,t͡ʃ CH,ɒ AA,a AA,e EH,o OW,ɾ T,ɨ IH,eə EH R,ɪə IH R"  # noqa: RUF001


def arpabet() -> dict[str, list[str]]:
    rows = [line.split() for line in _TABLE.read_text("utf-8").splitlines() if not line.startswith("#")]
    table = {symbol: [phone] for phone, symbol in reversed(rows[:39])}
    return table | {symbol: phones for symbol, *phones in map(str.split, _MORE.split(","))}


if __name__ == "__main__":
    model, table = ASRModel(), arpabet()
    for file in sys.argv[1:]:
        symbols = model.transcribe_waveform(*soundfile.read(file, dtype="float32")).phonemes
        print(Path(file).stem, *(phone for symbol in symbols for phone in table.get(symbol, ())))
