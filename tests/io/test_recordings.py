"""Audio as phones, cameras, browsers and careless programs write it."""

import struct
import subprocess
import tracemalloc

import kaldiio
import numpy as np
import pytest

from phonerec.base.errors import InputError
from phonerec.io.audio import AudioReader, Span, looks_like_audio
from phonerec.io.data_dir import DataDir
from tests.helpers import outside_tool, write
from tests.io.test_audio import encoded, read, tone, with_length


@pytest.fixture
def ffmpeg(tmp_path):
    """The two seconds of `tone`, converted with these arguments. A name of - is a pipe."""
    source = write(tmp_path / "source.wav", encoded())

    def convert(name, *arguments, before=()):
        words = [outside_tool("ffmpeg"), "-v", "error", "-y", *before, "-i", source, *arguments]
        printed = subprocess.check_output([*words, name], cwd=tmp_path)
        return printed if name == "-" else (tmp_path / name).read_bytes()

    return convert


def assert_holds_the_tone(samples, at=0.0):
    """Within the 0.1 s by which a codec may delay it."""
    first = max(round(at * 16000) - 1600, 0)
    part = samples[first : first + 35200]
    assert np.correlate(part, tone(16000)[4000:28000]).max() > 0.85 * np.square(tone(16000)[4000:28000]).sum()


@pytest.mark.parametrize("suffix", ["m4a", "mp4", "mov", "webm", "mkv", "aac", "caf", "wma"])
def test_containers_are_read_under_any_name_and_by_segment(ffmpeg, tmp_path, suffix):
    path = write(tmp_path / "a.bin", ffmpeg(f"a.{suffix}", "-ar", "48000", "-ac", "2"))
    samples = read(path) * np.sqrt(2)  # ffmpeg spreads the power over both channels
    assert_holds_the_tone(samples)
    assert len(samples) == pytest.approx(32000, abs=1600) and (looks_like_audio(path) or suffix == "wma")
    reader = AudioReader()
    assert np.array_equal(reader.read(Span(path, 0.5, 1))[0], reader.read(Span(path))[0][24000:48000])
    assert AudioReader().recording(Span(path), 16000).size == len(samples)


def without_end_flag(content):
    """An Ogg stream whose last page is not marked, with that page's checksum made right."""
    start = content.rindex(b"OggS")
    page = bytearray(content[start:])
    page[5] &= ~4
    page[22:26] = bytes(4)
    crc = 0
    for byte in page:
        crc ^= byte << 24
        for _ in range(8):
            crc = (crc << 1) ^ 0x104C11DB7 if crc & 0x80000000 else crc << 1
    page[22:26] = struct.pack("<I", crc)
    return content[:start] + bytes(page)


def test_streams_without_a_true_length_are_read_to_their_end(ffmpeg, tmp_path):
    mp3, opus = ffmpeg("a.mp3"), ffmpeg("a.opus")
    for content, copies in (
        (ffmpeg("b.mp3", "-ar", "44100", "-q:a", "4", "-write_xing", "0"), 1),
        (mp3 + ffmpeg("c.mp3", "-ar", "22050"), 2),
        (opus + opus, 2),
        (without_end_flag(opus), 1),
        (ffmpeg("-", "-f", "flac"), 1),
        (ffmpeg("-", "-f", "webm"), 1),
    ):
        samples = read(write(tmp_path / "a", content))
        assert len(samples) == pytest.approx(32000 * copies, abs=3200)
        assert_holds_the_tone(samples, len(samples) / 16000 - 2.05)


def test_a_videos_sound_keeps_its_place(ffmpeg, tmp_path):
    ffmpeg("a.mkv", "-c:v", "mpeg4", before=["-f", "lavfi", "-i", "color=s=16x16:d=4", "-itsoffset", "1"])
    assert_holds_the_tone(read(tmp_path / "a.mkv"), at=1)
    ffmpeg("b.mp4", "-an", "-c:v", "mpeg4", before=["-f", "lavfi", "-i", "color=s=16x16:d=1"])
    with pytest.raises(InputError, match="has no audio track"):
        read(tmp_path / "b.mp4")


