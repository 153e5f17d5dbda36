"""--format html's page, in a browser."""

import base64
import io
import re
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread

from phonerec.io.sound import Sound
from phonerec.io.textgrid import Interval
from phonerec.report.index_page import Summary, index_page
from phonerec.report.recording_page import Event, Scale, line_breaks, recording_page
from tests.browser import browser_tab
from tests.helpers import write

MARKUP = '<img/src=x/onerror=alert(1)>"&amp;</script>'
# Notes what is played: for each piece, its length and the first and last times at which it is loud.
LISTEN = """window.pieces = []; const begin = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (when, offset, length) {
  const rate = this.buffer.sampleRate, isLoud = (sample) => Math.abs(sample) > 0.1;
  const part = this.buffer.getChannelData(0).subarray(offset * rate, (offset + length) * rate);
  pieces.push([when, length, part.findIndex(isLoud) / rate, part.findLastIndex(isLoud) / rate]);
  begin.call(this, when, offset, length);
}"""
PLAYED = """(async () => {
  for (let tries = 0; tries < 900 && pieces.length < %d; tries++) await new Promise((r) => setTimeout(r, 20));
  return pieces.splice(0);
})()"""


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with browser_tab(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


def page_of(seconds, folder):
    """A word of 0.4 s every second, with a tone in its middle half. One lies across two clips of audio."""
    time = np.arange(16000 * seconds) / 16000
    samples = 10000 * np.sin(2 * np.pi * 440 * time) * (np.abs(time - np.round(time)) < 0.1)
    words = [
        Event(Interval(n - 0.2, n + 0.2, f"w{n}"), 2 - 0.7 * (n % 3), f"remark {n}")
        for n in range(1, seconds)
    ]
    words[0] = Event(Interval(0.8, 1.2, MARKUP), 2.0, MARKUP)
    words[2] = words[2]._replace(remark="")
    tiers, tracks = {MARKUP: words, "empty": []}, {"voiced": np.float32(samples[::160] != 0)}
    lines = recording_page(MARKUP, Sound([samples], 16000), tiers, tracks, Scale("rating", 1, 1.5))
    return write(folder / "page.html", "\n".join(lines))


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "width"), [(35, 1300), (125, 360)], ids=["wav, wide", "mp3, narrow"])
def test_a_click_plays_the_word_and_shows_its_remark(tab, tmp_path, seconds, width):
    tab.open(page_of(seconds, tmp_path), width)
    tab.evaluate(LISTEN)
    remark = "document.getElementById('remark').textContent"
    tab.click("document.querySelector('[aria-label^=\"w32,\"] rect')")
    assert tab.evaluate(PLAYED % 1)[0][1:] == pytest.approx([0.4, 0.1, 0.3], abs=0.003)
    assert tab.evaluate(remark) == "w32, rating 0.60. remark 32"

    tab.click("document.querySelector('[aria-label^=\"w30,\"] rect')")
    first, second = tab.evaluate(PLAYED % 2)
    assert second[0] - first[0] == pytest.approx(0.2) and (first[2], second[3]) == pytest.approx(
        (0.1, 0.1), abs=0.003
    )
    tab.click("document.getElementById('next')")
    assert tab.evaluate(remark).startswith("w32,")

    tab.click("document.querySelector('g rect')")
    assert (
        tab.evaluate(remark) == f"{MARKUP}, rating 2.00. {MARKUP}"
        and tab.evaluate("document.images.length") == 0
    )
    signs = (
        "[...document.querySelectorAll('g')].slice(1, 4).map((g) => g.firstChild.classList + g.textContent)"
    )
    assert tab.evaluate(signs) == ["wrongw2✕", "rightw3", "doubtfulw4△"]
    lines = (
        "[...document.querySelectorAll('g')].map((g) => getComputedStyle(g.children[1]).textDecorationLine)"
    )
    assert tab.evaluate(lines)[1:4] == ["underline", "none", "underline"]
    assert tab.evaluate("document.documentElement.scrollWidth") <= width and not tab.errors


def test_a_line_that_holds_only_a_pause_stays_light():
    noise = np.random.default_rng(0).normal(size=5 * 16000)
    samples = noise * np.where(np.arange(len(noise)) < 2 * 16000, 3000, 30)
    page = "".join(recording_page("name", Sound([samples], 16000), {}, {}, Scale("rating", 1, 1.5)))
    pictures = re.findall(r'<image href="data:image/png;base64,([^"]+)"', page)
    loud, pause = (imread(io.BytesIO(base64.b64decode(text)))[:, :500, :3].mean() for text in pictures)
    assert loud < 0.5 and pause > 0.9


@given(st.lists(st.integers(1, 150), max_size=40), st.integers(0, 900))
def test_lines_are_short_and_cut_no_word_of_ordinary_length(lengths, silence):
    edges = np.cumsum([0, *lengths]) / 100
    words = [Event(Interval(start, end, ""), None, "") for start, end in pairwise(edges)][::2]
    breaks = line_breaks(words, edges[-1] + silence / 100)
    assert breaks[0] == 0 and breaks[-1] == edges[-1] + silence / 100 and np.diff(breaks).max() < 2.61
    assert not any(word.interval.start < time < word.interval.end for word in words for time in breaks)


def late_speech(folder, name):
    """Two words after 20 s of silence. Writes the page, and returns its summary."""
    words = [Event(Interval(20, 21, "the"), 1.9, ""), Event(Interval(21, 22, MARKUP), 0.5, "")]
    phones = [Event(Interval(20, 21, "DH"), 2, "", "ð"), Event(Interval(21, 22, "NG"), 1, MARKUP, "ŋ")]
    tiers, scale = {"words": words, "phones": phones}, Scale("rating", 1, 1.5)
    page = recording_page(name, Sound([np.zeros(16000 * 23)], 16000), tiers, {}, scale)
    write(folder / f"{name}.html", "\n".join(page))
    return Summary.of(name, 23, tiers, scale)


@pytest.mark.slow
def test_a_page_starts_at_the_speech_lists_its_remarks_and_shows_ipa(tab, tmp_path):
    late_speech(tmp_path, "a")
    tab.open(tmp_path / "a.html", 1300)
    assert tab.evaluate("document.querySelector('.line').dataset.start") == "19.70"
    assert tab.evaluate("document.querySelector('.remarks').innerText") == f"{MARKUP} {MARKUP}"
    shown = "[...document.querySelectorAll('[data-ipa]')].map((one) => one.querySelector('text').textContent)"
    for expected in ["ð", "ŋ"], ["DH", "NG"]:
        tab.click("document.getElementById('ipa')")
        assert tab.evaluate(shown) == expected
    assert not tab.errors


@pytest.mark.slow
def test_the_index_leads_to_each_recordings_lowest_word(tab, tmp_path):
    summaries = [late_speech(tmp_path, name) for name in ("javascript:a#?<b> é%20", "b")]
    tab.open(write(tmp_path / "index.html", "\n".join(index_page(summaries))), 360)
    assert tab.evaluate("document.documentElement.scrollWidth") <= 360 and not tab.errors
    assert tab.evaluate(
        "[...document.querySelector('figure + figure tbody tr').cells].map((one) => one.textContent)"
    )[:3] == [MARKUP, "2", "2"]
    tab.go(tab.evaluate("document.querySelector('td .grades a').href"))
    assert tab.evaluate("document.querySelector('h1').textContent") == summaries[0].name
    assert tab.evaluate("document.getElementById('remark').textContent") == f"{MARKUP}, rating 0.50"
