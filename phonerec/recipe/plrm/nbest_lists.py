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


def _lists(shard: Shard, lang: Lang, source: DecodeDir, size: int) -> dict[str, tuple[NBest, Ints]]:
    """Each with its hypotheses' rows of `Errors`."""
    weights, refs, silences = read_weights(source.path), references(shard.data, lang), lang.phones.silences
    lists = {}
    for key, lattice in load_lattices(source.lattice_file(shard.number)):
        best = NBest.of(lattice, weights, silences, size)
        spoken = int32(np.where(np.isin(best.segments.symbol, silences), 0, best.segments.symbol))
        errors = [count_errors(refs[key].align(spoken[best.hypothesis(n)])) for n in range(len(best.scores))]
        lists[key] = best, np.array(errors)
    return lists


def _score(
    shard: Shard, lang: Path, source: DecodeDir, size: int, models: list[Path], inputs: InputOptions
) -> Arrays:
    features, machines = Features(shard.data, inputs), [Plrm.load(path) for path in models]
    found: Arrays = {}
    lists = shard.keep((source, size), lambda: _lists(shard, Lang(lang), source, size))
    for key, (best, errors) in lists.items():
        check_length(source.path, key, len(frames := features(key)), int(best.segments.end.max()))
        posteriors = np.stack([model.log_posteriors(frames, best.segments) for model in machines])
        for name, array in (best._asdict() | {"errors": errors, "posteriors": posteriors}).items():
            found |= nest(name, {key: array})
        shard.tick()
    return found


class ScoredLists:
    def __init__(
        self,
        data: DataDir,
        lang: Lang,
        baseline: Path,
        size: int,
        models: Sequence[Path],
        inputs: InputOptions,
        jobs: Jobs,
    ) -> None:
        source, self._phones = DecodeDir(baseline, data.path.name), lang.phones
        arguments = lang.path, source, size, list(models), inputs
        found = merged(
            jobs.map_split(source.num_jobs(), f"lists of {source.set_name}", data, _score, *arguments)
        )
        parts = [unnest(name, found) for name in NBest._fields]
        self._lists = {key: NBest._make(part[key] for part in parts) for key in parts[0]}
        self._errors, self._posteriors = unnest("errors", found), unnest("posteriors", found)
        self._unheard = missing_errors(data, lang, self._lists)

    def choices(self, model: int, size: int) -> NBestRescorer:
        """Among the first `size` hypotheses, with the geometric means of models[model]."""
        return NBestRescorer(
            [best.scores[:size] for best in self._lists.values()],
            [best.means(self._posteriors[key][model])[:size] for key, best in self._lists.items()],
            [self._errors[key][:size] for key in self._lists],
            self._unheard,
        )

    def rows(self, model: int, size: int, alpha: float) -> dict[str, Floats]:
        """What `DecodeDir.write_hypotheses` takes. A phone's confidence is its posterior under the PLRM."""
        rows = {}
        for (key, best), rank in zip(
            self._lists.items(), self.choices(model, size).ranks(alpha), strict=True
        ):
            path = best.hypothesis(rank)
            path = path[~np.isin(best.segments.symbol[path], self._phones.silences)]
            rows[key] = np.column_stack([*best.table[:, path], np.exp(self._posteriors[key][model, path])])
        return rows
