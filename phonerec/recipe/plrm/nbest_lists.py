"""A set's N-best lists, with each hypothesis's errors and its scores under several PLRMs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from phonerec.base.arrays import Floats, Ints, int32
from phonerec.detectors.plrm import Plrm
from phonerec.io.data_dir import DataDir
from phonerec.io.npz import Arrays, nest, unnest
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.score import missing_errors, references
from phonerec.runtime.jobs import Jobs, Shard, merged
from phonerec.scoring.error_rate import count_errors
from phonerec.scoring.nbest_rescoring import NBestRescorer
from phonerec.search.lattice_files import load_lattices
from phonerec.search.nbest import NBest
from phonerec.workdir.arc_scorer import check_length
from phonerec.workdir.decode_dir import DecodeDir, read_weights
from phonerec.workdir.features import Features, InputOptions


def _read_lists(shard: Shard, lang: Lang, source: DecodeDir, size: int) -> dict[str, tuple[NBest, Ints]]:
    """By utterance, the N-best list and its errors: hypotheses x the fields of `Errors`."""
    weights = read_weights(source.path)
    reference_of = references(shard.data, lang)
    silences = lang.phones.silences
    lists = {}
    for key, lattice in load_lattices(source.lattice_file(shard.number)):
        nbest = NBest.of(lattice, weights, silences, size)
        phones = nbest.segments.symbol
        symbols = int32(np.where(np.isin(phones, silences), 0, phones))
        hypotheses = (symbols[nbest.hypothesis(rank)] for rank in range(len(nbest.scores)))
        errors = [count_errors(reference_of[key].align(hypothesis)) for hypothesis in hypotheses]
        lists[key] = nbest, np.array(errors)
    return lists


def _score_lists(
    shard: Shard, lang: Path, source: DecodeDir, size: int, model_files: list[Path], inputs: InputOptions
) -> Arrays:
    """As NAME.utterance: the fields of `NBest`, "errors", and "log_posteriors" (models x segments)."""
    features = Features(shard.data, inputs)
    models = [Plrm.load(path) for path in model_files]
    lists = shard.keep((source, size), lambda: _read_lists(shard, Lang(lang), source, size))
    results: Arrays = {}
    for key, (nbest, errors) in lists.items():
        frames = features(key)
        check_length(source.path, key, len(frames), int(nbest.segments.end.max()))
        log_posteriors = np.stack([model.log_posteriors(frames, nbest.segments) for model in models])
        arrays = nbest._asdict() | {"errors": errors, "log_posteriors": log_posteriors}
        for name, array in arrays.items():
            results |= nest(name, {key: array})
        shard.tick()
    return results


class ScoredLists:
    """The `size`-best lists from the baseline's lattices of `data`, scored by the PLRM in each model file."""

    def __init__(
        self,
        data: DataDir,
        lang: Lang,
        baseline: Path,
        size: int,
        model_files: Sequence[Path],
        inputs: InputOptions,
        jobs: Jobs,
    ) -> None:
        source = DecodeDir(baseline, data.path.name)
        title = f"N-best lists of {source.set_name}"
        arguments = lang.path, source, size, list(model_files), inputs
        results = merged(jobs.map_split(source.num_jobs(), title, data, _score_lists, *arguments))
        fields = [unnest(name, results) for name in NBest._fields]
        self._lists = {key: NBest._make(field[key] for field in fields) for key in fields[0]}
        self._errors = unnest("errors", results)
        self._log_posteriors = unnest("log_posteriors", results)
        self._missing = missing_errors(data, lang, self._lists)
        self._silences = lang.phones.silences

    def rescorer(self, model: int, size: int) -> NBestRescorer:
        """A rescorer of the first `size` hypotheses, by their mean log posteriors under PLRM `model`."""
        return NBestRescorer(
            [nbest.scores[:size] for nbest in self._lists.values()],
            [nbest.means(self._log_posteriors[key][model])[:size] for key, nbest in self._lists.items()],
            [self._errors[key][:size] for key in self._lists],
            self._missing,
        )

    def hypotheses(self, model: int, size: int, alpha: float) -> dict[str, Floats]:
        """By utterance, the winner's rows of (phone, start frame, end frame, confidence), without silence.

        A phone's confidence is its posterior under the PLRM.
        """
        ranks = self.rescorer(model, size).ranks(alpha)
        hypotheses = {}
        for (key, nbest), rank in zip(self._lists.items(), ranks, strict=True):
            path = nbest.hypothesis(rank)
            path = path[~np.isin(nbest.segments.symbol[path], self._silences)]
            confidences = np.exp(self._log_posteriors[key][model, path])
            hypotheses[key] = np.column_stack([*nbest.table[:, path], confidences])
        return hypotheses
