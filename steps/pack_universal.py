#!/usr/bin/env python3
"""Write <system>/model.npz, a model for any IPA phones, from <system>/composed.npz.

Its phone bigram comes from <train>, and its weights are chosen on <dev>. Each language of <dev> and <test> is
then recognised with just the phones that it has there, and compared with <baseline>, which may be <system>.
"""

from pathlib import Path

from phonerec.io.data_dir import DataDir
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.universal.pack_universal import PackUniversalOptions, pack_universal
from phonerec.runtime.jobs import Jobs
from phonerec.runtime.step import ConfDirs, run_step


def main(
    train: Path,
    dev: Path,
    test: Path,
    lang: Path,
    baseline: Path,
    system: Path,
    options: PackUniversalOptions,
    conf_dirs: ConfDirs,
    jobs: Jobs,
) -> None:
    sets = list(map(DataDir, dict.fromkeys([dev, test])))
    ipa_tables = attribute_tables(conf_dirs, "auto", "ipa")
    pack_universal(DataDir(train), sets, Lang(lang), baseline, system, ipa_tables, options, jobs)


if __name__ == "__main__":
    run_step(main, home="system")
