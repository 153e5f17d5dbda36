#!/usr/bin/env python3
"""The PER on festvox_ru against the minutes of training speech, from `universal` and from scratch.

Each point is a run of ./run.sh --model-only in a folder of <work>. Without any training speech, `universal`
recognises with the corpus's IPA table as its inventory. <work> also gets the figure, few_minutes.png.
"""

import subprocess
from dataclasses import dataclass
from pathlib import Path

from measure import ROOT, error_rates

import phonerec
from phonerec.base.arrays import int32
from phonerec.base.errors import InputError
from phonerec.base.option import option
from phonerec.io.atomic import write_lines
from phonerec.io.data_dir import DataDir
from phonerec.lang.ipa import phone_symbols
from phonerec.lang.lang_dir import Lang
from phonerec.plots.curves import plot_curves
from phonerec.recipe.decoding.score import references
from phonerec.report.markdown import table
from phonerec.runtime.command import run_tool
from phonerec.scoring.error_rate import count_errors, sum_errors

_UTTERANCES_A_MINUTE = 6.2
_STARTS = {"from universal": "universal", "from scratch": "none"}
_SYSTEMS, _SETS = ("pretrained", "pretrained_packed"), ("dev", "test")


@dataclass(frozen=True)
class Options:
    minutes: tuple[int, ...] = option((2, 10, 80), "of training speech", least=1, most=80)


def trained(work: Path, minutes: int, start: str) -> list[float]:
    """The PER of each system on each set. Both starts share a work folder, and so its features."""
    conf = work / f"conf_{minutes}_{start}"
    write_lines(
        conf / "prepare_festvox_ru.conf", [f"--train-utterances={round(_UTTERANCES_A_MINUTE * minutes)}"]
    )
    write_lines(conf / "import_model.conf", [f"--model={start}"])
    write_lines(conf / "prepare_words.conf", ["--enabled=false"])
    flags = "--corpus=festvox_ru", "--model-only", f"--conf-dir={conf}", f"--work-dir={work / str(minutes)}"
    if subprocess.run([ROOT / "run.sh", *flags], stdout=subprocess.DEVNULL).returncode:
        raise InputError(f"the run on {minutes} minutes failed. See its message above.")
    rates = error_rates(work / str(minutes) / "exp")
    return [rates[system, name] for system in _SYSTEMS for name in _SETS]


def untrained(data: DataDir, lang: Lang) -> float:
    """Of phones with one IPA symbol, such as a stressed and an unstressed vowel, the last is taken."""
    symbols = phone_symbols(lang, [ROOT / "conf/ipa/russian.txt"])
    phone_of = {symbol: phone for phone, symbol in enumerate(symbols, 1) if symbol}
    model, errors = phonerec.load("universal"), []
    for key, reference in references(data, lang).items():
        found = model.recognize(str(data.spans[key].audio), inventory=list(phone_of)).text.split()
        errors.append(count_errors(reference.align(int32([phone_of[symbol] for symbol in found]))))
    return sum_errors(errors).percent


def main(work: Path, options: Options) -> None:
    rates = {
        (name, minutes): trained(work, minutes, start)
        for minutes in options.minutes
        for name, start in _STARTS.items()
    }
    data = work / str(options.minutes[0]) / "data"
    rates["from universal", 0] = [untrained(DataDir(data / name), Lang(data / "lang")) for name in _SETS]
    rows = [[*key, *(f"{rate:.1f}" for rate in rates[key]), "", ""][:6] for key in sorted(rates)]
    print("\n".join(table("", ["start", "minutes", "bigram, dev", "test", "6-gram, dev", "test"], rows)))
    curves = {}
    for name in _STARTS:
        points = sorted((minutes, rate[1]) for (start, minutes), rate in rates.items() if start == name)
        curves[name] = [str(minutes) for minutes, _ in points], [rate for _, rate in points]
    plot_curves(work / "few_minutes.png", curves, "minutes of training speech", "PER on test, with a bigram")


if __name__ == "__main__":
    run_tool(main)
