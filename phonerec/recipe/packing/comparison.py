"""Stage 15 with --model-only: the new model's errors on dev, beside those of the one that it started from."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.base.option import option
from phonerec.base.progress import log
from phonerec.features.whisper_mel import SAMPLE_RATE
from phonerec.io import ledger
from phonerec.io.atomic import write_lines
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays
from phonerec.io.text import read_text
from phonerec.lang.ipa import phone_symbols
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.data.prepare_lang import attribute_tables
from phonerec.recipe.nnet.import_model import SOURCE
from phonerec.recipe.nnet.train_refiner import given_phones
from phonerec.recognizer.adapt.examples import Example, aligned_errors, recognised_phones
from phonerec.recognizer.files import FILE, model_file
from phonerec.recognizer.packed import PackedModel
from phonerec.recognizer.packed_file import read_packed
from phonerec.recognizer.results import Accuracy, before_and_after
from phonerec.recognizer.universal import UniversalModel, is_universal
from phonerec.runtime.jobs import Jobs, Shard, listed, summed
from phonerec.runtime.step import ConfDirs
from phonerec.scoring.boundaries import BoundaryError
from phonerec.scoring.error_rate import Errors, Reference, count_errors
from phonerec.workdir.subsets import thinned

_MODELS = "before", "after"


@dataclass(frozen=True)
class ComparisonOptions:
    most_frames: int = option(60_000, "of dev that are used, evenly spaced", least=1)


def _old_model(file: Path, lang: Lang, ipa_tables: list[Path]) -> tuple[PackedModel, Ints]:
    """The model, and its id for each of the lang's phones; 0 for silence."""
    if is_universal(file):
        names = [None, *phone_symbols(lang, ipa_tables)]
        model = UniversalModel.load(file).for_phones(tuple(dict.fromkeys(filter(None, names))))
    else:
        model = read_packed(file)
        names = [None, *map(model.vocabulary.phone_named, lang.phones.names[1:])]
    ids = int32([model.phones.names.index(name) if name else 0 for name in names])
    ids[[lang.pause, *lang.phones.silences]] = 0
    return model, ids


def _errors(
    shard: Shard, lang_dir: Path, old: Path, new: Path, ipa_tables: list[Path], most_frames: int
) -> Arrays:
    """Job. Phones that are one to the old model, such as AH0 and AH1, are scored as one for both."""
    lang, data, reader = Lang(lang_dir), shard.data, AudioReader()
    (before, ids), after = _old_model(old, lang, ipa_tables), read_packed(new)
    counts = np.zeros((2, len(Errors._fields)), int)
    boundaries: dict[str, list[Floats]] = {which: [np.empty(0)] for which in _MODELS}
    for key in filter(thinned(data, most_frames).__contains__, shard):
        samples = reader.resampled(data.spans[key], SAMPLE_RATE)
        words = [tuple(tuple(ids[list(one)].tolist()) for one in word) for word in lang.spoken(data, key)]
        found = recognised_phones(before, samples), ids[recognised_phones(after, samples)]
        counts += np.array([count_errors(Reference(words).align(phones)) for phones in found])
        if key in data.phone_times:
            phones = given_phones(data, lang, key)
            if len((phones := phones.only(ids[phones.phone] > 0)).phone):
                boundaries["before"].append(
                    aligned_errors(before, Example(samples, phones._replace(phone=ids[phones.phone])))
                )
                boundaries["after"].append(aligned_errors(after, Example(samples, phones)))
    return {"counts": counts} | {which: np.concatenate(errors) for which, errors in boundaries.items()}


def compare_models(
    dev: DataDir,
    lang: Lang,
    imported: Path,
    system: Path,
    options: ComparisonOptions,
    conf_dirs: ConfDirs,
    jobs: Jobs,
) -> None:
    if not (ledger.exists(imported / SOURCE) and ledger.exists(system / FILE)):
        return
    name, ipa_tables = read_text(imported / SOURCE).strip(), attribute_tables(conf_dirs, "auto", "ipa")
    arguments = lang.path, model_file(Path(name)), system / FILE, ipa_tables, options.most_frames
    results, accuracies = jobs.map("before and after", dev, _errors, *arguments), []
    for which, counts in zip(_MODELS, summed(results, "counts").tolist(), strict=True):
        error = BoundaryError.of([np.array(listed(results, which))])
        accuracies.append(Accuracy(Errors(*counts).percent, error.mean if error else np.inf))
    lines = [
        f"on {dev.path.name}, before with {name} and after with {system / FILE}:",
        *before_and_after(*accuracies),
    ]
    write_lines(system / "before_and_after.txt", lines)
    for line in lines:
        log.info(line)
