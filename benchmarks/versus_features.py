"""MFCCs of a whole corpus on one core and without dither, from audio files into an archive."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from measure import Cost, Row
from peer_kaldi import Kaldi

from phonerec.base.arrays import Floats
from phonerec.features.mel import MelFrontEnd
from phonerec.io.ark import writing_ark
from phonerec.io.audio import AudioReader
from phonerec.io.data_dir import DataDir
from phonerec.io.tables import write_table
from phonerec.workdir.features import stage_2_options


def _native_fbank(samples: Floats, rate: int) -> Floats:
    import kaldi_native_fbank as knf

    options = knf.MfccOptions()
    options.frame_opts.dither, options.frame_opts.samp_freq, options.use_energy = 0, rate, False
    computer = knf.OnlineMfcc(options)
    computer.accept_waveform(rate, samples.tolist())
    computer.input_finished()
    return np.array([computer.get_frame(index) for index in range(computer.num_frames_ready)], np.float32)


def feature_rows(work: Path, folder: Path, kaldi: Kaldi | None) -> Iterator[Row]:
    sets = [DataDir(work / "data" / name) for name in ("train", "dev", "test")]
    spans = {key: span for data in sets for key, span in data.spans.items()}
    options = stage_2_options(sets[0])
    rate = options.sample_frequency
    front_end = MelFrontEnd(replace(options, dither=0))
    reader = AudioReader()

    def timed(compute: Callable[[Floats], Floats]) -> Cost:
        compute(np.zeros(rate, np.float32))  # start-up is not timed
        began = time.monotonic()
        with writing_ark(folder / "mfcc.ark") as ark:
            for key, span in spans.items():
                ark.write(key, compute(reader.resampled(span, rate)))
        return Cost(time.monotonic() - began)

    table = folder.absolute() / "wav.scp"
    write_table(table, {key: span.audio for key, span in spans.items()})
    ours = min(timed(lambda samples: front_end.mfcc(front_end.fbank(samples))) for _ in range(3))
    theirs = min(kaldi.mfcc(table) for _ in range(3)) if kaldi else None
    yield Row("MFCCs of all sets on one core, start-up aside", ours, "Kaldi", theirs)
    theirs = timed(lambda samples: _native_fbank(samples, rate)) if find_spec("kaldi_native_fbank") else None
    yield Row("the same", ours, "kaldi-native-fbank", theirs)
