"""The words of breath groups, put back on the clocks of their recordings and scored there."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.atomic import write_lines
from phonerec.io.ctm import ctm_line
from phonerec.io.data_dir import DataDir
from phonerec.io.long_recordings import LongRecordings
from phonerec.io.tables import read_table, write_table
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.score import references, score_hypotheses
from phonerec.scoring.error_rate import count_errors, sum_errors
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import write_results


class Timeline(NamedTuple):
    """Its methods take, for each group, the rows that `transcribe` gave."""

    recordings: LongRecordings
    groups: DataDir
    lang: Lang
    is_for_tuning: bool

    def _by_recording(self, rows: Mapping[str, Floats]) -> dict[str, Floats]:
        """With times in seconds, and in their order."""
        parts = {name: [np.empty((0, 4))] for name in self.recordings.audio}
        for key, place in read_table(self.groups.path / "segments").items():
            if key in rows and (name := place.split()[0]) in parts:
                start = self.groups.spans[key].start
                parts[name].append(rows[key] * [1, FRAME_SHIFT, FRAME_SHIFT, 1] + [0, start, start, 0])
        tables = {name: np.concatenate(own) for name, own in parts.items()}
        return {name: table[np.argsort(table[:, 1], kind="stable")] for name, table in tables.items()}

    def _by_utterance(self, rows: Mapping[str, Floats]) -> dict[str, list[int]]:
        """A word goes to the utterance that its middle lies in, or else to the nearest, as an insertion."""
        heard: dict[str, list[int]] = {}
        for name, table in self._by_recording(rows).items():
            if utterances := (self.recordings.utterances or {}).get(name):
                keys, (starts, ends) = (
                    list(utterances),
                    np.transpose([turn[:2] for turn in utterances.values()]),
                )
                heard |= {key: [] for key in keys}
                for word, middle in zip(table[:, 0].tolist(), table[:, 1:3].mean(axis=1), strict=True):
                    heard[keys[np.maximum(starts - middle, middle - ends).argmin()]].append(int(word))
        return heard

    def percent(self, rows: Mapping[str, Floats]) -> float:
        refs, heard = references(DataDir(self.recordings.path), self.lang), self._by_utterance(rows)
        return sum_errors(
            count_errors(refs[key].align(np.array(heard[key], np.int32))) for key in refs
        ).percent

    def write(self, folder: DecodeDir, rows: Mapping[str, Floats], baseline: DecodeDir | None) -> None:
        """hyp.txt has a line for each utterance or, without any, for each recording."""
        names, tables = self.lang.symbols.names, self._by_recording(rows)
        lines = (
            ctm_line(name, start, end, names[int(word)], confidence)
            for name in sorted(tables)
            for word, start, end, confidence in tables[name].tolist()
        )
        write_lines(folder.path / "hyp.ctm", lines)
        heard = self._by_utterance(rows) or {
            name: table[:, 0].astype(int).tolist() for name, table in tables.items()
        }
        write_table(
            folder.path / "hyp.txt",
            {key: " ".join(names[word] for word in own) for key, own in heard.items()},
        )
        if self.recordings.is_transcribed:
            results = score_hypotheses(folder, DataDir(self.recordings.path), self.lang, baseline)
            write_results(folder.path, (result._replace(note=self.recordings.note) for result in results))
