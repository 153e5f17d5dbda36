"""The words of breath groups, put back on the clocks of their recordings and scored there."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Floats, int32
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.atomic import write_lines
from phonerec.io.ctm import ctm_line
from phonerec.io.data_dir import DataDir
from phonerec.io.long_recordings import LongRecordings
from phonerec.io.tables import read_table, write_table
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.decoding.score import references, score_hypotheses
from phonerec.scoring.diarization import nearest_turns
from phonerec.scoring.error_rate import count_errors, sum_errors
from phonerec.workdir.decode_dir import DecodeDir
from phonerec.workdir.results import write_results


class Timeline(NamedTuple):
    """One set of long recordings, and its breath groups.

    Its methods take `paths`: for each group, `transcribe`'s rows (word, start frame, end frame, confidence).
    """

    recordings: LongRecordings
    groups: DataDir
    lang: Lang
    is_for_tuning: bool

    def _by_recording(self, paths: Mapping[str, Floats]) -> dict[str, Floats]:
        """Each recording's rows in the order of time, with start and end in seconds from its beginning."""
        chunks = {name: [np.empty((0, 4))] for name in self.recordings.audio}
        for key, segment in read_table(self.groups.path / "segments").items():
            name = segment.split()[0]
            if key in paths and name in chunks:
                start = self.groups.spans[key].start
                chunks[name].append(paths[key] * [1, FRAME_SHIFT, FRAME_SHIFT, 1] + [0, start, start, 0])
        tables = {name: np.concatenate(rows) for name, rows in chunks.items()}
        return {name: rows[np.argsort(rows[:, 1], kind="stable")] for name, rows in tables.items()}

    def _by_utterance(self, by_recording: Mapping[str, Floats]) -> dict[str, list[int]]:
        """The hypothesis for each reference utterance; empty if the recordings have no segments.

        A word goes to the utterance that its middle lies in, or else to the nearest, as an insertion.
        """
        hypotheses: dict[str, list[int]] = {}
        for name, rows in by_recording.items():
            utterances = (self.recordings.utterances or {}).get(name)
            if not utterances:
                continue
            keys = list(utterances)
            hypotheses |= {key: [] for key in keys}
            nearest = nearest_turns(rows[:, 1:3].mean(axis=1), list(utterances.values()))
            for word, index in zip(rows[:, 0].tolist(), nearest, strict=True):
                hypotheses[keys[index]].append(int(word))
        return hypotheses

    def error_rate(self, paths: Mapping[str, Floats]) -> float:
        """The WER in percent."""
        refs = references(DataDir(self.recordings.path), self.lang)
        hypotheses = self._by_utterance(self._by_recording(paths))
        errors = (count_errors(refs[key].align(int32(hypotheses[key]))) for key in refs)
        return sum_errors(errors).percent

    def write(self, folder: DecodeDir, paths: Mapping[str, Floats], baseline: DecodeDir | None) -> None:
        """Write hyp.ctm and hyp.txt, and score them if there are transcripts.

        hyp.txt has a line for each utterance or, without any, for each recording.
        """
        names = self.lang.symbols.names
        by_recording = self._by_recording(paths)
        lines = (
            ctm_line(name, start, end, names[int(word)], confidence)
            for name in sorted(by_recording)
            for word, start, end, confidence in by_recording[name].tolist()
        )
        write_lines(folder.path / "hyp.ctm", lines)

        hypotheses = self._by_utterance(by_recording)
        if not hypotheses:
            hypotheses = {name: rows[:, 0].astype(int).tolist() for name, rows in by_recording.items()}
        texts = {key: " ".join(names[word] for word in words) for key, words in hypotheses.items()}
        write_table(folder.path / "hyp.txt", texts)

        if self.recordings.is_transcribed:
            results = score_hypotheses(folder, DataDir(self.recordings.path), self.lang, baseline)
            write_results(folder.path, (result._replace(note=self.recordings.note) for result in results))
