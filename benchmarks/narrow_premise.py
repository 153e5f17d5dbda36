#!/usr/bin/env python3
"""Does phonetic knowledge help? One network's errors against the TIMIT sample's transcribers.

It is scored without rules, with them, and with attribute detectors rescoring its lattices besides.
<folder> holds timit/. <detectors> and <merger> are from stage 5's steps, on the narrow alignments.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from labelled_speech import folded, timit_sample

from phonerec.base.arrays import int32
from phonerec.base.option import option
from phonerec.detectors.bank import DetectorBank
from phonerec.detectors.merger import Merger
from phonerec.features.mel import MelOptions
from phonerec.io.audio import AudioReader, Span
from phonerec.io.npz import nest
from phonerec.recognizer.files import model_file
from phonerec.recognizer.front_end import Inputs, UtteranceFeatures
from phonerec.recognizer.inventory import open_model
from phonerec.recognizer.packed import PHONES, PackedModel
from phonerec.recognizer.sources import PackedSource
from phonerec.report.markdown import table
from phonerec.runtime.command import run_tool
from phonerec.scoring.error_rate import Errors, Reference, count_errors, sum_errors
from phonerec.scoring.significance import bootstrap_interval, difference_interval, paired_p_value
from phonerec.search.lattice import Weights
from phonerec.search.scored_lattice import CombinationWeights, LatticeRescorer, ScoredLattice
from phonerec.search.transcription import transcribe
from phonerec.workdir.features import InputOptions

_SOURCE_WEIGHTS = 0.05, 0.1, 0.2, 0.3, 0.5, 0.8
_LM_WEIGHTS, _PENALTIES = (1.0, 2.0, 3.0, 4.0, 6.0), (-8.0, -6.0, -4.0, -2.0, 0.0)


@dataclass(frozen=True)
class Options:
    model: str = option("english", "as `phonerec recognize` takes it")


class System:
    """The lattices of dev and test, with the scores of a `source` if there is one."""

    def __init__(self, model: PackedModel, folder: Path, source: PackedSource | None = None) -> None:
        self._model, self._source = model, source
        self._sets = {
            part: [
                (self._lattice(item.audio), folded(item.times).phone) for item in timit_sample(folder, part)
            ]
            for part in ("dev", "test")
        }

    def _lattice(self, audio: Path) -> ScoredLattice:
        model, source, task = self._model, self._source, self._model.tasks[PHONES]
        samples = AudioReader().resampled(Span(audio), model.sample_rate)
        decoded = model.decode(samples, PHONES)
        assert decoded, "a sentence has a lattice"
        if not source:
            return decoded.lattice
        front_end = MelOptions(sample_frequency=model.sample_rate)
        knowledge = source.source_of(
            UtteranceFeatures(samples, front_end, {}, [source.inputs])(source.inputs)
        )
        rescorer = LatticeRescorer(decoded.rescorer.lattice, model.transitions, [knowledge])
        return rescorer.with_ngram(
            task.longer_ngram, task.pruning_weights, model.phones.silences, task.expansion
        )

    def errors(self, part: str, weights: CombinationWeights) -> list[Errors]:
        errors, phones = [], self._model.phones
        for lattice, true in self._sets[part]:
            rows = transcribe(lattice.combined(weights), weights.weights, phones)
            found = folded((0, 0, phones.names[phone]) for phone in int32(rows[:, 0])).phone
            errors.append(count_errors(Reference([(tuple(true.tolist()),)]).align(found)))
        return errors

    def tuned(self) -> CombinationWeights:
        """The best on dev, of one grid for every system."""
        own = self._model.tasks[PHONES].combination
        sources: Sequence[tuple[float, ...]] = [(one,) for one in _SOURCE_WEIGHTS] if self._source else [()]
        grid = [
            own._replace(sources=weight, weights=Weights(lm_weight, penalty))
            for weight, lm_weight, penalty in product(sources, _LM_WEIGHTS, _PENALTIES)
        ]
        return min(grid, key=lambda weights: sum_errors(self.errors("dev", weights)).total)


def main(folder: Path, detectors: Path, merger: Path, options: Options) -> None:
    stored, inputs = open_model(model_file(Path(options.model))), Inputs(**vars(InputOptions.load(detectors)))
    arrays = nest("model", Merger.load(merger / "final.npz").to_arrays()) | nest("inputs", inputs.to_arrays())
    source = PackedSource("merger", arrays, 0, DetectorBank.load(detectors / "final.npz"))
    systems = {
        "without rules": System(stored.model, folder / "timit"),
        "with rules": System(stored.narrow, folder / "timit"),
        "and attribute detectors": System(stored.narrow, folder / "timit", source),
    }
    rows, before = [], list[Errors]()
    for name, system in systems.items():
        weights = system.tuned()
        errors, dev = system.errors("test", weights), sum_errors(system.errors("dev", weights)).percent
        row = [
            name,
            f"{dev:.1f}",
            f"{sum_errors(errors).percent:.1f}",
            "{:.1f} to {:.1f}".format(*bootstrap_interval(errors)),
        ]
        change = "{:+.1f} to {:+.1f}".format(*difference_interval(errors, before)) if before else ""
        chosen = " ".join(f"{value:g}" for value in np.hstack([weights.weights, weights.sources]))
        rows.append([*row, change, f"{paired_p_value(errors, before):.2g}" if before else "", chosen])
        before = errors
    header = "", "dev", "test", "95 % interval", "that of the change", "p", "weights"
    print("\n".join(table("PER of the TIMIT sample. Each change is from the row above:", header, rows)))


if __name__ == "__main__":
    run_tool(main)
