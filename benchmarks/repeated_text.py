#!/usr/bin/env python3
"""How much of test's text is also in train, and what an n-gram gains there and on the rest.

<work> is a work folder. The error rates need stage 13.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.report.markdown import table
from phonerec.report.run import Run
from phonerec.runtime.command import run_tool

_SYSTEMS = "final_no_ngram", "final"
_PHRASE_WORDS = 3


def _repeated_share(words: list[str], texts: list[str]) -> float:
    """The share of the words that lie in a phrase of one of `texts`. A short utterance is one phrase."""
    length, repeated = min(_PHRASE_WORDS, len(words)), set[int]()
    for start in range(len(words) - length + 1):
        phrase = f" {' '.join(words[start : start + length])} "
        if any(phrase in text for text in texts):
            repeated.update(range(start, start + length))
    return len(repeated) / max(len(words), 1)


def main(work: Path) -> None:
    train, test = (DataDir(work / "data" / name).text for name in ("train", "test"))
    texts, run = [f" {text} " for text in set(train.values())], Run(work)
    whole = {key for key in test if f" {test[key]} " in texts}
    part = {key for key in test.keys() - whole if _repeated_share(test[key].split(), texts) >= 0.5}
    groups = {
        "a whole utterance of train": whole,
        "at least half in train's phrases": part,
        "new": test.keys() - whole - part,
    }
    counts, rows = [run.utterance_counts(system, "PER") for system in _SYSTEMS], []
    for name, keys in groups.items():
        scored = [[one[key] for key in keys if key in one] for one in counts]
        errors = [
            f"{sum(count for count, _ in one):.0f} of {sum(total for _, total in one):.0f}" if one else ""
            for one in scored
        ]
        rows.append([name, len(keys), f"{100 * len(keys) / len(test):.0f} %", *errors])
    header = [
        "the text is",
        "test utterances",
        "share",
        *(f"phone errors of {system}" for system in _SYSTEMS),
    ]
    print("\n".join(table("", header, rows)))


if __name__ == "__main__":
    run_tool(main)
