"""A video's audio on the video's clock, and the choice among its tracks."""

import struct
import subprocess

import numpy as np
import pytest
import soundfile

from phonerec.base.errors import InputError
from phonerec.io.audio import AudioReader, Span
from tests.helpers import outside_tool

RATE, BEEPS = 16000, (0.5, 2.5)  # seconds at which they start
PICTURE = "-f", "lavfi", "-i", "color=s=32x32:r=5:d=65"


@pytest.fixture
def make(tmp_path):
    """ffmpeg with these arguments, among which beeps.wav is an input."""
    time = np.arange(3 * RATE) / RATE
    is_on = sum((start <= time) & (time < start + 0.2) for start in BEEPS)
    soundfile.write(tmp_path / "beeps.wav", 0.5 * np.cos(3000 * time) * is_on, RATE)

    def call(*arguments):
        subprocess.run([outside_tool("ffmpeg"), "-v", "error", *arguments], cwd=tmp_path, check=True)
        return tmp_path / arguments[-1]

    return call


def onsets(path, **choice):
    sound = AudioReader(**choice).recording(Span(path), RATE)
    loud = np.flatnonzero(np.abs(sound.between(0, sound.seconds)) > 3000)
    return (loud[np.diff(loud, prepend=-RATE) > RATE // 2] / RATE).tolist()


@pytest.mark.parametrize("delay", [0.01, 0.08, 61])
@pytest.mark.parametrize(("codec", "name"), [("pcm_s16le", "a.mkv"), ("aac", "a.mp4")])
def test_sound_that_starts_late(make, delay, codec, name):
    video = make(*PICTURE, "-itsoffset", str(delay), "-i", "beeps.wav", "-c:a", codec, name)
    assert onsets(video) == pytest.approx(np.add(BEEPS, delay), abs=0.003)


@pytest.mark.parametrize(
    ("change", "shift"),
    [
        ("aselect='not(between(n,70,73))'", 0),  # a dropout of 80 ms
        ("aselect='not(eq(n,70))'", 0),
        ("asetpts='PTS+0.018/TB*eq(mod(N/320,7),3)'", 0),  # jitter
        ("asetpts='PTS-min(max(N-16000,0)*0.04/SR,0.04)/TB'", -0.04),  # sound that runs fast
    ],
)
def test_time_stamps_that_jump(make, change, shift):
    filters = f"asetnsamples=320,{change}"
    video = make(*PICTURE, "-i", "beeps.wav", "-af", filters, "-c:a", "pcm_s16le", "a.mkv")
    assert onsets(video) == pytest.approx([BEEPS[0], BEEPS[1] + shift], abs=0.016 if shift else 0.002)


def test_the_default_track_is_read_and_the_others_are_named(make, caplog):
    tracks = "-i", "beeps.wav", "-itsoffset", "1", "-i", "beeps.wav", "-map", "0", "-map", "1", "-c:a", "flac"
    marks = "-disposition:a:0", "0", "-disposition:a:1", "default", "-metadata:s:a:0", "title=Boom"
    video = make(*tracks, *marks, "a.mkv")
    assert onsets(video)[0] == pytest.approx(1.5, abs=0.002) and "track 2, and not 1 Boom" in caplog.text
    assert onsets(video, track=1)[0] == pytest.approx(0.5, abs=0.002)
    for file in video, video.with_name("beeps.wav"):
        with pytest.raises(InputError, match="has no audio track 3"):
            onsets(file, track=3)


def test_eight_channels(make):
    video = make("-i", "beeps.wav", "-af", "pan=7.1|c2=c0", "-c:a", "pcm_s16le", "a.mov")
    assert onsets(video, channel=3) == pytest.approx(BEEPS, abs=0.002)


def test_a_recording_over_the_limit_is_refused_by_its_header(tmp_path, monkeypatch):
    size = 25 * 3600 * 8000
    with (tmp_path / "a.wav").open("wb") as file:
        form = struct.pack("<IHHIIHH", 16, 1, 1, 8000, 8000, 1, 8)
        file.write(b"RIFF" + struct.pack("<I", size + 36) + b"WAVEfmt " + form)
        file.write(b"data" + struct.pack("<I", size))
        file.truncate(size + 44)
    monkeypatch.delattr(soundfile.SoundFile, "read")
    with pytest.raises(InputError, match="is over 24 hours long"):
        AudioReader().recording(Span(tmp_path / "a.wav"), RATE)
