"""Stage 12: long recordings with known speakers, for a corpus that has none."""

from dataclasses import replace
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
from phonerec.recipe.speakers.music import Excerpts, read_tracks
from phonerec.recipe.speakers.score_diarization import sound_lines
from phonerec.speakers.activity import SHORTEST_PAUSE, bridged
from phonerec.speakers.assembly import AssemblyOptions, Music, Rendered, Show, plan_shows, render
from phonerec.speakers.diarizer import label_runs
from phonerec.workdir.acoustic import check_phones
from phonerec.workdir.alignments import alignments_of
from phonerec.workdir.features import sample_frequency


class Assembled(NamedTuple):
    rendered: Rendered
    turns: list[Turn]
    sounds: Ints  # an index into SOUNDS for each frame


class Assembler:
    """The alignments say where the speech is, and have no say in the audio. One thread at a time."""

    def __init__(
        self, data: DataDir, lang: Lang, ali: Path, music: Music | None, options: AssemblyOptions
    ) -> None:
        check_phones(ali, lang)
        self._data, self._music, self._options, self._reader = data, music, options, AudioReader()
        self._alignments, self._silences = alignments_of(ali, data), [lang.pause, *lang.phones.silences]
        self._rate = sample_frequency(data)

    def _is_speech(self, key: str, num_frames: int) -> Array:
        if key not in self._alignments.index:
            return np.ones(num_frames, bool)
        phones = self._alignments.transitions.phone[self._alignments.ids(key)[:num_frames]]
        return bridged(~np.isin(phones, self._silences), SHORTEST_PAUSE)

    def __call__(self, show: Show, number: int) -> Assembled:
        def read(key: str) -> Array:
            return self._reader.resampled(self._data.spans[key], self._rate)

        rng = np.random.default_rng([self._options.seed, number])
        rendered, turns = render(show, read, self._music, self._rate, self._options, rng), []
        sounds = 2 * rendered.has_music.astype(np.int32)
        for key, (first, last) in rendered.places.items():
            for start, end in runs(self._is_speech(key, last - first)):
                sounds[first + start : first + end] += 1
                turns.append(
                    Turn((first + start) * FRAME_SHIFT, (first + end) * FRAME_SHIFT, self._data.speakers[key])
                )
        return Assembled(rendered, turns, sounds)


def assemble(
    data: DataDir, lang: Lang, ali: Path, music: Path, folder: Path, options: AssemblyOptions
) -> None:
    """`folder` becomes a data folder with the same utterances, now as segments."""
    rate, tracks = sample_frequency(data), read_tracks(music, data.path.name)
    assembler = Assembler(data, lang, ali, Excerpts(tracks, rate) if tracks else None, options)
    shows = plan_shows(by_speaker(data.speakers, data.ids), options)
    originals, utterances = {utterance.id: utterance for utterance in data.utterances()}, []
    turns, sounds, names, frames = {}, list[str](), dict[Path | Pipe, str](), 0
    for number, show in enumerate(track(shows, f"assembling {data.path.name}", "recording")):
        name, assembled = f"{data.path.name}{number + 1:03}", assembler(show, number)
        write_wav(audio := folder / "wav" / f"{name}.wav", assembled.rendered.samples, rate)
        for key, (start, end) in assembled.rendered.places.items():
            utterances.append(
                replace(originals[key], audio=audio, start=start * FRAME_SHIFT, end=end * FRAME_SHIFT)
            )
        turns[name], names[audio.absolute()], frames = assembled.turns, name, frames + len(assembled.sounds)
        sounds += sound_lines(name, label_runs(assembled.sounds))
    for stale in set((folder / "wav").absolute().glob(f"{data.path.name}[0-9][0-9][0-9].wav")) - names.keys():
        stale.unlink()
    write_data_dir(folder, utterances, names)
    write_rttm(folder / REFERENCE, turns)
    write_lines(folder / SOUND_FILE, sounds)
    write_lines(folder / NOTE, ["assembled recordings"])
    casts = [len({data.speakers[key] for turn in show for key in turn}) for show in shows]
    log.info(
        f"{data.path.name}: {len(shows)} assembled recording(s) of {min(casts)} to {max(casts)} speakers, "
        f"{frames * FRAME_SHIFT / 60:.1f} minutes, {'with' if tracks else 'without'} music"
    )