@pytest.mark.parametrize("flags", [[], ["-movflags", "faststart"]])
def test_a_cut_m4a_is_named(ffmpeg, tmp_path, flags):
    content = ffmpeg("a.m4a", *flags)
    with pytest.raises(InputError, match=r"cut\.m4a: .*Copy it again"):
        read(write(tmp_path / "cut.m4a", content[: len(content) // 3]))


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile a.wav\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n{}\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_opens_no_other_file(tmp_path, monkeypatch, playlist):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="cannot be read as audio"):
        read(write(tmp_path / "a.m3u8", playlist.format(write(tmp_path / "a.wav", encoded()))))


def test_a_wav_longer_than_its_header_is_read_whole_but_a_tag_is_no_sound(tmp_path, caplog):
    assert len(read(write(tmp_path / "a.wav", with_length(12800)))) == 32000
    assert "a.wav: holds more audio than its header says" in caplog.text
    for tail in b"bext" + struct.pack("<I", 900) + bytes(900), b"ID3\3\0" + bytes(900), b"TAG" + bytes(125):
        assert len(read(write(tmp_path / "b.wav", encoded() + tail))) == 32000
    assert "b.wav" not in caplog.text


def test_channels_are_chosen_and_an_inverted_one_does_not_cancel(tmp_path):
    other = np.random.default_rng(0).normal(0, 0.1, 32000)
    path = write(tmp_path / "a.wav", encoded(samples=np.column_stack([tone(16000), other])))
    for channel, expected in (1, tone(16000)), (2, other), (None, (tone(16000) + other) / 2):
        assert AudioReader(channel).read(Span(path))[0] / 32768 == pytest.approx(expected, abs=1e-4)
    with pytest.raises(InputError, match=r"has no channel 3\. Choose one from 1 to 2"):
        AudioReader(3).read(Span(path))
    inverted = write(tmp_path / "b.wav", encoded(samples=tone(16000)[:, None] * [1, -1]))
    assert read(inverted) == pytest.approx(tone(16000), abs=1e-4)


@pytest.mark.parametrize("spike", [1e30, 1e6, np.inf])
def test_a_huge_sample_is_refused_but_floats_on_the_scale_of_integers_are_not(tmp_path, spike):
    with pytest.raises(InputError, match="far too large"):
        read(write(tmp_path / "a.wav", encoded("WAV", "FLOAT", samples=np.append(tone(16000), spike))))
    assert len(read(write(tmp_path / "a.wav", encoded("WAV", "FLOAT", samples=32768 * tone(16000))))) == 32000


def test_an_odd_high_rate_takes_little_memory(tmp_path):
    read(write(tmp_path / "warm.wav", encoded(rate=8000)))
    path = write(tmp_path / "a.wav", encoded(rate=767_999, samples=np.zeros(19_200)))
    tracemalloc.start()
    samples = read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(samples) == 400 and peak < 100e6


def test_raw_g722_is_known_by_its_name(ffmpeg, tmp_path):
    ffmpeg("a.g722", "-map", "0", before=["-f", "lavfi", "-i", "sine=440:sample_rate=16000:duration=1"])
    samples, rate = AudioReader().read(Span(tmp_path / "a.g722"))
    assert (len(samples), rate) == (16000, 16000) and np.abs(np.fft.rfft(samples)).argmax() == 440


def test_a_wav_scp_may_point_into_an_archive(tmp_path):
    sounds = {"a": (16000, np.arange(900, dtype=np.int16)), "b": (8000, -np.arange(700, dtype=np.int16))}
    kaldiio.save_ark(str(tmp_path / "wav.ark"), sounds, scp=str(tmp_path / "wav.scp"))
    write(tmp_path / "utt2spk", "a x\nb x\n")
    for key, span in DataDir(tmp_path).spans.items():
        samples, rate = AudioReader().read(span)
        assert rate == sounds[key][0] and np.array_equal(samples, sounds[key][1])
    with pytest.raises(InputError, match="no WAV file starts at that offset"):
        read(tmp_path / "wav.ark:5")
