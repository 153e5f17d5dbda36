import io
import shlex
import struct
import sys

import numpy as np
import pytest
import soundfile

from phonerec.base.errors import InputError
from phonerec.io import audio
from phonerec.io.audio import AudioReader, Pipe, Span
from tests.helpers import outside_tool, run, write


def tone(rate, seconds=2):
    time = np.arange(seconds * rate) / rate
    return 0.3 * np.sin(2 * np.pi * 440 * time) + 0.1 * np.sin(2 * np.pi * 1230 * time**2 / 2)


def encoded(form="WAV", subtype=None, rate=16000, samples=None):
    content = io.BytesIO()
    soundfile.write(content, tone(rate) if samples is None else samples, rate, subtype, format=form)
    return content.getvalue()


def read(source):
    return AudioReader().resampled(Span(source), 16000) / 32768


def assert_is_the_tone(samples, tolerance=1e-3):
    assert len(samples) == 32000 and np.std(samples - tone(16000)) < tolerance


@pytest.mark.parametrize(
    ("form", "subtype", "tolerance"),
    [
        *(("WAV", subtype, 1e-4) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")),
        *(("WAV", "ALAW", 1e-2), ("WAV", "ULAW", 1e-2), ("WAVEX", "PCM_24", 1e-4), ("FLAC", None, 1e-4)),
        *(("MP3", None, 2e-2), ("OGG", None, 2e-2), ("NIST", "PCM_16", 1e-4), ("NIST", "ULAW", 1e-2)),
    ],
)
@pytest.mark.parametrize("name", ["A.WAV", "a.raw"])
def test_the_format_is_told_by_content(tmp_path, form, subtype, tolerance, name):
    assert_is_the_tone(read(write(tmp_path / name, encoded(form, subtype))), tolerance)
    assert audio.looks_like_audio(tmp_path / name)


@pytest.mark.parametrize("rate", [8000, 11025, 12345, 44100, 96000])
def test_any_rate_in_stereo(tmp_path, rate):
    channels = tone(rate)[:, None] * [1.5, 0.5]
    assert_is_the_tone(read(write(tmp_path / "a", encoded(rate=rate, samples=channels))), 3e-3)


def with_length(claimed):
    """A WAV whose RIFF and data chunks both claim this many bytes."""
    content, size = encoded(), struct.pack("<I", claimed)
    return content[:4] + size + content[8:40] + size + content[44:]


@pytest.mark.parametrize("claimed", [0, 1000, 999_999, 0x7FFFF000, 0xFFFFFFFF])
def test_a_piped_wav_is_read_whole_whatever_its_header_claims(tmp_path, claimed):
    path = write(tmp_path / "a b.wav", with_length(claimed))
    assert_is_the_tone(read(Pipe(f"cat {shlex.quote(str(path))}")))
    if claimed not in (1000, 999_999):  # what a stream leaves when it is saved
        assert_is_the_tone(read(path))


@pytest.mark.parametrize("command", ["cat {}; exit 7", "(cat {}; exit 7) | cat"])
def test_a_pipes_exit_status_counts(tmp_path, command):
    with pytest.raises(InputError, match="exit status 7"):
        read(Pipe(command.format(write(tmp_path / "a.wav", encoded()))))


@pytest.mark.parametrize("form", ["WAV", "FLAC", "OGG", "MP3", "NIST"])
def test_a_cut_file_is_named(tmp_path, form):
    content = encoded(form, samples=np.random.default_rng(0).normal(0, 0.1, 80000))
    with pytest.raises(InputError, match=r"cut\.x: .*Copy it again"):
        read(write(tmp_path / "cut.x", content[: len(content) // 2]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"<html>", "cannot be read"),
        (encoded(rate=100), "100 Hz"),
        (encoded("WAV", "FLOAT", samples=np.full(9, np.nan)), "not numbers"),
    ],
    ids=range(4),
)
def test_what_is_no_audio_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=f"a.wav: .*{message}"):
        read(write(tmp_path / "a.wav", content))


def test_a_long_recording_needs_segments(tmp_path, monkeypatch):
    monkeypatch.setattr(audio, "MAX_SECONDS", 1)
    path = write(tmp_path / "a.wav", encoded())
    assert AudioReader().read(Span(path, 1.25))[0] / 32768 == pytest.approx(tone(16000)[20000:], abs=1e-4)
    with pytest.raises(InputError, match="over 1 s long"):
        read(path)


def test_stereo_sphere(formats):
    channels, rate = soundfile.read(formats / "stereo_pcm.sph", dtype="int16")
    samples, our_rate = AudioReader().read(Span(formats / "stereo_pcm.sph"))
    assert our_rate == rate and np.array_equal(samples, channels.mean(axis=1))


def test_shorten_without_a_decoder_names_them(formats, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="sph2pipe or ffmpeg"):
        read(formats / "shorten.sph")


def test_shorten_gives_what_its_header_describes(formats):
    outside_tool("ffmpeg", "sph2pipe")
    samples, rate = AudioReader().read(Span(formats / "shorten.sph"))
    assert (len(samples), rate, samples.min(), samples.max()) == (37120, 20000, -2677, 2234)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on address space")
def test_huge_claims_are_refused_under_a_memory_cap(tmp_path):
    flac = bytearray(encoded("FLAC"))
    flac[21] |= 0x0F  # the top bits of the number of samples
    write(tmp_path / "huge.flac", bytes(flac))
    count = b"sample_count -i 32000"
    write(tmp_path / "huge.sph", encoded("NIST").replace(count + b"\n", count + b"000000\n"))
    write(tmp_path / "huge.ark", b"a \0BFM \4" + struct.pack("<ibi", 10**6, 4, 10**6))
    write(tmp_path / "huge.mdl", b"\0B<TransitionModel> <Topology> \4" + struct.pack("<i", 2**31 - 1))
    program = """
import resource
from pathlib import Path
from phonerec.base.errors import InputError
from phonerec.io import ark, audio, kaldi_model
resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
sound = lambda path: audio.AudioReader().read(audio.Span(path))
entries = lambda path: list(ark.read_ark(path))
for kind, read in dict(flac=sound, sph=sound, ark=entries, mdl=kaldi_model.read_model).items():
    try:
        read(Path("huge." + kind))
    except InputError as error:
        print(str(error).split(":")[0])
"""
    done = run(write(tmp_path / "capped.py", program), cwd=tmp_path, env={"OPENBLAS_NUM_THREADS": "1"})
    assert done.stdout.split() == ["huge.flac", "huge.sph", "huge.ark", "huge.mdl"], done.stderr
