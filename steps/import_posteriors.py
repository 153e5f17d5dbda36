#!/usr/bin/env python3
"""Make the stream <exp> of another network's <posteriors>, an ark or scp with every utterance of each <data>.

<phones> names its columns: one phone a line, `phone number` lines, or a vocab.json.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.nnet.import_posteriors import ImportOptions, import_posteriors
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import run_step


def main(
    data: list[Path],
    lang: Path,
    posteriors: Path,
    phones: Path,
    exp: Path,
    options: ImportOptions,
    jobs: Jobs,
) -> None:
    import_posteriors(
        [DataDir(folder) for folder in data], Lang(lang), posteriors, phones, exp, options, jobs
    )


if __name__ == "__main__":
    run_step(main, home="exp")
