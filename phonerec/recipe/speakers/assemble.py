"""Stage 12: long recordings with known speakers, for a corpus that has none."""

from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from phonerec.base.arrays import Array, Ints, runs
from phonerec.base.progress import log, track
from phonerec.features.mel import FRAME_SHIFT
from phonerec.io.atomic import write_lines
from phonerec.io.audio import AudioReader, Pipe, write_wav
from phonerec.io.data_dir import DataDir, by_speaker, write_data_dir
from phonerec.io.long_recordings import NOTE, REFERENCE, SOUND_FILE
from phonerec.io.rttm import Turn, write_rttm
from phonerec.lang.lang_dir import Lang
from phonerec.recipe.speakers.music import read_tracks
from phonerec.recipe.speakers.score_diarization import sound_lines
from phonerec.speakers.activity import MUSIC, SHORTEST_PAUSE, SPEECH, bridged
from phonerec.speakers.assembly import AssemblyOptions, Music, Rendered, Show, plan_shows, render
from phonerec.speakers.diarizer import label_runs
from phonerec.training.excerpts import Excerpts
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.features import sample_frequency


class Assembled(NamedTuple):
    """One recording, with its reference."""

    rendered: Rendered
    turns: list[Turn]
    sounds: Ints  # an index into SOUNDS for each frame


class Assembler:
    """Renders shows, one thread at a time. The alignments give the reference, and do not affect the audio."""

    def __init__(
        self, data: DataDir, lang: Lang, ali: Path, music: Music | None, options: AssemblyOptions
    ) -> None:
        check_phones(ali, lang)
        self._data = data
        self._music = music
        self._options = options
        self._reader = AudioReader()
        self._alignments = alignments_of(ali, data)
        self._silences = [lang.pause, *lang.phones.silences]
        self._rate = sample_frequency(data)

    def _is_speech(self, key: str, num_frames: int) -> Array:
        """A mask of the utterance's frames. Without an alignment, all count as speech."""
        if key not in self._alignments.index:
            return np.ones(num_frames, bool)
        phones = self._alignments.transitions.phone[self._alignments.ids(key)[:num_frames]]
        return bridged(~np.isin(phones, self._silences), SHORTEST_PAUSE)

    def _read(self, key: str) -> Array:
        return self._reader.resampled(self._data.spans[key], self._rate)

    def __call__(self, show: Show, number: int) -> Assembled:
        """The recording of a show, whose `number` seeds its random choices."""
        rng = np.random.default_rng([self._options.seed, number])
        rendered = render(show, self._read, self._music, self._rate, self._options, rng)
        sounds = MUSIC * rendered.has_music.astype(np.int32)
        turns = []
        for key, (first, last) in rendered.spans.items():
            for start, end in runs(self._is_speech(key, last - first)):
                start, end = first + start, first + end
                sounds[start:end] += SPEECH
                turns.append(Turn(start * FRAME_SHIFT, end * FRAME_SHIFT, self._data.speakers[key]))
        return Assembled(rendered, turns, sounds)


def _assemble(
    data: DataDir, lang: Lang, ali: Path, music: Path, folder: Path, options: AssemblyOptions
) -> None:
    """Make `folder` a data folder of long recordings, whose segments are the utterances of `data`."""
    set_name = data.path.name
    rate = sample_frequency(data)
    tracks = read_tracks(music, set_name)
    assembler = Assembler(data, lang, ali, Excerpts(tracks, rate) if tracks else None, options)
    shows = plan_shows(by_speaker(data.speakers, data.ids), options)
    originals = {utterance.id: utterance for utterance in data.utterances()}

    utterances = []
    turns = {}
    sounds: list[str] = []
    recording_ids: dict[Path | Pipe, str] = {}
    num_frames = 0
    for number, show in enumerate(track(shows, f"assembling {set_name}", "recording")):
        name = f"{set_name}{number + 1:03}"
        audio = folder / "wav" / f"{name}.wav"
        assembled = assembler(show, number)
        write_wav(audio, assembled.rendered.samples, rate)
        for key, (start, end) in assembled.rendered.spans.items():
            utterances.append(
                replace(originals[key], audio=audio, start=start * FRAME_SHIFT, end=end * FRAME_SHIFT)
            )
        turns[name] = assembled.turns
        sounds += sound_lines(name, label_runs(assembled.sounds))
        recording_ids[audio.absolute()] = name
        num_frames += len(assembled.sounds)

    for file in list((folder / "wav").absolute().glob(f"{set_name}[0-9][0-9][0-9].wav")):
        if file not in recording_ids:  # left by an earlier run with more recordings
            file.unlink()
    write_data_dir(folder, utterances, recording_ids)
    write_rttm(folder / REFERENCE, turns)
    write_lines(folder / SOUND_FILE, sounds)
    write_lines(folder / NOTE, ["assembled recordings"])

    num_speakers = [len({data.speakers[key] for key in chain.from_iterable(show)}) for show in shows]
    log.info(
        f"{set_name}: {len(shows)} assembled recording(s) of {min(num_speakers)} to {max(num_speakers)} "
        f"speakers, {num_frames * FRAME_SHIFT / 60:.1f} minutes, {'with' if tracks else 'without'} music"
    )


def assemble(
    data: list[DataDir], lang: Lang, ali: Path, music: Path, assembled: Path, options: AssemblyOptions
) -> None:
    for one in data:
        _assemble(one, lang, ali, music, assembled / one.path.name, options)
